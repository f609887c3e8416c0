"""One template onto one 2-D outline. The two lines are matched by dynamic programming, on position and tangents."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import OUTLINES, PROJECTING
from dld_cli.core.geometry.barycentric import ClosestPoints, Embedding
from dld_cli.core.geometry.mesh import unit
from dld_cli.core.geometry.similarity import Similarity
from dld_cli.core.kernels.paths import match_lines
from dld_cli.core.scan.curves import at_rows, resampled
from dld_cli.core.template.correspondence import Registration, normalising_pose
from dld_cli.core.template.projection import Projected, mean_gap, snapped

SAME_TURN = 1.8  # the trace of the turn between two poses that end in the same fit: about 25°


@dataclass(frozen=True, eq=False)
class Outline:
    """A template. `tangents` has a pair of columns for each scale, and `reliability` a number."""

    points: Array
    tangents: Array
    reliability: Array
    is_closed: bool

    @classmethod
    def on(cls, curve: Array, count: int, is_closed: bool) -> "Outline":
        points = resampled(curve, count, is_closed)
        reliability = np.array([tangent.first_reliability for tangent in OUTLINES.tangents])
        return cls(points, _tangents(points, is_closed), reliability, is_closed)

    def mirrored(self) -> "Outline":
        flip = np.tile((-1, 1), len(OUTLINES.tangents))
        return replace(self, points=self.points * (-1, 1), tangents=self.tangents * flip)

    def thinned(self, count: int) -> "Outline":
        stride = max(1, len(self.points) // count)
        return replace(self, points=self.points[::stride], tangents=self.tangents[::stride])


def register_outline(template: Outline, curve: Array, mirror: bool) -> Registration:
    """The likely starts are tried on a thinned template, and the best is matched in full."""
    thinned = template.thinned(OUTLINES.trial_points)
    trials = [(_matched(thinned, line, pose), line) for line, pose in _starts(template, curve)]
    trials.sort(key=lambda trial: trial[0].cost)
    allowed = [(trial, line) for trial, line in trials if mirror or not trial.mirrored]
    best, line = allowed[0]
    rivals = (other.cost for other, _ in allowed if np.vdot(other.pose.rotation, best.pose.rotation) < SAME_TURN)
    return replace(
        _matched(template, line, best.pose),
        lead=next(rivals, np.inf) / best.cost,
        other_side=trials[0][0].cost / best.cost,
    )


@dataclass(frozen=True, eq=False)
class OutlineProjection:
    """As `MeshProjection`, to the nearest segment."""

    template: Outline
    embedding: Embedding | None = None

    def __call__(self, registration: Registration, curve: Array, *, is_partial: bool = False) -> Projected:
        is_closed = self.template.is_closed
        spacing = float(np.linalg.norm(np.diff(self.template.points, axis=0), axis=1).mean())
        line = ClosestPoints.of(curve, None, is_closed)
        points = registration.pose.inverse()(registration.points.astype(float))
        feet = line.nearest(points)
        distances = np.linalg.norm(feet - points, axis=1)
        stays = is_partial & (distances > PROJECTING.over_a_hole * spacing)
        points = np.where(stays[:, None], points, feet)
        gap = mean_gap(np.where(stays, distances, 0), ClosestPoints.of(points, None, is_closed), curve)
        if self.embedding is not None:
            points = self.embedding.on(points, None, registration.mirrored)
            points = snapped(points, line.nearest(points), self.embedding, spacing)
        return Projected(points, gap, float(stays.mean()), registration.pose.rotation)


def _starts(template: Outline, curve: Array) -> list[tuple[Array, Similarity]]:
    """Of every direction, side and first point, those that fit best when points are paired by length."""
    count = len(template.points)
    firsts = range(OUTLINES.first_points) if template.is_closed else [0]
    starts = []
    for side in (Similarity.identity(2), Similarity.reflection(2)):
        found = []
        for line in (curve, curve[::-1]):
            even = side(resampled(line, count, template.is_closed))
            for first in firsts:
                shifted = np.roll(even, -first * count // OUTLINES.first_points, axis=0)
                pose = normalising_pose(shifted, template.points)
                found.append((np.linalg.norm(pose(shifted) - template.points), line, pose.after(side)))
        found.sort(key=lambda start: start[0])
        starts += [(line, pose) for _, line, pose in found[: OUTLINES.trials // 2]]
    return starts


def _matched(template: Outline, curve: Array, pose: Similarity) -> Registration:
    count, is_closed = len(template.points), template.is_closed
    line = resampled(curve, OUTLINES.samples_a_point * count, is_closed)
    weights = np.repeat([tangent.weight for tangent in OUTLINES.tangents] * template.reliability, 2)
    warp = np.zeros_like(template.points)
    rows = None
    for turn, width in enumerate(OUTLINES.smoothing):
        fixed = np.hstack([pose(line), weights * _tangents(pose(line), is_closed)])
        moving = np.hstack([template.points + warp, weights * template.tangents])
        rows, cost = _match(moving, fixed, is_closed, rows, turn)
        found = at_rows(np.vstack([fixed] * 3), rows)
        correction = normalising_pose(found[:, :2], template.points)
        pose = correction.after(pose)
        points = correction(found[:, :2])
        warp = _smoothed(points - template.points, width * count, is_closed)
    tangents = (found[:, 2:] / weights).reshape(-1, 2) @ correction.rotation.T
    return Registration(pose, points, tangents.reshape(count, -1), cost)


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
