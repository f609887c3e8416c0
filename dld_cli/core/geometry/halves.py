"""A mesh or a line that is its own mirror image, from one half of a nearly symmetric one."""

from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.mirror import Plane
from dld_cli.core.geometry.splitting import edge_lengths, split_edges
from dld_cli.core.geometry.topology import compacted, edges_of


class Doubled(NamedTuple):
    points: Array
    faces: Array
    pairs: Array


def doubled_mesh(points: Array, faces: Array, plane: Plane, count: int) -> Doubled:
    """From the half with fewer points, filled up to `count`. Without a midline, their number is even."""
    points, faces = _with_midline(points.astype(float), faces, plane), faces.astype(np.int64)
    sides = _sides(points, plane)
    side = 1 if sides.sum() <= 0 else -1
    points, faces = _half(points, faces[(sides[faces] == side).any(axis=1)], plane)
    points, faces = _filled_up(points, faces, plane, count)
    off = np.flatnonzero(_sides(points, plane))
    pairs = np.concatenate([np.arange(len(points)), off])
    pairs[off] = len(points) + np.arange(len(off))
    return Doubled(np.vstack([points, plane.reflection(points[off])]), np.vstack([faces, pairs[faces[:, ::-1]]]), pairs)


def doubled_line(points: Array, is_closed: bool, plane: Plane) -> Array:
    """From its longest stretch on one side. It runs the same way and, if closed, begins on the plane."""
    heights = plane.heights(points)
    crossings = np.flatnonzero((heights > 0) != np.roll(heights > 0, 1))
    if is_closed and len(crossings):
        lengths = np.diff(crossings, append=crossings[0] + len(points))
        half = points[(crossings[lengths.argmax()] + np.arange(lengths.max())) % len(points)]
        half[[0, -1]] -= np.outer(plane.heights(half[[0, -1]]), plane.normal)
        return np.vstack([half, plane.reflection(half[-2:0:-1])])
    crossings = crossings[crossings > 0]
    if not len(crossings):
        raise _no_halves()
    half = points[: crossings[np.abs(crossings - len(points) / 2).argmin()]]
    return np.vstack([half, plane.reflection(half[::-1])])


def line_pairs(count: int, is_closed: bool) -> Array:
    """Of points at even steps along a `doubled_line`."""
    return -np.arange(count) % count if is_closed else np.arange(count)[::-1].copy()


def _sides(points: Array, plane: Plane) -> Array:
    heights = plane.heights(points)
    return np.sign(heights) * (np.abs(heights) > 1e-9)


def _with_midline(points: Array, faces: Array, plane: Plane) -> Array:
    """The nearer end of each edge that crosses the plane slides onto it. A cut there would leave slivers."""
    edges, uses = edges_of(faces)
    heights, moved = plane.heights(points), points.copy()
    crosses = heights[edges].prod(axis=1) < 0
    edges, is_rim = edges[crosses], uses[crosses] == 1
    near, far = np.take_along_axis(edges, np.abs(heights[edges]).argsort(axis=1), axis=1).T
    steps = (heights[near] / (heights[near] - heights[far]))[:, None] * (points[far] - points[near])
    order = np.lexsort((np.linalg.norm(steps, axis=1), ~is_rim))
    chosen = order[np.unique(near[order], return_index=True)[1]]
    moved[near[chosen]] += steps[chosen]
    return moved


def _half(points: Array, faces: Array, plane: Plane) -> tuple[Array, Array]:
    """An edge that only touches the plane is lifted off it, or it would have four triangles once mirrored."""
    if not len(faces):
        raise _no_halves()
    edges, uses = edges_of(faces)
    touching = edges[(uses == 2) & ~_sides(points, plane)[edges].any(axis=1)]
    lifts = np.outer(edge_lengths(points, touching) / 10, plane.normal) * np.sign(plane.heights(points)[faces].sum())
    return compacted(*split_edges(points, faces, touching, points[touching].mean(axis=1) + lifts))


def _filled_up(points: Array, faces: Array, plane: Plane, count: int) -> tuple[Array, Array]:
    """The longest edges are halved. One on the midline adds a point to the whole, and any other adds two."""
    while True:
        is_off = _sides(points, plane) != 0
        lacking = count - len(points) - int(is_off.sum())
        edges = edges_of(faces)[0]
        order = np.argsort(-edge_lengths(points, edges), kind="stable")
        gains = 1 + is_off[edges[order]].any(axis=1)
        chosen = order[gains == 1][:1] if lacking == 1 else order[np.cumsum(gains) <= lacking]
        if not len(chosen):
            return points, faces
        points, faces = split_edges(points, faces, edges[np.sort(chosen)])


def _no_halves() -> DldError:
    return DldError("the scans' mean shape has no two halves that mirror each other", "Leave out --symmetric")
