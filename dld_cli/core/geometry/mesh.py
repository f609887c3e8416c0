"""Triangle meshes as surfaces."""

import numpy as np

from dld_cli.core.arrays import Array

_PLASTIC = 1.324717957244746  # its inverse powers step through the unit square more evenly than chance does


def triangle_normals(points: Array, faces: Array) -> Array:
    """(F, 3) normals, each twice as long as its triangle's area."""
    points = points if points.shape[1] == 3 else np.pad(points, ((0, 0), (0, 1)))
    first, second, third = (points.take(corner, axis=0) for corner in faces.T)
    (ux, uy, uz), (vx, vy, vz) = (second - first).T, (third - first).T
    return np.stack([uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx], axis=1)


def vertex_normals(points: Array, faces: Array) -> Array:
    """(N, 3) sums of each point's `triangle_normals`, in float32.

    Each is six times as long as the area that its point stands for, where the surface is flat.
    """
    from dld_cli.core.kernels import fields  # reading and writing meshes needs no kernel

    sums = np.zeros(points.shape, np.float32)
    fields.vertex_normals(np.ascontiguousarray(points, np.float32), np.ascontiguousarray(faces, np.int32), sums)
    return sums


def precise_vertex_normals(points: Array, faces: Array, at_once: int | None = None) -> Array:
    """The plain twin of `vertex_normals`. It is slower, but keeps the points' precision and compiles nothing.

    Taking only so many faces `at_once` bounds its memory.
    """
    at_once = at_once or max(len(faces), 1)
    sums = np.zeros((3, len(points)), points.dtype)
    for first in range(0, len(faces), at_once):
        block = faces[first : first + at_once]
        a, b, c = points[block.T]
        lowest, highest = block.min(), block.max()
        corners = (block - lowest).ravel()
        for axis, part in enumerate(np.cross(b - a, c - a).T):
            sums[axis, lowest : highest + 1] += np.bincount(corners, np.repeat(part, 3))
    return sums.T


def surface_samples(points: Array, faces: Array, count: int, rng: np.random.Generator | None = None) -> Array:
    """`count` points spread by area: at random with `rng`, and otherwise evenly."""
    rows, weights = spots_by_area(np.linalg.norm(triangle_normals(points, faces), axis=1), count, rng)
    a, b, c = points[faces[rows]].swapaxes(0, 1)
    return a + weights[:, 1:2] * (b - a) + weights[:, 2:] * (c - a)


def spots_by_area(areas: Array, count: int, rng: np.random.Generator | None = None) -> tuple[Array, Array]:
    """The triangles of such points, and the weights (count, 3) of their corners."""
    if rng is None:
        steps = np.arange(count) + 0.5
        along, u, v = steps / count, steps / _PLASTIC % 1, steps / _PLASTIC**2 % 1
    else:
        along, u, v = rng.random((3, count))
    running = np.cumsum(areas)
    u, v = np.where(u + v > 1, (1 - u, 1 - v), (u, v))
    return np.searchsorted(running, along * running[-1]), np.stack([1 - u - v, u, v], axis=1)


def unit(vectors: Array) -> Array:
    """Rows of length one, or of zeros."""
    return vectors / np.sqrt(np.einsum("nd,nd->n", vectors, vectors) + 1e-30)[:, None]


def surface_area(points: Array, faces: Array) -> float:
    return float(np.linalg.norm(triangle_normals(points, faces), axis=1).sum() / 2)


def root_area_of(points: Array, faces: Array | None) -> float:
    """The measure of size that a bend or a turned joint leaves alone. For a line, it is a circle's of its length."""
    if faces is None:
        return float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum() / np.sqrt(4 * np.pi))
    return float(surface_area(points, faces) ** 0.5)
