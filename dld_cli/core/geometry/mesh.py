"""Triangle meshes as surfaces."""

import numpy as np

from dld_cli.core.geometry.shape import Array

_PLASTIC = 1.324717957244746  # its inverse powers step through the unit square more evenly than chance does


def triangle_normals(points: Array, faces: Array) -> Array:
    """(F, 3) normals, each twice as long as its triangle's area."""
    corners = points[faces] if points.shape[1] == 3 else np.pad(points, ((0, 0), (0, 1)))[faces]
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def surface_samples(points: Array, faces: Array, count: int, rng: np.random.Generator | None = None) -> Array:
    """`count` points spread by area: at random with `rng`, and otherwise evenly."""
    if rng is None:
        steps = np.arange(count) + 0.5
        along, u, v = steps / count, steps / _PLASTIC % 1, steps / _PLASTIC**2 % 1
    else:
        along, u, v = rng.random((3, count))
    running = np.cumsum(np.linalg.norm(triangle_normals(points, faces), axis=1))
    a, b, c = points[faces[np.searchsorted(running, along * running[-1])]].swapaxes(0, 1)
    outside = u + v > 1
    return a + np.where(outside, 1 - u, u)[:, None] * (b - a) + np.where(outside, 1 - v, v)[:, None] * (c - a)
