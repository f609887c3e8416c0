"""The poses in which a surface may lie on a reference: a race of two-sided ICP from the turns of its axes."""

from functools import cache
from itertools import permutations, product

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.similarity import Similarity, best_rotation
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.kernels.tiles import tile_order

POINTS = 768  # of each surface, for a match to be found among
HEATS = ((64, 4, 12), (192, 5, 6))  # points that look for a match, steps, and the poses that go on
CLOSE = 1.6  # a pose that costs more than this many times the best is no rival
SAME_TURN = np.cos(np.radians(25))


def race(surface: Array, reference: Array) -> list[tuple[float, Similarity]]:
    """Distinct poses of both sides with their costs, best first. Each row has a position and a weighted normal.

    Both have a radius of one round the origin, and `surface` lies on its principal axes.
    """
    surface, reference = (rows[tile_order(rows)].astype(np.float32) for rows in (surface, reference))
    trees = Tree(surface), Tree(reference)
    variances, axes = np.linalg.eigh(np.cov(reference[:, :3].T))
    turns = axes @ _turns(0 if variances[1] ** 2 > variances[0] * variances[2] else 2)
    shifts = np.zeros((len(turns), 1, 3))
    for count, steps, kept in HEATS:
        ours, theirs = (rows[:: max(1, len(rows) // count)] for rows in (surface, reference))
        for _ in range(steps):
            there = _matches(trees[1], reference, ours, turns.swapaxes(1, 2), shifts)
            here = _matches(trees[0], surface, theirs, turns, -shifts @ turns)
            source = np.concatenate([np.broadcast_to(ours, there[1].shape), here[1]], axis=1)
            target = np.concatenate([there[1], np.broadcast_to(theirs, here[1].shape)], axis=1)
            turns, shifts = _best_poses(source, target, np.linalg.det(turns))
        costs = there[0] + here[0]
        best = _distinct(np.argsort(costs, kind="stable"), turns)[:kept]
        turns, shifts, costs = turns[best], shifts[best], costs[best]
    return [
        (float(cost), Similarity(1.0, turn, shift[0])) for cost, turn, shift in zip(costs, turns, shifts, strict=True)
    ]


def alike(first: Array, second: Array) -> bool:
    """Whether two turns are of one side and close enough to end in the same fit."""
    return bool(np.vdot(first, second) > 1 + 2 * SAME_TURN)


def _matches(tree: Tree, rows: Array, asking: Array, turns: Array, shifts: Array) -> tuple[Array, Array]:
    """For each pose, the mean squared distance and the rows that are matched."""
    moved = (asking.reshape(-1, 3) @ turns.astype(np.float32)).reshape(len(turns), -1, 6)
    moved[..., :3] += shifts
    squares, found = tree.nearest(moved.reshape(-1, 6))
    return squares.reshape(len(turns), -1).mean(axis=1), rows.take(found.reshape(len(turns), -1), axis=0)


def _best_poses(source: Array, target: Array, sides: Array) -> tuple[Array, Array]:
    """Normals turn with the points, but are not shifted."""
    share = np.full(source.shape[1], 1 / source.shape[1], np.float32)
    here, there = (share @ source)[:, None, :3], (share @ target)[:, None, :3]
    products = target.reshape(len(sides), -1, 3).swapaxes(1, 2) @ source.reshape(len(sides), -1, 3) * share[0]
    sides = np.sign(sides)[:, None, None]
    turns = sides * best_rotation(sides * (products - there.swapaxes(1, 2) @ here))
    return turns, there - here @ turns.swapaxes(1, 2)


def _distinct(order: Array, turns: Array) -> list[int]:
    kept: list[int] = []
    likeness = np.einsum("aij,bij->ab", turns, turns) > 1 + 2 * SAME_TURN
    for row in order:
        if not likeness[row, kept].any():
            kept.append(row)
    return kept


@cache
def _turns(odd_axis: int) -> Array:
    """A cube's 48, and eighths of a turn round the axis that stands out, since the other two may be confused."""
    orders, signs = permutations(range(3)), product((1, -1), repeat=3)
    cube = np.array([np.eye(3)[list(order)] * sign for order, sign in product(orders, signs)])
    eighth, others = np.eye(3), [axis for axis in range(3) if axis != odd_axis]
    eighth[np.ix_(others, others)] = np.array([[1, -1], [1, 1]]) / 2**0.5
    return np.concatenate([cube, eighth @ cube[cube[:, odd_axis, odd_axis] != 0]])
