"""The poses in which a surface may lie on a reference: a race of two-sided ICP from the turns of its axes."""

from functools import cache
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import POSING
from dld_cli.core.geometry.similarity import Similarity, best_rotation
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.kernels.tiles import tile_order


class Candidate(NamedTuple):
    cost: float
    pose: Similarity


class _Oriented:
    """Points to be matched with. Each row has a position and a weighted normal."""

    def __init__(self, rows: Array) -> None:
        self.rows = rows[tile_order(rows)].astype(np.float32)
        self._tree = Tree(self.rows)

    def few(self, count: int) -> Array:
        return self.rows[:: max(1, len(self.rows) // count)]

    def matches(self, queries: Array, turns: Array, shifts: Array) -> tuple[Array, Array]:
        """For each pose of the queries, the mean squared distance and the rows that are matched."""
        moved = (queries.reshape(-1, 3) @ turns.astype(np.float32)).reshape(len(turns), -1, 6)
        moved[..., :3] += shifts
        squares, found = self._tree.nearest(moved.reshape(-1, 6))
        return squares.reshape(len(turns), -1).mean(axis=1), self.rows.take(found.reshape(len(turns), -1), axis=0)


def race(surface: Array, reference: Array) -> list[Candidate]:
    """Distinct poses of both sides, best first. Each row has a position and a weighted normal.

    Both have a radius of one round the origin, and `surface` lies on its principal axes.
    """
    moving, fixed = _Oriented(surface), _Oriented(reference)
    turns = _first_turns(fixed.rows[:, :3])
    shifts = np.zeros((len(turns), 1, 3))
    for heat in POSING.heats:
        ours, theirs = moving.few(heat.points), fixed.few(heat.points)
        for _ in range(heat.steps):
            forward_cost, forward = fixed.matches(ours, turns.swapaxes(1, 2), shifts)
            backward_cost, backward = moving.matches(theirs, turns, -shifts @ turns)
            source = np.concatenate([np.broadcast_to(ours, forward.shape), backward], axis=1)
            target = np.concatenate([forward, np.broadcast_to(theirs, backward.shape)], axis=1)
            turns, shifts = _best_poses(source, target, np.linalg.det(turns))
        costs = forward_cost + backward_cost
        best = _distinct(np.argsort(costs, kind="stable"), turns)[: heat.survivors]
        turns, shifts, costs = turns[best], shifts[best], costs[best]
    return [Candidate(float(costs[row]), Similarity(1.0, turns[row], shifts[row, 0])) for row in range(len(costs))]


def alike(turns: Array, turn: Array) -> Array:
    """Whether each of `turns` is of the same side as `turn`, and close enough to end in the same fit."""
    return np.einsum("...ij,ij->...", turns, turn) > 1 + 2 * np.cos(np.radians(POSING.same_turn))


def _best_poses(source: Array, target: Array, determinants: Array) -> tuple[Array, Array]:
    """Each keeps its side. Normals turn with the points, but are not shifted."""
    poses, count = source.shape[:2]
    share = np.full(count, 1 / count, np.float32)
    source_centres = (share @ source)[:, None, :3]
    target_centres = (share @ target)[:, None, :3]
    products = target.reshape(poses, -1, 3).swapaxes(1, 2) @ source.reshape(poses, -1, 3) * share[0]
    covariances = products - target_centres.swapaxes(1, 2) @ source_centres
    sides = np.sign(determinants)[:, None, None]
    turns = sides * best_rotation(sides * covariances)
    return turns, target_centres - source_centres @ turns.swapaxes(1, 2)


def _distinct(order: Array, turns: Array) -> list[int]:
    kept: list[int] = []
    is_taken = np.zeros(len(turns), bool)
    for row in order:
        if not is_taken[row]:
            kept.append(row)
            is_taken |= alike(turns, turns[row])
    return kept


def _first_turns(reference: Array) -> Array:
    variances, axes = np.linalg.eigh(np.cov(reference.T))
    is_flat = variances[1] ** 2 > variances[0] * variances[2]
    return axes @ axis_turns(0 if is_flat else 2)


@cache
def axis_turns(odd_axis: int) -> Array:
    """A cube's 48, and eighths of a turn round the axis that stands out, since the other two may be confused."""
    orders, signs = permutations(range(3)), product((1, -1), repeat=3)
    cube = np.array([np.eye(3)[list(order)] * sign for order, sign in product(orders, signs)])
    others = [axis for axis in range(3) if axis != odd_axis]
    eighth = np.eye(3)
    eighth[np.ix_(others, others)] = np.array([[1, -1], [1, 1]]) / 2**0.5
    return np.concatenate([cube, eighth @ cube[cube[:, odd_axis, odd_axis] != 0]])
