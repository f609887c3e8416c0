"""After the rounds: each fit is projected onto its scan, and one that looks odd gets a second opinion."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build.check import Check
from dld_cli.core.build.group import Group
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build.reference import ModelLayout
from dld_cli.core.build.rounds import BuildRound
from dld_cli.core.build_tuning import CUTS, SCREENING
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.geometry.similarity import Similarity, mirror_matrix
from dld_cli.core.model import Model
from dld_cli.core.register.fitter import ModelFitter
from dld_cli.core.scan.specimen import Specimen, SurfaceSpecimen
from dld_cli.core.settings import Settings
from dld_cli.core.template.correspondence import Correspondence, PointState
from dld_cli.core.template.distortion import Distortion, UsualShape
from dld_cli.core.template.projection import Projected, Projection
from dld_cli.core.verdict.of_members import SecondOpinion


@dataclass(frozen=True, eq=False)
class Overview:
    """Even samples of all of a scan, in its own frame, and which of them a model of a part leaves out."""

    points: Array
    is_left_out: Array

    @classmethod
    def of_whole(cls, specimen: Specimen) -> "Overview":
        probes = specimen.probes()
        points = specimen.frame.inverse()(probes[even_rows(len(probes), CUTS.overview)])
        return cls(points, np.zeros(len(points), bool))


@dataclass(frozen=True, eq=False)
class Finished:
    warped: Projected
    opinion: SecondOpinion | None = None
    registered: Projected | None = None  # the fit that the second opinion is of
    overview: Overview | None = None
    distortion: Distortion = Distortion()  # of the warp


def finish_fits(
    group: Group, last: BuildRound, check: Check, layout: ModelLayout, options: BuildOptions
) -> Sequence[Finished]:
    usual = _usual_shape(last)
    finisher = _Finisher(
        last.template.projection(layout.embedding),
        last.atlas.model(last.template.faces),
        Settings(mirror=options.mirror, refine=True, seed=options.seed, cuts=options.cuts),
        usual,
    )

    def task_of(number: int) -> _Task:
        residuals = last.residuals
        is_confirmed = check.scans[number].agrees and group.summaries[number].is_closed
        is_loose = residuals.is_outlier[number] and (
            residuals.looseness[number] > SCREENING.too_loose or not is_confirmed
        )
        return _Task(group[number], last.fits[number], bool(is_loose or residuals.is_fragment[number]))

    return group.each("finishing", finisher, task_of)


def _usual_shape(last: BuildRound) -> UsualShape | None:
    if last.template.faces is None:
        return None
    inliers = last.atlas.inliers
    shapes = (last.fits[inliers[row]].points for row in even_rows(len(inliers), SCREENING.usual_scans))
    return UsualShape.of(last.template.faces, shapes, last.atlas.features)


class _Task(NamedTuple):
    specimen: Specimen
    fit: Correspondence
    is_outlier: bool


@dataclass(frozen=True, eq=False)
class _Finisher:
    projection: Projection[Any]
    model: Model  # of the inliers
    settings: Settings
    usual: UsualShape | None

    def __call__(self, task: _Task) -> Finished:
        if self.usual is None:
            return self._with_opinion(task)
        distortion = self.usual.distortion(task.fit)
        is_stretched = distortion.stretch > max(SCREENING.odd_stretch * self.usual.stretch, SCREENING.stretched / 2)
        return replace(
            self._with_opinion(task._replace(is_outlier=task.is_outlier or is_stretched)), distortion=distortion
        )

    @cached_property
    def _fitter(self) -> ModelFitter:
        return ModelFitter(self.model, self.settings)

    def _with_opinion(self, task: _Task) -> Finished:
        """A warp stretches the template over whatever it is given. `register` copes with parts and with clutter."""
        warped = self.projection(task.fit, task.specimen)
        is_odd = task.is_outlier or warped.unseen > SCREENING.unseen
        if (
            isinstance(task.specimen, SurfaceSpecimen) and task.specimen.overview is not None
        ):  # its warp has known of its cuts
            points = task.specimen.frame.inverse()(task.specimen.overview)
            return Finished(
                warped, overview=None if warped.is_left_out is None else Overview(points, warped.is_left_out)
            )
        if not is_odd or task.fit.share(PointState.MISSING) or not len(self.model.variances):
            return Finished(warped)
        try:
            fit = self._fitter.fit(task.specimen.as_shape())
        except DldError:
            return Finished(warped)
        turn = fit.rotation @ mirror_matrix(self.model.dimension, fit.mirrored)
        pose = Similarity(fit.scale, turn, fit.translation).inverse()
        registration = replace(task.fit, pose=pose, points=pose(fit.points))
        opinion = SecondOpinion(fit.verdict, fit.coverage, fit.outlier_fraction)
        return Finished(warped, opinion, self.projection(registration, task.specimen, is_partial=True))
