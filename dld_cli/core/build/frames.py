"""Whether scans share their scanner's frame, going by the poses that their shapes alone have given them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import BEARING, POSING
from dld_cli.core.geometry.similarity import Similarity, alike, best_rotation, mirror_matrix
from dld_cli.core.template.correspondence import Start

JUDGED = 60  # scans, at most
ON_AXES = {2: (30, 1 / 3), 3: (45, 0.14)}  # by dimension: the degrees within which a scan lies so, and their chance


class Frame(NamedTuple):
    turn: Array | None  # from it to the template's, for a scan of that side; None unless the scans share it
    axes: Array | None = None  # the same, where many lie on its axes but clearly fit best turned over

    def turns_over(self, fit: Start, frame: Similarity) -> bool:
        """Whether this fit is one of those."""
        turn = _unmirrored(fit.pose.rotation @ frame.rotation)[None]
        return self.axes is not None and not alike(turn, self.axes, POSING.expected_turn)[0]


def shared_frame(fits: Sequence[Start], frames: Sequence[Similarity]) -> Frame:
    """`frames` lead from each scan's own to that of its fit. A mirror image is taken to be one from left to right.

    Scans that were merely put on their principal axes share those too, but not their signs.
    """
    best = np.array([_unmirrored(fit.pose.rotation @ frame.rotation) for fit, frame in zip(fits, frames, strict=True)])
    is_alike = np.array([alike(best, turn, POSING.expected_turn) for turn in best])
    turn = best_rotation(best[is_alike[is_alike.sum(axis=1).argmax()]].sum(axis=0))
    agrees = alike(best, turn, POSING.expected_turn)
    tied = [_tied_turns(fit, frame) for fit, frame in zip(fits, frames, strict=True)]
    could_agree = agrees | [alike(turns, turn, POSING.expected_turn).any() for turns in tied]
    # One scan defines the frame. Each other might lie like it by luck, or by a toss among the signs of its axes.
    count, dimension = len(fits), len(turn)
    angle = np.radians(POSING.expected_turn)
    by_luck = 4 * (angle - np.sin(angle)) / np.pi if dimension == 3 else angle / np.pi
    is_beyond_luck = bdtrc(agrees.sum() - 2, count - 1, by_luck) < BEARING.chance
    is_shared = is_beyond_luck and agrees.mean() > BEARING.agreeing and could_agree.mean() >= BEARING.sharing
    degrees, on_axes_by_luck = ON_AXES[dimension]
    on_axes = np.abs(np.diagonal(best @ turn.T, axis1=1, axis2=2)).min(axis=1) > np.cos(np.radians(degrees))
    over = np.sum(on_axes & ~(could_agree if is_shared else agrees))
    lie_alike = np.mean(on_axes | agrees) >= BEARING.sharing
    lie_alike &= bdtrc(on_axes.sum() - 2, count - 1, on_axes_by_luck) < BEARING.chance
    is_told_of = lie_alike and over >= max(BEARING.turned_over * count, 2)
    return Frame(turn if is_shared else None, turn if is_told_of else None)


def _tied_turns(fit: Start, frame: Similarity) -> Array:
    rivals = [rival.rotation for rival in fit.rivals if rival.is_allowed and rival.ratio < POSING.unexpected]
    return np.array([_unmirrored(turn @ frame.rotation) for turn in (fit.pose.rotation, *rivals)])


def _unmirrored(turn: Array) -> Array:
    return turn @ mirror_matrix(len(turn), bool(np.linalg.det(turn) < 0))
