"""The separate pieces of a mesh that are large enough to move by themselves, as the bones of a joint do."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import JOINTS
from dld_cli.core.geometry.mesh import triangle_normals
from dld_cli.core.geometry.topology import pieces_of
from dld_cli.core.kernels.neighbours import nearest


def large_among(areas: Array) -> Array:
    """The numbers of the large pieces, largest first."""
    order = np.argsort(-areas, kind="stable")
    return order[areas[order] > JOINTS.large * areas.max()][: JOINTS.most_pieces]


def has_large_pieces(points: Array, faces: Array) -> bool:
    """Whether there are several. It does without scipy, which a plain fit does not import."""
    roots = np.arange(len(points))
    while np.ptp(corners := roots[faces], axis=1).any():
        np.minimum.at(roots, corners.ravel(), corners.min(axis=1).repeat(3))
        while (roots[roots] != roots).any():
            roots = roots[roots]
    areas = np.bincount(corners[:, 0], np.linalg.norm(triangle_normals(points, faces), axis=1))
    return len(large_among(areas)) > 1


def large_pieces(points: Array, faces: Array) -> Array:
    """For each point the number of its large piece, from 0 for the largest. A small piece goes with the nearest."""
    connected = pieces_of(np.concatenate([faces[:, :2], faces[:, 1:]]), len(points))
    areas = np.bincount(connected[faces[:, 0]], np.linalg.norm(triangle_normals(points, faces), axis=1))
    large = large_among(areas)
    if len(large) < 2:
        return np.zeros(len(points), int)
    numbers = np.full(connected.max() + 1, -1)
    numbers[large] = np.arange(len(large))
    pieces = numbers[connected]
    is_small = pieces < 0
    if is_small.any():
        numbers[connected[is_small]] = pieces[~is_small][nearest(points[~is_small], points[is_small])[1][:, 0]]
    return numbers[connected]
