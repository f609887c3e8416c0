"""The poses in which a cut surface may lie on another, when neither's size says anything.

Each surface is also taken in parts. Laying a part on the whole of the other gives position and scale outright, and the
turn up to a few. Those race through ICP with a scale, in which a point beyond the other's cut needs no match.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import OVERLAP, Heat, PartSize
from dld_cli.core.geometry.clusters import principal_frames
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.geometry.similarity import Similarity, best_rotation
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.kernels.neighbours import farthest_points
from dld_cli.core.kernels.tiles import tile_order
from dld_cli.core.scan.cut_distances import CutDistances
from dld_cli.core.template.pose.turns import Candidate, alike, axis_turns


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


class _Poses(NamedTuple):
    """H similarities from the scan to the template."""

    scales: Array
    turns: Array
    shifts: Array

    def only(self, rows: Array | list[int]) -> "_Poses":
        return _Poses(self.scales[rows], self.turns[rows], self.shifts[rows])

    def inverse(self) -> "_Poses":
        shifts = -np.einsum("hij,hi->hj", self.turns, self.shifts) / self.scales[:, None]
        return _Poses(1 / self.scales, self.turns.swapaxes(1, 2), shifts)

    def move(self, points: Array, normals: Array) -> tuple[Array, Array]:
        turns = self.turns.swapaxes(1, 2).astype(np.float32)
        scales = self.scales.astype(np.float32)[:, None, None]
        return points @ (scales * turns) + self.shifts.astype(np.float32)[:, None], normals @ turns


def race(scan: Patch, template: Patch, is_region: bool) -> list[Candidate]:
    """Distinct poses of both sides, best first. A template that `is_region` may be a small part of a cluttered scan."""
    poses = _starts(scan, template, is_region)
    for heat in OVERLAP.heats:
        for _ in range(heat.steps):
            pairs = _Pairs.of(scan, template, poses, heat.points, is_region)
            poses = pairs.best_poses(poses)
        survivors = heat.survivors * (OVERLAP.region_survivors if is_region else 1)
        best = _distinct(np.argsort(pairs.costs, kind="stable"), poses, survivors)
        poses, costs = poses.only(best), pairs.costs[best]
    return [
        Candidate(float(cost), Similarity(float(scale), turn, shift))
        for cost, scale, turn, shift in zip(costs, *poses, strict=True)
    ]


def settled(scan: Patch, template: Patch, heat: Heat) -> Similarity:
    """The pose that ICP comes to from where the two lie."""
    poses = _Poses(np.ones(1), np.eye(3)[None], np.zeros((1, 3)))
    for _ in range(heat.steps):
        poses = _Pairs.of(scan, template, poses, heat.points, is_region=False).best_poses(poses)
    return Similarity(float(poses.scales[0]), poses.turns[0], poses.shifts[0])


@dataclass(frozen=True, eq=False)
class _Pairs:
    """The matches both ways under each pose: (H, N, 3) places and normals on the scan and on the template."""

    scan: tuple[Array, Array]
    template: tuple[Array, Array]
    weights: Array  # (H, N), summing to one
    radii: Array  # (H,) of the overlap, in the template's frame
    costs: Array

    @classmethod
    def of(cls, scan: Patch, template: Patch, poses: _Poses, count: int, is_region: bool) -> "_Pairs":
        ours, theirs = scan.few(count), template.few(count)
        *on_template, scan_within = template.matches(*poses.move(*ours))
        *on_scan, template_within = scan.matches(*poses.inverse().move(*theirs))
        sources = _joined(ours[0], on_scan[0]), _joined(ours[1], on_scan[1])
        targets = _joined(on_template[0], theirs[0]), _joined(on_template[1], theirs[1])
        is_within = np.concatenate([scan_within, template_within], axis=1)

        shares = is_within / (is_within.sum(axis=1, keepdims=True) + np.float32(1e-9))
        offsets = targets[0] - shares[:, None] @ targets[0]
        radii = np.sqrt(np.vecdot(shares, np.vecdot(offsets, offsets))) + 1e-3
        points, normals = poses.move(*sources)
        squares = _squares(points - targets[0]) / radii[:, None] ** 2 + OVERLAP.normal_weight**2 * _squares(
            normals - targets[1]
        )
        if is_region:
            is_within[:, : scan_within.shape[1]] &= squares[:, : scan_within.shape[1]] < OVERLAP.far**2
        counts = is_within.sum(axis=1) + 1e-9
        # One of the two should lie within the other, or any two shafts would fit end to end.
        outside = 1 - np.maximum(scan_within.mean(axis=1), template_within.mean(axis=1))
        costs = np.vecdot(is_within, np.minimum(squares, OVERLAP.far**2)) / counts + OVERLAP.outside_cost * outside
        weights = is_within / (1 + squares / OVERLAP.far**2) + 1e-9
        weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
        return cls(sources, targets, weights, radii, np.where(counts < 6, np.inf, costs))

    def best_poses(self, earlier: _Poses) -> _Poses:
        """Each keeps its side. The scale makes the spreads equal, since least squares would shrink it."""
        weights = self.weights[..., None]
        scan_centres = (weights * self.scan[0]).sum(axis=1)
        template_centres = (weights * self.template[0]).sum(axis=1)
        ours = self.scan[0] - scan_centres[:, None]
        theirs = self.template[0] - template_centres[:, None]
        scales = np.sqrt(np.vecdot(self.weights, _squares(theirs)) / (np.vecdot(self.weights, _squares(ours)) + 1e-12))
        scales = np.clip(scales, earlier.scales / 1.3, earlier.scales * 1.3)
        of_points = (weights * theirs).swapaxes(1, 2) @ ours * (scales / self.radii**2)[:, None, None]
        of_normals = (weights * self.template[1]).swapaxes(1, 2) @ self.scan[1] * OVERLAP.normal_weight**2
        sides = np.sign(np.linalg.det(earlier.turns))[:, None, None]
        turns = sides * best_rotation(sides * (of_points + of_normals))
        return _Poses(scales, turns, template_centres - scales[:, None] * np.einsum("hij,hj->hi", turns, scan_centres))


class _Parts(NamedTuple):
    """P parts of one surface."""

    centres: Array
    radii: Array
    axes: Array  # (P, 3, 3), as columns, longest first
    openings: Array  # (P, 3): the mean normal, which points away from where a part is open
    signatures: Array  # what each is like, whatever its pose and size

    @classmethod
    def of(cls, patch: Patch, sizes: tuple[PartSize, ...]) -> "_Parts":
        """The whole comes first. Each other part is all that lies within some distance of a seed."""
        points, normals = patch.few(OVERLAP.part_points if len(sizes) < 6 else 4 * OVERLAP.part_points)
        outermost = int(np.vecdot(points, points).argmax())
        seeds = points[farthest_points(points, max((size.seeds for size in sizes), default=1), outermost)[0]]
        ranks = np.linalg.norm(points - seeds[:, None], axis=2).argsort(axis=1).argsort(axis=1) / len(points)
        members = np.vstack([np.ones(len(points)), *(ranks[: size.seeds] < size.share for size in sizes)])
        centres, spreads, axes = principal_frames(points[None], members)
        radii = np.linalg.norm(spreads, axis=1)
        shares = members / members.sum(axis=1, keepdims=True)
        openings = shares @ normals
        bulges = (shares @ np.vecdot(points, normals) - np.vecdot(centres, openings)) / radii
        signatures = np.column_stack([spreads / radii[:, None], np.linalg.norm(openings, axis=1), bulges])
        return cls(centres, radii, axes, openings, signatures)


def _starts(scan: Patch, template: Patch, is_region: bool) -> _Poses:
    """Whole on whole, and the parts of each that are most like the whole of the other, if that is cut."""
    scan_sizes = OVERLAP.parts + OVERLAP.region_parts if is_region else OVERLAP.parts
    ours = _Parts.of(scan, scan_sizes if template.cuts else ())
    theirs = _Parts.of(template, OVERLAP.parts if scan.cuts else ())
    count = OVERLAP.likely_parts * (OVERLAP.region_effort if is_region else 1)
    pairs = [(0, 0)]
    pairs += [(part, 0) for part in _most_alike(ours, theirs.signatures[0], count)]
    pairs += [(0, part) for part in _most_alike(theirs, ours.signatures[0], OVERLAP.likely_parts)]
    starts = []
    for our, their in pairs:
        turns = _turns(ours.axes[our], ours.openings[our], theirs.axes[their], theirs.openings[their])
        scale = theirs.radii[their] / ours.radii[our]
        starts.append((np.full(len(turns), scale), turns, theirs.centres[their] - scale * turns @ ours.centres[our]))
    return _Poses(*map(np.concatenate, zip(*starts, strict=True)))


def _most_alike(parts: _Parts, signature: Array, count: int) -> list[int]:
    """No two of them have nearly the same place and size."""
    chosen: list[int] = []
    is_taken = np.arange(len(parts.radii)) == 0
    for part in np.argsort(np.linalg.norm(parts.signatures - signature, axis=1), kind="stable").tolist():
        if len(chosen) < count and not is_taken[part]:
            chosen.append(part)
            distances = np.linalg.norm(parts.centres - parts.centres[part], axis=1)
            is_taken |= (distances < 0.25 * parts.radii[part]) & (np.abs(np.log(parts.radii / parts.radii[part])) < 0.1)
    return chosen


def _turns(our_axes: Array, our_opening: Array, their_axes: Array, their_opening: Array) -> Array:
    """Those that lay axes on axes and, where both parts have a clear opening, those round the openings."""
    turns = their_axes @ axis_turns(0) @ our_axes.T
    sizes = np.linalg.norm([our_opening, their_opening], axis=1)
    if sizes.min() < OVERLAP.clear_opening:
        return turns
    our_opening, their_opening = our_opening / sizes[0], their_opening / sizes[1]
    turns = turns[turns @ our_opening @ their_opening > 0.5]
    angles = np.linspace(0, 2 * np.pi, 8, endpoint=False)
    spins = np.zeros((2, len(angles), 3, 3))
    spins[..., 0, 0] = 1
    spins[..., 1, 1] = spins[..., 2, 2] = np.cos(angles)
    spins[..., 2, 1], spins[..., 1, 2] = np.sin(angles), -np.sin(angles)
    spins[1, ..., 2] *= -1
    return np.concatenate([turns, _frame_along(their_opening) @ spins.reshape(-1, 3, 3) @ _frame_along(our_opening).T])


def _frame_along(direction: Array) -> Array:
    return np.column_stack([direction, *np.linalg.svd(direction[None])[2][1:]])


def _distinct(order: Array, poses: _Poses, count: int) -> list[int]:
    """The best `count`, and so many more that a third are no mirror images, since those may not be allowed."""
    kept: list[int] = []
    centres = poses.inverse().shifts
    is_proper = np.linalg.det(poses.turns) > 0
    is_taken = np.zeros(len(order), bool)
    for row in order.tolist():
        is_wanted = len(kept) < count or (is_proper[row] and 3 * is_proper[kept].sum() < count)
        if is_wanted and not is_taken[row]:
            kept.append(row)
            is_near = np.linalg.norm(centres - centres[row], axis=1) * poses.scales[row] < 0.25
            is_as_large = np.abs(np.log(poses.scales / poses.scales[row])) < 0.15
            is_taken |= is_near & is_as_large & alike(poses.turns, poses.turns[row])
    return kept


def _joined(forward: Array, backward: Array) -> Array:
    """Either may be one set for all poses."""
    poses = len(forward if forward.ndim == 3 else backward)
    return np.concatenate([np.broadcast_to(one, (poses, *one.shape[-2:])) for one in (forward, backward)], axis=1)


def _squares(vectors: Array) -> Array:
    return np.einsum("...d,...d->...", vectors, vectors)
