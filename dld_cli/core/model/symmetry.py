"""Turns that nearly map a shape onto itself."""

from itertools import combinations

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.clusters import principal_frames
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.quantiles import quantile

SPINS = 30  # turns tried about each principal axis
GAP = 0.8  # spacings that a symmetry may leave between the shape and its image


def symmetries(points: Array, weights: Array, spacing: float) -> Array:
    """(S, D, D) rotations, for centred points in tile order."""
    dimension = points.shape[1]
    angles = 2 * np.pi * np.arange(1, SPINS) / SPINS
    turns = np.tile(np.eye(dimension), (dimension * (dimension - 1) // 2, SPINS - 1, 1, 1))
    for plane, (i, j) in zip(turns, combinations(range(dimension), 2), strict=True):
        plane[:, i, i] = plane[:, j, j] = np.cos(angles)
        plane[:, j, i], plane[:, i, j] = np.sin(angles), -np.sin(angles)
    axes = principal_frames(points, weights)[2]
    turns = axes @ turns.reshape(-1, dimension, dimension) @ axes.T
    images = points[::4] @ turns.swapaxes(1, 2)
    gaps = nearest(points, images.reshape(-1, dimension), tiled=True)[0].reshape(len(turns), -1)
    moves = np.linalg.norm(images - points[::4], axis=2).mean(axis=1)
    return turns[(quantile(gaps.T, 0.9) < GAP * spacing) & (moves > spacing)]
