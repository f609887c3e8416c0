"""Places that are known both on the template and on a scan."""

from dataclasses import dataclass, replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import LANDMARKS
from dld_cli.core.geometry.barycentric import among
from dld_cli.core.geometry.similarity import Similarity, pose_onto
from dld_cli.core.kernels.neighbours import nearest


@dataclass(frozen=True, eq=False)
class Landmarks:
    on_template: Array  # (L, D), with the template at rest
    on_scan: Array
    slack: Array  # (L), in the template's radii: a landmark that lies this near its place is content
    pulls: Array  # (L): whether it lies on the template and draws it. One on another bone only tells the pose.

    @classmethod
    def on(cls, rest: Array, on_template: Array, on_scan: Array, slack: float) -> "Landmarks":
        """For a template with the points `rest`. The farther off it a landmark lies, the less sure its place is."""
        heights = nearest(rest, on_template)[0][:, 0]
        is_on = heights < LANDMARKS.on_surface
        return cls(on_template, on_scan, slack + np.where(is_on, 0, heights / 2), is_on)

    def moved(self, pose: Similarity) -> "Landmarks":
        """With the scan in another frame."""
        return replace(self, on_scan=pose(self.on_scan))

    def only(self, rows: Array) -> "Landmarks | None":
        kept = Landmarks(self.on_template[rows], self.on_scan[rows], self.slack[rows], self.pulls[rows])
        return kept if len(kept.on_scan) else None

    def carried(self, rest: Array, points: Array) -> Array:
        """Where they lie once some of the template's points have moved from `rest` to `points`."""
        return self.on_template + among(self.on_template, rest).interpolate(points - rest)

    def misses(self, carried: Array) -> Array:
        """The way from each to its place on the scan, less the slack. The scan is in the template's frame."""
        ways = self.on_scan - carried
        return ways * (1 - self.slack / np.linalg.norm(ways, axis=1).clip(self.slack))[:, None]

    def price(self, rest: Array, points: Array) -> float:
        """The factor on the cost of a pose that leaves the template at `points`. One stray landmark cannot decide."""
        squares = np.sum(self.misses(self.carried(rest, points)) ** 2, axis=1) / LANDMARKS.telling**2
        return float(np.exp(np.log1p(squares).mean()))

    def poses(self, rest: Array, points: Array) -> list[Similarity]:
        """From the scan to the template at `points`, one for each side, if they are enough to fix one."""
        dimension = rest.shape[1]
        if len(np.unique(self.on_scan, axis=0)) < dimension:
            return []
        carried = self.carried(rest, points)
        return [pose_onto(self.on_scan, carried, mirrored) for mirrored in (False, True)]
