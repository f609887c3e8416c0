"""Shapes from the objects of trimesh, PyVista and Open3D, none of which is imported.

Every point keeps its row. The arrays are copied, because those libraries change theirs in place.
"""

import inspect
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.point_data import per_point
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.conventions.mesh import as_marked
from dld_cli.io.formats.vtk.cells import from_counted, triangles


def from_library(mesh: Any, library: str, source: str) -> Shape | None:
    """The shape, still unchecked, or None for an object of that library that is neither mesh nor cloud."""
    if library == "pyvista":
        return _from_pyvista(mesh, source)
    return _from_trimesh(mesh) if library == "trimesh" else _from_open3d(mesh)


def _from_trimesh(mesh: Any) -> Shape | None:
    if hasattr(mesh, "graph") and hasattr(mesh, "to_mesh"):  # a scene, as `trimesh.load` makes of a GLB file
        mesh = mesh.to_mesh()
    if not hasattr(mesh, "vertices"):
        return None
    faces = np.array(mesh.faces) if hasattr(mesh, "faces") else None
    point_data = _copied(getattr(mesh, "vertex_attributes", {}), len(mesh.vertices))
    return Shape(np.array(mesh.vertices), faces, point_data=point_data)


def _from_open3d(mesh: Any) -> Shape | None:
    if hasattr(mesh, "to_legacy"):  # a tensor geometry, which may be on another device
        mesh = mesh.to_legacy()
    if hasattr(mesh, "triangles"):
        return Shape(np.array(mesh.vertices), np.array(mesh.triangles))
    if hasattr(mesh, "points"):
        return Shape(np.array(mesh.points))
    return None


def _from_pyvista(mesh: Any, source: str) -> Shape | None:
    if hasattr(mesh, "spacing"):
        raise DldError("is a volume", "Pass its surface, from `contour`, or the path of its NIfTI or NRRD file")
    if not hasattr(mesh, "points"):
        return None
    points = np.array(mesh.points)
    point_data = _copied(getattr(mesh, "point_data", {}), len(points))
    faces = _polydata_triangles(mesh) if hasattr(mesh, "strips") else _boundary_triangles(mesh)
    spaces = [values for name, values in getattr(mesh, "field_data", {}).items() if name == "SPACE"]
    if not spaces:
        return Shape(points, faces, point_data=point_data)
    mark, roles = f"SPACE={''.join(map(str, spaces[0]))}", mesh.GetPointData()
    vectors = [array.GetName() for array in (roles.GetNormals(), roles.GetVectors()) if array is not None]
    return as_marked(points, faces, mark, source, point_data, vectors)


def _copied(arrays: Any, count: int) -> dict[str, Array]:
    return {name: values.copy() for name, values in per_point(arrays.items(), count).items()}


def _polydata_triangles(mesh: Any) -> Array:
    """Polygons and strips are split as in a VTK file, so that meshes with the same cells get the same faces."""
    polygons = from_counted(np.array(mesh.faces), mesh.GetNumberOfPolys())
    strips = from_counted(np.array(mesh.strips), mesh.GetNumberOfStrips())
    return triangles(np.asarray(mesh.points), polygons, strips)


def _boundary_triangles(grid: Any) -> Array | None:
    """The surface of a grid's cells, in the numbers of the grid's own points.

    VTK's own record of those numbers is wrong for curved cells, so they travel as point data. A curved cell is split at
    its nodes, unless they lie off it as a Bézier cell's do: then only its corners count.
    """
    if not grid.n_cells:
        return None
    asks_for_algorithm = "algorithm" in inspect.signature(grid.extract_surface).parameters  # newer PyVista warns
    options = {"algorithm": "dataset_surface"} if asks_for_algorithm else {}
    numbered, points = grid.copy(deep=False), np.asarray(grid.points)
    numbered.clear_point_data()
    numbered.point_data["row"] = np.arange(len(points), dtype=np.float64)
    for subdivision in (1, 0):
        surface = numbered.extract_surface(nonlinear_subdivision=subdivision, **options)
        rows = np.rint(np.asarray(surface.point_data["row"])).astype(np.int64).clip(0, len(points) - 1)
        if np.allclose(surface.points, points[rows], rtol=1e-6, atol=1e-6 * grid.length, equal_nan=True):
            break
    return rows[_polydata_triangles(surface)]
