"""A coarser copy of a very fine mesh, by clustering its points in a grid (Rossignac and Borrel 1993)."""

from dataclasses import replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import MESHING
from dld_cli.core.geometry.mesh import triangle_normals
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.topology import compacted, distinct_faces, edges_of, used_points
from dld_cli.core.kernels.sight import cluster

CELLS_A_SQUARE = 1.5  # that a surface passes through, for each area of a cell's side, on average over its slopes
MEASURED = 20_000  # triangles, for the area


def coarsened(surface: Shape) -> tuple[Shape, float]:
    """The copy, or the mesh itself unless it is that fine; and how far a point may have moved."""
    assert surface.faces is not None
    if len(surface.faces) <= MESHING.most_faces:
        return surface, 0.0
    points, faces = np.require(surface.points, float, "C"), np.require(surface.faces, np.int64, "C")
    some = faces[np.random.default_rng(0).integers(len(faces), size=MEASURED)]
    area = np.linalg.norm(triangle_normals(points, some), axis=1).mean() / 2 * len(faces)
    side = float(np.sqrt(2 * CELLS_A_SQUARE * area / MESHING.coarse_faces))
    cells = np.floor((points - points[faces[0, 0]]) / side).astype(np.int64) @ (1, 1 << 21, 1 << 42)

    labels, crossing = np.empty(len(points), np.int64), np.empty_like(faces)
    coarse = crossing[: cluster(cells, faces, labels, crossing)]
    seams = _seams_closed(cells, coarse)
    labels, coarse = seams[labels], distinct_faces(seams[coarse])
    sums = np.stack([np.bincount(labels, column, len(points)) for column in points.T], axis=1)
    rows, coarse = compacted(np.arange(len(points)), coarse)
    middles = sums[rows] / np.bincount(labels)[rows, None]
    return replace(surface, points=middles, faces=coarse, parts=None, point_data={}), 2 * side


def _seams_closed(cells: Array, faces: Array) -> Array:
    """For each point, the first on a border in the same cell. A texture's seam is such a border."""
    edges, uses = edges_of(faces)
    border = np.flatnonzero(used_points(edges[uses == 1], len(cells)))
    _, first, same = np.unique(cells[border], return_index=True, return_inverse=True)
    rows = np.arange(len(cells))
    rows[border] = border[first[same]]
    return rows
