"""Exact distances from points to a shape's surface."""

from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from dld_cli.core.geometry.shape import Array, Shape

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
    """Row by row. trimesh's tolerances are absolute, so each triangle is brought to a size of one."""
    from trimesh.triangles import closest_point

    size = np.ptp(triangles, axis=1).max(axis=1, keepdims=True) + 1e-300
    offsets = (points - triangles[:, 0]) / size
    with np.errstate(all="ignore"):
        feet = closest_point((triangles - triangles[:, :1]) / size[..., None], offsets)
    return np.nan_to_num(np.linalg.norm(feet - offsets, axis=1) * size[:, 0], nan=np.inf)


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("nd,nd->n", first, second)


def _in_3d(points: Array) -> Array:
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
