"""The one race of poses: ICP from many starts at once, of which fewer go on after each heat."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import POSING, Heat
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.geometry.similarity import Similarity, alike, best_rotation
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.kernels.tiles import tile_order
from dld_cli.core.scan.cut_distances import CutDistances


class Patch:
    """Even samples of a surface, ready to be matched with."""

    def __init__(self, points: Array, normals: Array, cuts: CutDistances | None, normal_weight: float) -> None:
        order = tile_order(np.hstack([points, normal_weight * normals]))
        self.points = points[order].astype(np.float32)
        self.normals = normals[order].astype(np.float32)
        self.cuts = None if cuts is None else cuts.only(order)
        self._normal_weight = np.float32(normal_weight)
        self._tree = Tree(np.hstack([self.points, self._normal_weight * self.normals]))

    def few(self, count: int) -> tuple[Array, Array]:
        rows = even_rows(len(self.points), count)
        return self.points[rows], self.normals[rows]

    def matches(self, points: Array, normals: Array) -> tuple[Array, Array, Array]:
        """For (H, N, 3) queries: the points and normals that are matched, and which queries lie within the cuts."""
        queries = np.concatenate([points, self._normal_weight * normals], axis=2)
        rows = self._tree.nearest(queries.reshape(-1, 6))[1].reshape(points.shape[:2])
        found = self.points.take(rows, axis=0)
        is_within = np.ones(rows.shape, bool) if self.cuts is None else self.cuts.near(rows, points - found) > 0
        return found, self.normals.take(rows, axis=0), is_within


class Poses(NamedTuple):
    """H similarities from the moving surface to the fixed one."""

    scales: Array
    turns: Array
    shifts: Array

    @classmethod
    def of(cls, poses: Sequence[Similarity]) -> "Poses":
        return cls(*map(np.array, zip(*((one.scale, one.rotation, one.translation) for one in poses), strict=True)))

    @classmethod
    def turned(cls, turns: Array) -> "Poses":
        """About the origin."""
        return cls(np.ones(len(turns)), turns, np.zeros((len(turns), 3)))

    def only(self, rows: Array | list[int]) -> "Poses":
        return Poses(self.scales[rows], self.turns[rows], self.shifts[rows])

    def inverse(self) -> "Poses":
        shifts = -np.einsum("hij,hi->hj", self.turns, self.shifts) / self.scales[:, None]
        return Poses(1 / self.scales, self.turns.swapaxes(1, 2), shifts)

    def move(self, points: Array, normals: Array) -> tuple[Array, Array]:
        turns = self.turns.swapaxes(1, 2).astype(np.float32)
        scales = self.scales.astype(np.float32)[:, None, None]
        return points @ (scales * turns) + self.shifts.astype(np.float32)[:, None], normals @ turns


class Rules(NamedTuple):
    """Where the race `scales`, lengths are in radii of the overlap, and otherwise in the fixed surface's frame."""

    heats: Sequence[Heat]
    normal_weight: float
    far: float  # a wider gap costs no more
    scales: bool = False
    is_two_way: bool = True  # or else the fixed surface may have more on it, and seeks no match
    among_clutter: bool = False  # whether the moving surface may have more on it


class Candidate(NamedTuple):
    cost: float  # from 0 to 1
    pose: Similarity


def race(moving: Patch, fixed: Patch, poses: Poses, rules: Rules) -> list[Candidate]:
    """Distinct poses, best first. Each keeps its side, and a point beyond the other's cuts needs no match."""
    for heat in rules.heats:
        for _ in range(heat.steps):
            pairs = _Pairs.of(moving, fixed, poses, heat.points, rules)
            poses = pairs.best_poses(poses, rules)
        best = _distinct(np.argsort(pairs.costs, kind="stable"), poses, heat.survivors)
        poses, costs = poses.only(best), pairs.costs[best]
    return [
        Candidate(float(cost), Similarity(float(scale), turn, shift))
        for cost, scale, turn, shift in zip(costs, *poses, strict=True)
    ]


