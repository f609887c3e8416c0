"""First poses of a cut surface on another, when neither's size says anything.

Each surface is also taken in parts. Laying a part on the whole of the other gives position and scale outright, and the
turn up to a few.
"""

from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import OVERLAP, PartSize
from dld_cli.core.geometry.clusters import principal_frames
from dld_cli.core.kernels.neighbours import farthest_points
from dld_cli.core.template.pose.race import Patch, Poses
from dld_cli.core.template.pose.turns import axis_turns


class _Portions(NamedTuple):
    """P parts of one surface."""

    centres: Array
    radii: Array
    axes: Array  # (P, 3, 3), as columns, longest first
    openings: Array  # (P, 3): the mean normal, which points away from where a part is open
    signatures: Array  # what each is like, whatever its pose and size

    @classmethod
    def of(cls, patch: Patch, sizes: tuple[PartSize, ...]) -> "_Portions":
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


def overlapping_poses(scan: Patch, template: Patch, is_region: bool, given: Array | None) -> Poses:
    """Whole on whole, and the parts of each that are most like the whole of the other, if that is cut.

    Each pair has the turns that are `given`, or else those that its axes suggest.
    """
    scan_sizes = OVERLAP.parts + OVERLAP.region_parts if is_region else OVERLAP.parts
    ours = _Portions.of(scan, scan_sizes if template.cuts else ())
    theirs = _Portions.of(template, OVERLAP.parts if scan.cuts else ())
    count = OVERLAP.likely_parts * (OVERLAP.region_effort if is_region else 1)
    pairs = [(0, 0)]
    pairs += [(part, 0) for part in _most_alike(ours, theirs.signatures[0], count)]
    pairs += [(0, part) for part in _most_alike(theirs, ours.signatures[0], OVERLAP.likely_parts)]
    starts = []
    for our, their in pairs:
        turns = given
        if turns is None:
            turns = _turns(ours.axes[our], ours.openings[our], theirs.axes[their], theirs.openings[their])
        scale = theirs.radii[their] / ours.radii[our]
        starts.append((np.full(len(turns), scale), turns, theirs.centres[their] - scale * turns @ ours.centres[our]))
    return Poses(*map(np.concatenate, zip(*starts, strict=True)))


def _most_alike(parts: _Portions, signature: Array, count: int) -> list[int]:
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
