"""How a template lies against what is known of the scans: their sides, their scanner's frame and their landmarks."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build.group import Group
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build.reference import Reference
from dld_cli.core.build_tuning import BEARING
from dld_cli.core.geometry.barycentric import among
from dld_cli.core.template.guide import Effort, Expected, Guide, sides_for
from dld_cli.core.template.landmarks import Landmarks


@dataclass(frozen=True, eq=False)
class Bearings:
    mirror: bool
    is_left: bool | None = None  # the template's side
    turn: Array | None = None  # from the frame that the scans share to the template's, for a scan of its side
    is_firm: bool = False  # whether the user has said that they share it
    places: Mapping[str, Array] = field(default_factory=dict)  # of the landmarks, on the template
    rest: Array = field(default_factory=lambda: np.empty(0))  # the template's points, where there are places
    slack: float = BEARING.slack[1]
    reading_lead: float = np.inf  # how many times as much it costs to go by other marked scans for those places
    misplaced: Mapping[int, Collection[str]] = field(default_factory=dict)  # labels, by the row of their scan

    @classmethod
    def of(cls, reference: Reference, group: Group, options: BuildOptions) -> "Bearings":
        """Before any fit, for a template that is made from the `reference`."""
        is_left = None if reference.number is None else group.told[reference.number].is_left
        is_firm = options.pose == "keep"
        return cls(options.mirror, is_left, reference.summary.frame.rotation if is_firm else None, is_firm)

    @property
    def pose(self) -> str:
        return "keep" if self.is_firm else "search" if self.turn is None else "scanner"

    def guide(self, group: Group, number: int, effort: Effort = Effort.EARLY) -> Guide:
        told, frame = group.told[number], group.summaries[number].frame
        sides = sides_for(self.mirror)
        if told.is_left is not None and self.is_left is not None:
            sides = (told.is_left != self.is_left,)
        expected = None if self.turn is None else Expected.in_frame(self.turn, sides, self.is_firm).after(frame)
        labels, landmarks = self.labels(group, number), None
        if labels:
            on_scan = frame(np.array([told.landmarks[label] for label in labels]))
            landmarks = Landmarks.on(self.rest, np.array([self.places[label] for label in labels]), on_scan, self.slack)
        return Guide(sides=sides, expected=expected, landmarks=landmarks, effort=effort)

    def labels(self, group: Group, number: int) -> list[str]:
        """Those of a scan's landmarks that guide it."""
        misplaced = self.misplaced.get(group.rows[number], ())
        return sorted(
            label for label in group.told[number].landmarks if label in self.places and label not in misplaced
        )

    def carried(self, points: Array) -> "Bearings":
        """For the template once it has moved to `points`."""
        if not self.places:
            return self
        places = np.array(list(self.places.values()))
        places = places + among(places, self.rest).interpolate(points - self.rest)
        return replace(self, places=dict(zip(self.places, places, strict=True)), rest=points)
