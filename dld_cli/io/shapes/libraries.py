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
from dld_cli.io.formats.vtk.cells import from_counted, triangles


def from_library(mesh: Any, library: str) -> Shape | None:
    """The shape, still unchecked, or None for an object of that library that is neither mesh nor cloud."""
    convert = {"trimesh": _from_trimesh, "pyvista": _from_pyvista, "open3d": _from_open3d}[library]
    return convert(mesh)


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


def _from_pyvista(mesh: Any) -> Shape | None:
    if hasattr(mesh, "spacing"):
        raise DldError("is a volume", "Pass its surface, from `contour`, or the path of its NIfTI or NRRD file")
    if not hasattr(mesh, "points"):
        return None
    points = np.array(mesh.points)
    point_data = _copied(getattr(mesh, "point_data", {}), len(points))
    if hasattr(mesh, "strips"):
        return Shape(points, _polydata_triangles(mesh), point_data=point_data)
    return Shape(points, _boundary_triangles(mesh) if mesh.n_cells else None, point_data=point_data)


def _copied(arrays: Any, count: int) -> dict[str, Array]:
    return {name: values.copy() for name, values in per_point(arrays.items(), count).items()}


def _polydata_triangles(mesh: Any) -> Array:
    """Polygons and strips are split as in a VTK file, so that meshes with the same cells get the same faces."""
    polygons = from_counted(np.array(mesh.faces), mesh.GetNumberOfPolys())
    strips = from_counted(np.array(mesh.strips), mesh.GetNumberOfStrips())
    return triangles(len(mesh.points), polygons, strips)


def _boundary_triangles(grid: Any) -> Array:
    """The surface of a grid's cells, in the numbers of the grid's own points."""
    asks_for_algorithm = "algorithm" in inspect.signature(grid.extract_surface).parameters  # newer PyVista warns
    options = {"algorithm": "dataset_surface"} if asks_for_algorithm else {}
    surface = grid.extract_surface(pass_pointid=True, **options)
    rows = np.asarray(surface.point_data["vtkOriginalPointIds"])
    return rows[_polydata_triangles(surface)]