@dataclass(frozen=True, eq=False)
class _Pairs:
    """The matches under each pose: (H, N, 3) places and normals on either surface."""

    moving: tuple[Array, Array]
    fixed: tuple[Array, Array]
    weights: Array  # (H, N), summing to one
    radii: Array  # (H,) the unit of length
    costs: Array

    @classmethod
    def of(cls, moving: Patch, fixed: Patch, poses: Poses, count: int, rules: Rules) -> "_Pairs":
        ours = moving.few(count)
        *on_fixed, is_within = fixed.matches(*poses.move(*ours))
        own, inside = len(ours[0]), is_within.mean(axis=1)
        sources, targets = _joined([ours], len(inside)), _joined([on_fixed], len(inside))
        if rules.is_two_way:
            theirs = fixed.few(count)
            *on_moving, within = moving.matches(*poses.inverse().move(*theirs))
            sources, targets = _joined([ours, on_moving], len(inside)), _joined([on_fixed, theirs], len(inside))
            is_within = np.concatenate([is_within, within], axis=1)
            # One of the two should lie within the other, or any two shafts would fit end to end.
            inside = np.maximum(inside, within.mean(axis=1))
        radii = _radii(targets[0], is_within) if rules.scales else np.ones(len(inside), np.float32)
        points, normals = poses.move(*sources)
        squares = _squares(points - targets[0]) / radii[:, None] ** 2
        squares = (squares + rules.normal_weight**2 * _squares(normals - targets[1])) / np.float32(rules.far**2)
        if rules.among_clutter:
            is_within[:, :own] &= squares[:, :own] < 1
        counts = is_within.sum(axis=1) + 1e-9
        costs = inside * np.vecdot(is_within, np.minimum(squares, 1)) / counts + POSING.beyond_cut * (1 - inside)
        usual = np.maximum(np.vecdot(is_within, squares) / counts, 1).astype(np.float32)
        weights = is_within / (1 + squares / usual[:, None]) + np.float32(1e-9)
        return cls(
            sources, targets, weights / weights.sum(axis=1, keepdims=True), radii, np.where(counts < 6, 1, costs)
        )

    def best_poses(self, earlier: Poses, rules: Rules) -> Poses:
        """The scale makes the spreads equal, since least squares would shrink it."""
        weights = self.weights[:, None]
        our_centres, their_centres = weights @ self.moving[0], weights @ self.fixed[0]
        ours, theirs = self.moving[0] - our_centres, self.fixed[0] - their_centres
        scales = earlier.scales
        if rules.scales:
            spreads = np.vecdot(self.weights, _squares(theirs)) / (np.vecdot(self.weights, _squares(ours)) + 1e-12)
            scales = np.clip(np.sqrt(spreads), scales / 1.3, scales * 1.3)
        of_points = (weights * theirs.swapaxes(1, 2)) @ ours * (scales / self.radii**2)[:, None, None]
        of_normals = (weights * self.fixed[1].swapaxes(1, 2)) @ self.moving[1] * rules.normal_weight**2
        sides = np.sign(np.linalg.det(earlier.turns))[:, None, None]
        turns = sides * best_rotation(sides * (of_points + of_normals))
        return Poses(scales, turns, (their_centres - scales[:, None, None] * our_centres @ turns.swapaxes(1, 2))[:, 0])


def _radii(points: Array, is_within: Array) -> Array:
    shares = (is_within / (is_within.sum(axis=1, keepdims=True) + 1e-9)).astype(np.float32)
    return np.sqrt(np.vecdot(shares, _squares(points - shares[:, None] @ points))) + np.float32(1e-3)


def _distinct(order: Array, poses: Poses, count: int) -> list[int]:
    """The best `count`, and so many more that each side has a third, since either may be the one that is allowed."""
    kept: list[int] = []
    centres = poses.inverse().shifts
    is_proper = np.linalg.det(poses.turns) > 0
    of_side = {False: 0, True: 0}
    is_taken = np.zeros(len(order), bool)
    for row in order.tolist():
        if not is_taken[row] and (len(kept) < count or 3 * of_side[is_proper[row]] < count):
            kept.append(row)
            of_side[is_proper[row]] += 1
            is_near = np.linalg.norm(centres - centres[row], axis=1) * poses.scales[row] < 0.25
            is_as_large = np.abs(np.log(poses.scales / poses.scales[row])) < 0.15
            is_taken |= is_near & is_as_large & alike(poses.turns, poses.turns[row], POSING.same_turn)
    return kept


def _joined(sets: Sequence[Sequence[Array]], poses: int) -> tuple[Array, Array]:
    """Their places and their normals. A set may be one for all poses."""
    places, normals = (
        np.concatenate([np.broadcast_to(one, (poses, *one.shape[-2:])) for one in column], axis=1)
        for column in zip(*sets, strict=True)
    )
    return places, normals


def _squares(vectors: Array) -> Array:
    return np.einsum("...d,...d->...", vectors, vectors)
