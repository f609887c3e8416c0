"""The template for a 2-D outline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import OUTLINES, PROJECTING
from dld_cli.core.geometry.barycentric import ClosestPoints, Embedding
from dld_cli.core.geometry.similarity import Similarity, best_rotation, mirror_matrix, unit_frame
from dld_cli.core.model.shape_model import MeanFeatures, Model
from dld_cli.core.scan.curves import at_rows, resampled
from dld_cli.core.scan.specimen import OutlineSpecimen
from dld_cli.core.template.atlas import Atlas
from dld_cli.core.template.base import Template
from dld_cli.core.template.correspondence import Correspondence, PointState, Start
from dld_cli.core.template.guide import Guide
from dld_cli.core.template.pose.choice import Trial, without_slides, worth_trying
from dld_cli.core.template.projection import Projected, mean_gap, snapped
from dld_cli.core.template.stored import on_mean, turned_features
from dld_cli.core.template.warps.lines import Line, fit_line


class OutlineTemplate(Template[OutlineSpecimen]):
    """A start that is `inside_out` takes the scan's line backwards."""

    kind = "outline"

    def __init__(self, line: Line) -> None:
        self.line = line
        self.points = line.points
        self.faces = None

    def fit(self, specimen: OutlineSpecimen, guide: Guide) -> Correspondence:
        """A match is so cheap that the direction and the first point are always sought anew."""
        return super().fit(specimen, replace(guide, searches=True))

    def propose(self, specimen: OutlineSpecimen, guide: Guide) -> list[Trial]:
        """They are tried on a thinned template."""
        thinned = self.line.thinned(OUTLINES.trial_points)
        rows = np.linspace(0, len(thinned.points) - 1, len(self.points))
        trials = []
        for start in self._starts(specimen.curve, guide):
            fit = fit_line(thinned, _directed(specimen.curve, start), start, guide.for_trial())
            trials.append(Trial(replace(start, pose=fit.pose), at_rows(fit.points, rows), fit.cost))
        return trials

    def warp(self, specimen: OutlineSpecimen, start: Start, guide: Guide) -> Correspondence:
        return fit_line(self.line, _directed(specimen.curve, start), without_slides(start), guide)

    def projection(self, embedding: Embedding | None) -> "LineProjection":
        return LineProjection(self.line, embedding)

    def updated(self, atlas: Atlas, fits: Sequence[Correspondence]) -> "OutlineTemplate":
        return OutlineTemplate(Line(atlas.mean, atlas.features, np.ones_like(atlas.reliability), self.line.is_closed))

    def mirrored(self) -> Self:
        flip = mirror_matrix(2, True)
        return type(self)(
            replace(self.line, points=self.points @ flip, tangents=turned_features(self.line.tangents, flip))
        )

    def fewer_points(self, count: int) -> tuple[Array, None]:
        return resampled(self.points, count, self.line.is_closed), None

    def embed(self, points: Array) -> Embedding:
        return Embedding.of(points, self.points, None, self.line.is_closed)

    def stored(
        self, atlas: Atlas, fits: Sequence[Correspondence], mean: Array, embedding: Embedding | None
    ) -> MeanFeatures:
        own = MeanFeatures(atlas.features, np.ones_like(atlas.reliability), atlas.mean)
        return on_mean(replace(own, kind=self.kind, is_closed=self.line.is_closed), mean, embedding)

    @classmethod
    def load(cls, stored: MeanFeatures, model: Model) -> Self:
        assert stored.points is not None
        return cls(Line(stored.points, stored.values, stored.reliability, stored.is_closed))

    def _starts(self, curve: Array, guide: Guide) -> list[Start]:
        """Of every direction, side and first point, those that fit best when points are paired by length."""
        count, is_closed = len(self.points), self.line.is_closed
        shifts = -np.arange(OUTLINES.first_points if is_closed else 1) * count // OUTLINES.first_points
        starts = []
        for side in (Similarity.identity(2), Similarity.reflection(2)):
            found = []
            for is_reversed in (False, True):
                even = side(resampled(curve[::-1] if is_reversed else curve, count, is_closed))
                shifted = even[(np.arange(count) - shifts[:, None]) % count]
                poses, points = _normalised(shifted, self.points)
                squares = np.sum((points - self.points) ** 2, axis=(1, 2)) + 1e-9
                for pose, own, square in zip((one.after(side) for one in poses), points, squares, strict=True):
                    found.append((square * guide.price(pose, self.points, own), Start(pose, self.points, is_reversed)))
            found.sort(key=lambda one: one[0])
            starts += worth_trying(found, np.inf, guide, OUTLINES.trials // 2)
        return starts


def _normalised(lines: Array, reference: Array) -> tuple[list[Similarity], Array]:
    """`normalising_pose` for each of several orders of the same points, and the lines in those poses."""
    frame = unit_frame(lines[0])
    lines = frame(lines)
    turns = best_rotation(reference.T @ lines)
    return [Similarity(frame.scale, turn, turn @ frame.translation) for turn in turns], lines @ turns.mT


def _directed(curve: Array, start: Start) -> Array:
    return curve[::-1] if start.inside_out else curve


@dataclass(frozen=True, eq=False)
class LineProjection:
    """As `MeshProjection`, to the nearest segment."""

    line: Line
    embedding: Embedding | None = None

    def __call__(self, fit: Correspondence, specimen: OutlineSpecimen, *, is_partial: bool = False) -> Projected:
        is_closed = self.line.is_closed
        spacing = float(np.linalg.norm(np.diff(self.line.points, axis=0), axis=1).mean())
        on_curve = ClosestPoints.of(specimen.curve, None, is_closed)
        points = fit.on_scan()
        feet = on_curve.nearest(points)
        distances = np.linalg.norm(feet - points, axis=1)
        states = np.where(is_partial & (distances > PROJECTING.over_a_hole * spacing), PointState.MISSING, fit.states)
        stays = states != PointState.SEEN
        points = np.where(stays[:, None], points, feet)
        gap = mean_gap(np.where(stays, distances, 0), ClosestPoints.of(points, None, is_closed), specimen.curve)
        if self.embedding is not None:
            points, states = self.laid_out(points, fit.mirrored), self.embedding.places.nearest(states)
            points = snapped(points, on_curve.nearest(points), self.embedding, spacing)
        return Projected(points, gap, states.astype(np.int8), float(stays.mean()), fit.pose.rotation)

    def laid_out(self, points: Array, mirrored: bool) -> Array:
        return points if self.embedding is None else self.embedding.on(points, None, mirrored)
