"""A template for outlines: each round matches it with a specimen's line by dynamic programming."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.mesh import unit
from dld_cli.core.geometry.similarity import Similarity, mirror_matrix
from dld_cli.core.groupwise.curves import at_rows, resampled
from dld_cli.core.groupwise.specimen import Placement, Specimen
from dld_cli.core.groupwise.teaching import Lesson, upright
from dld_cli.core.kernels.paths import match_lines

POINTS = 500
FINER = 3  # samples of the specimen for each point of the template
LONGEST_STRIDE = 4 * FINER
# How widely each tangent is smoothed, as a share of the line, and its weight in radii.
TANGENTS = ((0.0025, 0.55), (0.015, 0.7))
FIRST_TRUST = (0.2, 1.0)  # in each, while the template is one specimen: its fine teeth are its own
STRETCH_PRICE = 0.1  # squared radii, for a step that is twice as long as the template's
SMOOTHING = (0.05, 0.02)  # of the line: how widely the warp is smoothed after each match
CLOSE_ENOUGH = 0.15  # radii. Its square is part of every cost, or in a uniform group a trifle would look odd.
SKETCH_POINTS, SKETCHES, STARTS = 100, 8, 32


@dataclass(frozen=True, eq=False)
class OutlineTemplate:
    points: Array
    tangents: Array
    is_closed: bool
    faces: None = None
    trust: tuple[float, ...] = FIRST_TRUST

    @classmethod
    def of(cls, specimen: Specimen, count: int | None, is_closed: bool) -> "OutlineTemplate":
        assert specimen.curve is not None
        points = resampled(specimen.curve, count or POINTS, is_closed)
        return cls(points, _tangents(points, is_closed), is_closed)

    def taught(self, lesson: Lesson) -> "OutlineTemplate":
        return replace(self, points=lesson.mean, tangents=lesson.features, trust=(1.0,) * len(TANGENTS))

    def mirrored(self) -> "OutlineTemplate":
        return replace(self, points=self.points * (-1, 1), tangents=self.tangents * ((-1, 1) * len(TANGENTS)))

    def place(
        self,
        number: int,
        specimen: Specimen,
        earlier: Placement | None,
        neighbours: Sequence[Placement] | None,
        *,
        mirror: bool,
        last: bool,
    ) -> Placement:
        """A match is so cheap that every round seeks the pose anew."""
        assert specimen.curve is not None
        stride = max(1, len(self.points) // SKETCH_POINTS)
        sketch = replace(self, points=self.points[::stride], tangents=self.tangents[::stride])
        trials = [(sketch._matched(curve, pose, SMOOTHING), curve) for curve, pose in self._starts(specimen.curve)]
        trials.sort(key=lambda trial: trial[0].cost)
        allowed = [trial for trial in trials if mirror or np.linalg.det(trial[0].pose.rotation) > 0]
        best, curve = allowed[0]
        rivals = (other.cost for other, _ in allowed if np.vdot(other.pose.rotation, best.pose.rotation) < 1.8)
        least = best.cost + 1e-12
        placement = self._matched(curve, best.pose, SMOOTHING)
        return replace(placement, lead=next(rivals, np.inf) / least, other_side=(trials[0][0].cost + 1e-12) / least)

    def _starts(self, curve: Array) -> list[tuple[Array, Similarity]]:
        """Of every direction, side and first point, those that fit best when points are paired by length."""
        starts = []
        for mirrored in (False, True):
            flip, found = Similarity(1.0, mirror_matrix(2, mirrored), np.zeros(2)), []
            for line in (curve, curve[::-1]):
                even = flip(resampled(line, len(self.points), self.is_closed))
                for first in range(STARTS if self.is_closed else 1):
                    pose = upright(shifted := np.roll(even, -first * len(even) // STARTS, axis=0), self.points)
                    found.append((np.linalg.norm(pose(shifted) - self.points), line, pose.after(flip)))
            starts += [start[1:] for start in sorted(found, key=lambda start: start[0])[: SKETCHES // 2]]
        return starts

    def _matched(self, curve: Array, pose: Similarity, smoothing: Sequence[float]) -> Placement:
        count, mode = len(self.points), "wrap" if self.is_closed else "nearest"
        line = resampled(curve, FINER * count, self.is_closed)
        stretches = (np.arange(LONGEST_STRIDE + 1, dtype=np.float32) + 0.5) / (FINER + 0.5)
        prices = STRETCH_PRICE * np.log2(stretches) ** 2
        weights = np.repeat(np.array(TANGENTS)[:, 1] * self.trust, 2)
        warp, rows = np.zeros_like(self.points), None
        for turn, width in enumerate(smoothing):
            fixed = np.hstack([pose(line), weights * _tangents(pose(line), self.is_closed)])
            moving = np.hstack([self.points + warp, weights * self.tangents])
            rows, cost = _match(moving, fixed, prices, self.is_closed, rows, turn)
            found = at_rows(np.vstack([fixed] * 3), rows)
            better = upright(found[:, :2], self.points)
            pose, points = better.after(pose), better(found[:, :2])
            warp = gaussian_filter1d(points - self.points, width * count, axis=0, mode=mode)
        return Placement(
            pose, points, ((found[:, 2:] / weights).reshape(-1, 2) @ better.rotation.T).reshape(count, -1), cost
        )


def _match(
    moving: Array, fixed: Array, prices: Array, is_closed: bool, earlier: Array | None, turn: int
) -> tuple[Array, float]:
    """Rows of `fixed`, repeated as often as need be. A closed line is cut at a match, another one each turn."""
    count, length, first, start = len(moving), len(fixed), 0, 0
    if is_closed:
        first = turn * count // 2 % count
        start = round(earlier[first]) % length if earlier is not None else _nearest(fixed, moving[0])
        moving, fixed = moving[(first + np.arange(count + 1)) % count], fixed[(start + np.arange(length + 1)) % length]
    rows = np.zeros(len(moving), np.int64)
    cost = match_lines(moving.astype(np.float32), np.asfortranarray(fixed, np.float32), prices, rows)
    smooth = np.convolve(rows, (0.25, 0.5, 0.25), "same")  # so that no point is tied to a sample
    smooth[[0, -1]] = rows[[0, -1]]
    return np.roll(smooth[:count] + start, first), cost + CLOSE_ENOUGH**2


def _nearest(rows: Array, row: Array) -> int:
    return int(np.linalg.norm(rows - row, axis=1).argmin())


def _tangents(line: Array, is_closed: bool) -> Array:
    """Side by side for each width."""
    mode = "wrap" if is_closed else "nearest"
    widths = [max(0.5, width * len(line)) for width, _ in TANGENTS]
    return np.hstack([unit(gaussian_filter1d(line, width, axis=0, order=1, mode=mode)) for width in widths])
