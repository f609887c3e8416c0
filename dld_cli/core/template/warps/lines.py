"""The warp for outlines: two lines are matched by dynamic programming, on position and tangents."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter1d

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import LANDMARKS, OUTLINES
from dld_cli.core.geometry.mesh import unit
from dld_cli.core.geometry.similarity import normalising_pose
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.paths import match_lines
from dld_cli.core.scan.curves import at_rows, resampled
from dld_cli.core.template.correspondence import Correspondence, Start, all_seen
from dld_cli.core.template.guide import Guide
from dld_cli.core.template.landmarks import Landmarks
from dld_cli.core.template.stored import turned_features


@dataclass(frozen=True, eq=False)
class Line:
    """A template's. `tangents` has a pair of columns for each scale, and `reliability` a number for each column."""

    points: Array
    tangents: Array
    reliability: Array
    is_closed: bool

    @classmethod
    def on(cls, curve: Array, count: int, is_closed: bool) -> "Line":
        points = resampled(curve, count, is_closed)
        reliability = np.repeat([tangent.first_reliability for tangent in OUTLINES.tangents], 2)
        return cls(points, _tangents(points, is_closed), reliability, is_closed)

    def thinned(self, count: int) -> "Line":
        stride = max(1, len(self.points) // count)
        return replace(self, points=self.points[::stride], tangents=self.tangents[::stride])


def fit_line(template: Line, curve: Array, start: Start, guide: Guide) -> Correspondence:
    """The `curve` runs the template's way."""
    count, is_closed = len(template.points), template.is_closed
    line = resampled(curve, OUTLINES.samples_a_point * count, is_closed)
    weights = np.repeat([tangent.weight for tangent in OUTLINES.tangents], 2) * template.reliability
    our_marks, their_marks = _marked(template.points, line, guide.landmarks, is_closed)
    pose, warp, rows = start.pose, np.zeros_like(template.points), None
    for turn, width in enumerate(guide.pace.steps(OUTLINES.smoothing)):
        fixed = np.hstack([pose(line), weights * _tangents(pose(line), is_closed)])
        moving = np.hstack([template.points + warp, weights * template.tangents])
        rows, cost = _match(np.hstack([moving, our_marks]), np.hstack([fixed, their_marks]), is_closed, rows, turn)
        found = at_rows(np.vstack([fixed] * 3), rows)
        correction = normalising_pose(found[:, :2], template.points)
        pose = correction.after(pose)
        points = correction(found[:, :2])
        warp = _smoothed(points - template.points, width * count, is_closed)
        guide.pace.show(partial(pose.inverse(), points), cost / pose.scale**2)
    tangents = turned_features(found[:, 2:] / weights, correction.rotation)
    return Correspondence(
        pose, points, start.inside_out, start.rivals, features=tangents, states=all_seen(count), cost=cost
    )


def _marked(ours: Array, theirs: Array, landmarks: Landmarks | None, is_closed: bool) -> tuple[Array, Array]:
    """The landmarks' term: further features of both lines, each of which peaks at one landmark."""
    if landmarks is None:
        return np.empty((len(ours), 0)), np.empty((len(theirs), 0))
    width = LANDMARKS.along_line + 2 * landmarks.slack / np.linalg.norm(np.diff(ours, axis=0), axis=1).sum()

    def peaks(line: Array, places: Array) -> Array:
        shares = np.abs(np.arange(len(line))[:, None] - nearest(line, places)[1][:, 0]) / len(line)
        return np.exp(-((np.minimum(shares, 1 - shares if is_closed else 1) / width) ** 2))

    return peaks(ours, landmarks.on_template) * landmarks.pulls, peaks(theirs, landmarks.on_scan) * landmarks.pulls


def _match(moving: Array, fixed: Array, is_closed: bool, earlier: Array | None, turn: int) -> tuple[Array, float]:
    """Rows of `fixed`, repeated as often as need be. A closed line is cut at a match, another one each turn."""
    count, length = len(moving), len(fixed)
    first = start = 0
    if is_closed:
        first = turn * count // 2 % count
        if earlier is None:
            start = int(np.linalg.norm(fixed - moving[0], axis=1).argmin())
        else:
            start = round(earlier[first]) % length
        moving = moving[(first + np.arange(count + 1)) % count]
        fixed = fixed[(start + np.arange(length + 1)) % length]
    rows = np.zeros(len(moving), np.int64)
    cost = match_lines(moving.astype(np.float32), np.asfortranarray(fixed, np.float32), _stride_prices(), rows)
    smooth = np.convolve(rows, (0.25, 0.5, 0.25), "same")  # so that no point is tied to a sample
    smooth[[0, -1]] = rows[[0, -1]]
    return np.roll(smooth[:count] + start, first), cost + OUTLINES.close_enough**2


def _stride_prices() -> Array:
    """For a step of 0, 1, 2... samples, up to four times the usual one."""
    usual = OUTLINES.samples_a_point
    stretches = (np.arange(4 * usual + 1, dtype=np.float32) + 0.5) / (usual + 0.5)
    return OUTLINES.stretch_price * np.log2(stretches) ** 2


def _tangents(line: Array, is_closed: bool) -> Array:
    widths = [max(0.5, tangent.width * len(line)) for tangent in OUTLINES.tangents]
    return np.hstack([unit(_smoothed(line, width, is_closed, derivative=1)) for width in widths])


def _smoothed(values: Array, width: float, is_closed: bool, derivative: int = 0) -> Array:
    return gaussian_filter1d(values, width, axis=0, order=derivative, mode="wrap" if is_closed else "nearest")
