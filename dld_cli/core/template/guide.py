"""All that a fit is told, besides its scan."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import TypeVar

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import POSING
from dld_cli.core.geometry.similarity import Similarity, alike, degrees_between, mirror_matrix
from dld_cli.core.template.correspondence import Start
from dld_cli.core.template.landmarks import Landmarks

Schedule = TypeVar("Schedule")
Watcher = Callable[[Array, float], None]  # the template's points on the scan after a step, and their cost there


class Effort(Enum):
    ROUGH = auto()  # enough to tell how the scan lies
    EARLY = auto()  # a round of a build that another will follow
    LAST = auto()


@dataclass
class Tally:
    """The steps that a fit has taken, and whether a warp was stopped short."""

    steps: int = 0
    was_stopped: bool = False


@dataclass(frozen=True)
class Pace:
    """It counts the steps of a fit's warps, stops each warp after `most`, and shows them to a `watcher`."""

    most: int | None = None
    watcher: Watcher | None = None
    tally: Tally = field(default_factory=Tally)

    def steps(self, schedule: Sequence[Schedule]) -> Sequence[Schedule]:
        """Those that one warp is to take."""
        taken = schedule[: self.most]
        self.tally.steps += len(taken)
        self.tally.was_stopped |= len(taken) < len(schedule)
        return taken

    def show(self, points: Callable[[], Array], cost: float) -> None:
        if self.watcher:
            self.watcher(points(), cost)

    def through(self, move: Callable[[Array], Array], scale: float) -> "Pace":
        """For a warp in another frame. `move` brings its points back, and `scale` its lengths."""
        watcher = self.watcher
        return replace(self, watcher=watcher and (lambda points, cost: watcher(move(points), cost * scale**2)))


@dataclass(frozen=True, eq=False)
class Expected:
    """How the scan should lie: a turn from its frame to the template's, or one for each side.

    A pose near none of them costs more. Where that `is_firm`, no other is sought.
    """

    turns: Array
    is_firm: bool

    @classmethod
    def in_frame(cls, turn: Array, sides: Sequence[bool], is_firm: bool) -> "Expected":
        """From the `turn` of a scanner's frame. In that, a mirror image is one from left to right."""
        return cls(np.array([turn @ mirror_matrix(len(turn), side) for side in sides]), is_firm)

    def holds_for(self, rotation: Array) -> bool:
        return bool(alike(self.turns, rotation, POSING.expected_turn).any())

    def price(self, rotation: Array) -> float:
        """The factor on the cost of a pose. It grows with the square of the angle, as far as a fit may slide."""
        if self.is_firm and not self.holds_for(rotation):
            return 1e6
        share = min(float(degrees_between(self.turns, rotation).min()) / POSING.sliding, 1.0)
        return 1 + (POSING.unexpected - 1) * share**2

    def after(self, frame: Similarity) -> "Expected":
        """For the scan in this frame."""
        return replace(self, turns=self.turns @ frame.rotation.T)


@dataclass(frozen=True, eq=False)
class Guide:
    start: Start | None = None  # an earlier fit, or the model's
    searches: bool = True  # whether other poses are sought. If not, there must be a `start`.
    sides: tuple[bool, ...] = (False,)  # whether the scan may be no mirror image, and whether it may be one
    expected: Expected | None = None
    neighbours: Sequence[Start] = ()  # the fits of the scans most like this one, on which to seek its pose too
    number: int | None = None  # the scan's in its group, so that its own fit is no part of its prior
    landmarks: Landmarks | None = None
    states: Array | None = None  # a `PointState` for each of the template's points. Only those seen seek a match.
    effort: Effort = Effort.LAST
    pace: Pace = field(default_factory=Pace)

    @property
    def keeps_pose(self) -> bool:
        return self.expected is not None and self.expected.is_firm

    def price(self, pose: Similarity, rest: Array, points: Array) -> float:
        """The factor on the cost of a pose in which the template has gone from `rest` to `points`."""
        of_turn = self.expected.price(pose.rotation) if self.expected else 1.0
        return of_turn * (self.landmarks.moved(pose).price(rest, points) if self.landmarks else 1.0)

    def favours(self, start: Start) -> bool:
        """Whether it is of an allowed side, and lies as expected."""
        return start.mirrored in self.sides and (not self.expected or self.expected.holds_for(start.pose.rotation))

    def for_trial(self) -> "Guide":
        """A trial warp is not counted, and is not helped by landmarks, since they are to judge it."""
        return replace(self, landmarks=None, pace=Pace())


def sides_for(mirror: bool) -> tuple[bool, ...]:
    return (False, True) if mirror else (False,)
