"""Places that are known both on the template and on a scan."""

from dataclasses import dataclass, replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import LANDMARKS
from dld_cli.core.geometry.barycentric import among
from dld_cli.core.geometry.similarity import Similarity, procrustes


@dataclass(frozen=True, eq=False)
class Landmarks:
    on_template: Array  # (L, D), with the template at rest
    on_scan: Array
    slack: float  # in the template's radii: a landmark that lies this near its place is content

    def moved(self, pose: Similarity) -> "Landmarks":
        """With the scan in another frame."""
        return replace(self, on_scan=pose(self.on_scan))

    def only(self, rows: Array) -> "Landmarks | None":
        kept = replace(self, on_template=self.on_template[rows], on_scan=self.on_scan[rows])
        return kept if len(kept.on_scan) else None

    def carried(self, rest: Array, points: Array) -> Array:
        """Where they lie once some of the template's points have moved from `rest` to `points`."""
        return self.on_template + among(self.on_template, rest).interpolate(points - rest)

    def misses(self, carried: Array) -> Array:
        """The way from each to its place on the scan, less the slack. The scan is in the template's frame."""
        ways = self.on_scan - carried
        return ways * (1 - self.slack / np.linalg.norm(ways, axis=1, keepdims=True).clip(self.slack))

    def price(self, rest: Array, points: Array) -> float:
        """The factor on the cost of a pose that leaves the template at `points`. One stray landmark cannot decide."""
        squares = np.sum(self.misses(self.carried(rest, points)) ** 2, axis=1) / LANDMARKS.telling**2
        return float(np.exp(np.log1p(squares).mean()))

    def poses(self, rest: Array, points: Array) -> list[Similarity]:
        """From the scan to the template at `points`, one for each side, if they are enough to fix one."""
        dimension = rest.shape[1]
        if len(self.on_scan) < dimension:
            return []
        carried = self.carried(rest, points)
        sides = Similarity.identity(dimension), Similarity.reflection(dimension)
        return [
            procrustes(side(self.on_scan), carried).after(side) for side in sides if np.ptp(self.on_scan, axis=0).any()
        ]
