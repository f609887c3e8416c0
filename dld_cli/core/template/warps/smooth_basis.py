"""The covariance of smooth displacements, at low rank, for shapes with a radius of one."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import WARPING
from dld_cli.core.kernels.neighbours import farthest_points

BLOCK = 256  # points whose covariances stay in the cache


def smooth_basis(points: Array, rank: int) -> Array:
    """(M, rank) float32 functions, widest first. Each, times a standard normal vector, is part of a displacement."""
    points = points.astype(np.float32)
    outermost = int(np.vecdot(points, points).argmax())
    centres = points[farthest_points(points, 3 * rank // 2, outermost)[0]]
    values, vectors = np.linalg.eigh(_covariance(centres, centres).astype(float))
    kept = np.flatnonzero(values > 1e-6 * values[-1])[::-1][:rank]
    mixing = np.zeros((len(centres), rank), np.float32)
    mixing[:, : len(kept)] = vectors[:, kept] / np.sqrt(values[kept])
    blocks = np.array_split(points, -(-len(points) // BLOCK))
    return np.concatenate([_covariance(block, centres) @ mixing for block in blocks])


def _covariance(points: Array, centres: Array) -> Array:
    squares = np.vecdot(points, points)[:, None] + np.vecdot(centres, centres) - 2 * points @ centres.T
    total = np.zeros_like(squares)
    for width, height in WARPING.kernel:
        total += height**2 * np.exp(np.maximum(squares * (-1 / width**2), -30))  # lower would turn denormal
    return total
