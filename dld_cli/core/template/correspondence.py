"""A template on one scan: where its warp begins, and where it ends."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.similarity import Similarity
from dld_cli.core.scan.samples import Samples


class PointState(IntEnum):
    """What a scan says about one point of a fit."""

    SEEN = 0
    BEYOND_CUT = 1
    MISSING = 2  # over a hole, or on a piece that the scan lacks
    IGNORED = 3  # the user has asked that the fit not look there


class OtherPose(NamedTuple):
    """One that was tried, and that ends in another fit."""

    rotation: Array  # from the scan's frame to the template's
    ratio: float  # its cost over the chosen pose's
    distance: float  # the mean between the two fits, in the template's radii
    is_allowed: bool  # a side that was ruled out is not


@dataclass(frozen=True, eq=False)
class Start:
    pose: Similarity  # from the scan's frame to the template's
    points: Array  # the template's, in its own frame
    inside_out: bool = False  # whether the scan's mesh faces inward
    rivals: tuple[OtherPose, ...] = ()

    @property
    def mirrored(self) -> bool:
        return self.pose.is_reflection

    @property
    def lead(self) -> float:
        """How many times as much the next best pose costs."""
        return min((rival.ratio for rival in self.rivals if rival.is_allowed), default=np.inf)

    @property
    def other_side(self) -> float:
        """The same for the side that was ruled out."""
        return min((rival.ratio for rival in self.rivals if not rival.is_allowed), default=np.inf)

    def on_scan(self) -> Array:
        return self.pose.inverse()(self.points)

    def posed(self, samples: Samples) -> Samples:
        """In the template's frame, and facing outward."""
        return (samples.inside_out() if self.inside_out else samples).moved(self.pose)


@dataclass(frozen=True, eq=False, kw_only=True)
class Correspondence(Start):
    """The warped points, before they are projected. It is also where a further warp may begin."""

    features: Array  # the scan's, at each point
    states: Array  # a `PointState` for each point
    cost: float  # the mean squared distance of the matches
    strain: float = 0.0  # of a surface: the root of its cost over its area
    depths: Array | None = None  # how far within the scan's cuts each point lies, if it has any

    def share(self, *states: PointState) -> float:
        return float(np.isin(self.states, states).mean())

    def only(self, rows: Array) -> "Correspondence":
        depths = None if self.depths is None else self.depths[rows]
        return replace(
            self, points=self.points[rows], features=self.features[rows], states=self.states[rows], depths=depths
        )


def all_seen(count: int) -> Array:
    return np.full(count, PointState.SEEN, np.int8)
