"""Lay one shape on another, part by part."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.compare.surface import ModelSurface
from dld_cli.core.geometry.similarity import procrustes, unit_frame
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.model.kriging import small_moves

ROUNDS = 3
SLIDING = 0.01  # how much a gap along the surface counts, beside one across it
LEAST_WEIGHT = 1e-6  # a part in which nothing counts is placed by all its points
RING = 0.5  # its width, in radii of the region
BEYOND_RING = 0.002  # the weight of the rest, which keeps a ring on a shaft or a ball from turning


def matched(surface: ModelSurface, points: Array, base: Array, weights: Array, *, scaling: bool) -> Array:
    """With each point as near as can be to its own on `base`."""
    moved = points.copy()
    for rows in surface.parts:
        moved[rows] = procrustes(points[rows], base[rows], weights[rows] + LEAST_WEIGHT, scaling=scaling)(points[rows])
    return moved


def laid_on(surface: ModelSurface, points: Array, base: Array, weights: Array, *, scaling: bool) -> Array:
    """With the two surfaces as near as can be, though their points may have slid."""
    points = matched(surface, points, base, weights, scaling=scaling)
    for _ in range(ROUNDS):
        normals, wanted = surface.normals_between(points, base), points.copy()
        for rows in surface.parts:
            moves = small_moves(unit_frame(points[rows])(points[rows]))[: None if scaling else -1]
            fields = np.concatenate([moves, (base - points)[None, rows]])
            terms = np.dstack([np.vecdot(fields, normals[rows]), SLIDING**0.5 * fields])
            terms = (terms * np.sqrt(weights[rows, None] + LEAST_WEIGHT)).reshape(len(fields), -1)
            wanted[rows] += np.tensordot(
                np.linalg.lstsq(terms[:-1] @ terms[:-1].T, terms[:-1] @ terms[-1])[0], moves, 1
            )
        points = matched(surface, points, wanted, np.ones(len(points)), scaling=scaling)
    return points


def ring_round(points: Array, region: Array) -> Array:
    """A weight for each point: none in the region, and most beside it."""
    if not region.any():
        return np.ones(len(points))
    points = unit_frame(points)(points)
    distances = nearest(points[region], points)[0][:, 0]
    radius = nearest(points[~region], points[region])[0].max()
    return ~region * (np.exp(-0.5 * (distances / (RING * radius)) ** 2) + BEYOND_RING)
