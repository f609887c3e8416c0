"""Exact distances from points to a shape's surface."""

from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.shape import Shape

PAIRS_AT_ONCE = 100_000  # point-triangle pairs; trades memory for fewer NumPy calls


def distances_to(shape: Shape, points: Array) -> Array:
    """How far each of `points` is from the nearest triangle or point of `shape`."""
    nearest: Array = KDTree(shape.points).query(points)[0]
    if shape.faces is None:
        return nearest
    points, triangles = _in_3d(points), _in_3d(shape.points)[shape.faces]
    centres = triangles.mean(axis=1)
    radii = np.linalg.norm(triangles - centres[:, None], axis=2).max(axis=1)
    # Triangles are searched by order of magnitude, or one large one would widen the search among all the small.
    magnitudes = np.frexp(radii)[1]
    for magnitude in np.unique(magnitudes)[::-1]:
        group = magnitudes == magnitude
        _tighten(nearest, points, triangles[group], centres[group], radii[group])
    return nearest


def _tighten(nearest: Array, points: Array, triangles: Array, centres: Array, radii: Array) -> None:
    """Lower `nearest` wherever one of `triangles` is nearer. Only those whose bounding ball is in reach can be."""
    tree, reach = KDTree(centres), nearest + radii.max()
    counts = tree.query_ball_point(points, reach, return_length=True)
    cuts = np.flatnonzero(np.diff(np.cumsum(counts) // PAIRS_AT_ONCE)) + 1
    for block in np.split(np.arange(len(points)), cuts):
        found = tree.query_ball_point(points[block], reach[block], return_sorted=False)
        rows, near = np.repeat(block, counts[block]), np.fromiter(chain.from_iterable(found), dtype=np.intp)
        offsets = points[rows] - centres[near]
        close = _dot(offsets, offsets) < (nearest[rows] + radii[near]) ** 2
        rows, near = rows[close], near[close]
        np.minimum.at(nearest, rows, _to_triangles(points[rows], triangles[near]))


def _to_triangles(points: Array, triangles: Array) -> Array:
    """Row by row: the height over the triangle where the point's foot is inside it, else the distance to an edge."""
    normal = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    inside, squared = np.ones(len(points), dtype=bool), np.full(len(points), np.inf)
    for corner in range(3):
        edge, offset = triangles[:, (corner + 1) % 3] - triangles[:, corner], points - triangles[:, corner]
        inside &= _dot(np.cross(edge, offset), normal) > 0
        along = np.clip(_dot(offset, edge) / np.maximum(_dot(edge, edge), np.finfo(float).tiny), 0, 1)
        gap = offset - along[:, None] * edge
        squared = np.minimum(squared, _dot(gap, gap))
    squared[inside] = _dot(offset, normal)[inside] ** 2 / _dot(normal, normal)[inside]
    return np.sqrt(squared)


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("nd,nd->n", first, second)


def _in_3d(points: Array) -> Array:
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
