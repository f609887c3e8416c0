"""A family of right femurs, in millimetres: x points to the body's middle, y backwards and z up."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from dld_cli.core.arrays import Array

HEAD = np.array([44.0, -12, 408])
# The bone is a blend of tapered rods: start, its radius, end, its radius.
RODS = [
    (HEAD, 24, HEAD + 0.1, 24),
    ((4, -2, 372), 16, HEAD, 13),  # neck
    ((-6, 1, 362), 18, (-17, 5, 392), 14),  # greater trochanter
    ((2, 5, 352), 10, (14, 13, 346), 8),  # lesser trochanter
    ((-4, 0, 355), 13.5, (6, -4, 40), 14),  # shaft
    ((-2, -12, 32), 13, (16, -10, 30), 13),  # groove of the kneecap
    ((6, -4, 75), 10, (28, 0, 26), 17),  # the flare to the knee
    ((4, -4, 75), 10, (-15, -3, 30), 17),
    ((25, -8, 18), 16, (31, 23, 20), 16),  # medial condyle
    ((-13, -14, 24), 16, (-19, 20, 24), 15),  # lateral condyle
]
LANDMARKS = {  # each is the spot of the surface nearest to this place
    "head": (60, -16, 425),
    "greater trochanter": (-22, 7, 405),
    "lesser trochanter": (21, 17, 343),
    "medial condyle": (32, 40, 20),
    "lateral condyle": (-20, 36, 24),
}
BLEND = 3.0  # how softly rods join
BOW = 9.0  # how far the shaft bends forwards
CELL = 7.0  # about the length of a mesh edge


def template(offset: Array | float = 0.0) -> tuple[Array, Array]:
    """The points and triangles of the typical bone. Each `offset` of the grid, within a cell, meshes it anew."""
    points, faces = _surface_net(np.mgrid[-56:85:CELL, -49:57:CELL, -14:449:CELL].transpose(1, 2, 3, 0) + offset)
    for _ in range(8):  # even out the triangles, and put the points back on the surface
        sums = np.zeros_like(points)
        np.add.at(sums, faces, points[faces].mean(axis=1, keepdims=True))
        points = sums / np.bincount(faces.ravel())[:, None]
        points = _onto_surface(points, 3)
    return _bowed(points, points[:, 2].max()), faces


def raw_bone(rng: np.random.Generator, head: float = 1.0) -> tuple[Array, Array, Array]:
    """A bone with a mesh of its own, and its `LANDMARKS`. `head` scales its head."""
    typical, faces = template(rng.uniform(-CELL / 2, CELL / 2, 3))
    typical = np.vstack([typical, _bowed(_onto_surface(np.array(list(LANDMARKS.values()), float), 6), HEAD[2] + 24)])
    points = bone(typical + (head - 1) * _near(typical, HEAD, 35) * (typical - HEAD), rng)
    return points[: -len(LANDMARKS)], faces, points[-len(LANDMARKS) :]


def bone(typical: Array, rng: np.random.Generator) -> Array:
    """The template's points, varied as femurs vary."""
    points, height = typical.copy(), typical[:, 2] / typical[:, 2].max()
    head, knee = _near(typical, HEAD, 35), _near(typical, np.array([6, 5, 20]), 55)
    points += head * (typical - HEAD) * 0.07 * rng.normal()  # size of the head
    points += head * rng.normal(size=3) * [4, 2, 4]  # length and angle of the neck
    points += knee * (typical - [6, 5, 20]) * rng.normal(size=3) * [0.07, 0.07, 0]
    points[:, :2] *= 1 + 0.06 * rng.normal()  # stoutness
    points[:, :2] += np.sin(np.pi * height)[:, None] * rng.normal(size=2) * [2.5, 4]  # bow of the shaft
    twisted = (points[:, 0] + 1j * points[:, 1]) * np.exp(1j * np.radians(8) * rng.normal() * height)
    points[:, 0], points[:, 1] = twisted.real, twisted.imag
    for centre in typical[rng.choice(len(typical), 12)]:  # bumps that no other bone has
        points += _near(typical, centre, 25) * rng.normal(scale=0.6, size=3)
    return points * (1 + 0.05 * rng.normal())


def _onto_surface(points: Array, steps: int) -> Array:
    for _ in range(steps):
        slope = np.column_stack([_depth(points + step) - _depth(points - step) for step in np.eye(3) / 2])
        points = points - _depth(points)[:, None] * slope / np.linalg.norm(slope, axis=1, keepdims=True)
    return points


def _bowed(points: Array, height: float) -> Array:
    return points - np.outer(BOW * np.sin(np.pi * points[:, 2] / height), (0, 1, 0))


def _near(points: Array, centre: Array, width: float) -> Array:
    return np.exp(-0.5 * np.sum((points - centre) ** 2, axis=1, keepdims=True) / width**2)


def _depth(points: Array) -> Array:
    return rod_depth(points, RODS, BLEND)


def rod_depth(points: Array, rods: Sequence[tuple], blend: float) -> Array:
    """About the distance to the surface of a blend of tapered rods, negative inside."""
    total, columns = np.zeros(points.size // 3), points.reshape(-1, 3).T.copy()
    for start, first, end, last in rods:
        offset, axis = columns - np.reshape(start, (3, 1)), np.subtract(end, start)
        along = np.clip(axis @ offset / (axis @ axis), 0, 1)
        offset -= along * axis[:, None]
        distance = np.sqrt(np.einsum("dn,dn->n", offset, offset)) - first - along * (last - first)
        total += np.exp(-distance / blend)
    return -blend * np.log(total).reshape(points.shape[:-1])


def _surface_net(grid: Array) -> tuple[Array, Array]:
    """A point in each grid cell that the surface crosses, and two triangles round each grid edge that it crosses."""
    inside = _depth(grid) < 0
    steps, quads = np.eye(3, dtype=int), []
    for axis, outwards in product(range(3), (True, False)):
        u, v = steps[(axis + 1) % 3], steps[(axis + 2) % 3]
        edges = np.argwhere((inside == outwards) & (np.roll(inside, -1, axis) != outwards))
        quads.append((edges[:, None] - np.array([u + v, v, 0 * u, u]))[:, :: 1 if outwards else -1])
    cells, corners = np.unique(np.concatenate(quads).reshape(-1, 3), axis=0, return_inverse=True)
    return grid[tuple(cells.T)] + CELL / 2, corners.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
