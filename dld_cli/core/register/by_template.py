"""`register` beyond the model's modes: its template is fitted as in `build`. `ByTemplate.estimate` has the cases."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import JOINTS, LANDMARKS, POSING, SCREENING
from dld_cli.core.estimate import Estimate, Rival, Trace
from dld_cli.core.geometry.pieces import has_large_pieces
from dld_cli.core.geometry.similarity import Similarity, alike
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.model.nearest import nearest_instance
from dld_cli.core.model.shape_model import Model
from dld_cli.core.register.by_modes import Solved
from dld_cli.core.register.mask import Mask
from dld_cli.core.register.surfaces import ScanSurface
from dld_cli.core.scan.curves import length_of, resampled
from dld_cli.core.scan.samples import BORDER, sample_count
from dld_cli.core.scan.scan import Scan
from dld_cli.core.scan.specimen import OutlineSpecimen, Specimen, SurfaceSpecimen
from dld_cli.core.settings import Settings
from dld_cli.core.template.base import MeshTemplate
from dld_cli.core.template.correspondence import Correspondence, PointState, Start
from dld_cli.core.template.guide import Effort, Expected, Guide, Pace, Tally
from dld_cli.core.template.jointed import JointedTemplate
from dld_cli.core.template.landmarks import Landmarks
from dld_cli.core.template.limbed import LimbedTemplate
from dld_cli.core.template.loading import ModelTemplate
from dld_cli.core.template.outline import OutlineTemplate
from dld_cli.core.template.pose.choice import best_start, without_slides
from dld_cli.core.tuning import TUNING

LACKING = (PointState.BEYOND_CUT, PointState.MISSING)
FEWEST_TRACED = 20  # points
TRACED = 1.3  # times the length of the model's fit: a longer line is no clean outline, but noise or clutter


@dataclass(frozen=True, eq=False)
class Job:
    """One scan, and all that is known of it."""

    scan: Scan
    solve: Callable[[], Solved]  # by the modes, which runs only if it is needed
    sides: tuple[bool, ...]
    is_placed: bool  # whether its pose is given, by `--start` or `--pose keep`
    is_capped: bool
    seeks_cuts: bool
    landmarks: Mapping[int, ArrayLike]
    gamma: float
    trace: Trace | None
    mask: Mask | None
    tally: Tally = field(default_factory=Tally)

    @cached_property
    def solved(self) -> Solved:
        return self.solve()

    @cached_property
    def surface(self) -> ScanSurface:
        return ScanSurface(self.scan, self.seeks_cuts)

    def states(self, start: Start, known: Array | None = None) -> Array | None:
        """Those of a template's points, with the mask's among them. `start` says where they lie on the `surface`."""
        if self.mask is None:
            return known
        is_ignored = self.mask.covers(self.surface.frame.inverse()(start.on_scan()))
        return np.where(is_ignored, PointState.IGNORED, PointState.SEEN if known is None else known).astype(np.int8)


class ByTemplate:
    """For one model."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self._model = model
        self._settings = settings
        self._own = ModelTemplate(model)

    def estimate(self, job: Job) -> Estimate:
        """Limbs and joints are followed wherever they have moved. Anything else begins from the modes' fit."""
        template = self._own.template
        if isinstance(template, OutlineTemplate):
            found = self._by_outline(job, template) or job.solved.drifted()
        elif isinstance(template, LimbedTemplate):
            found = self._by_limbs(job, template) or self._from_modes(job)
        else:
            found = self._by_pieces(job) or self._from_modes(job)
        converged = found.converged and not job.tally.was_stopped
        return replace(found, iterations=found.iterations + job.tally.steps, converged=converged)

    def _from_modes(self, job: Job) -> Estimate:
        """With `--refine`, the template takes up where the modes ended, on what they took for the object."""
        solved, template = job.solved, self._as_one
        if not self._settings.refine:
            return solved.estimate
        # The model's fit has not seen a table, but the mesh has it. And beyond a model of a part, a scan may go on.
        is_whole = solved.is_whole and not (job.is_capped or job.scan.has_support or template.mesh.cuts)
        near = job.surface.near(template.mesh, self._start(solved.points, job, job.surface.frame), is_whole)
        if near is None:
            return solved.estimate.refined_to(solved.points, self._model)
        specimen, start, states = near
        guide = replace(self._guide(job, specimen, start), searches=False, states=job.states(start, states))
        posed = start if job.is_placed or not is_whole else _posed_anew(template, specimen, start, guide)
        if not alike(posed.pose.rotation[None], start.pose.rotation, POSING.sliding)[0]:
            fit = template.fit(specimen, replace(guide, start=posed, states=job.states(posed)))
            return self._freed(fit, specimen, job, solved.estimate.iterations)
        fit = template.fit(specimen, guide)
        found = self._refined(solved, *self._projected(fit, specimen, job, is_partial=not is_whole))
        return replace(found, rivals=found.rivals + _rivals_of(posed, found.pose, found.coefficients))

    def _by_limbs(self, job: Job, template: LimbedTemplate) -> Estimate | None:
        """None where the scan does not bend into the template, as when it is cut or cluttered."""
        specimen = job.surface.whole(sample_count(job.surface.mesh.area_ratio, len(template.points)))
        start = self._start(job.solved.points, job, specimen.frame) if job.is_placed else None
        guide = self._guide(job, specimen, start)
        rough = template.fit(specimen, replace(guide, effort=Effort.ROUGH))
        fit = template.fit(specimen, replace(guide, start=rough, searches=False, states=job.states(rough)))
        if not job.tally.was_stopped and not template.is_plausible(fit):
            return None
        return self._freed(fit, specimen, job, job.solved.estimate.iterations if job.is_placed else 0)

    def _by_pieces(self, job: Job) -> Estimate | None:
        """None where there are none, where they do not fit, or where they have not moved and one warp serves better."""
        template, refines = self._jointed, self._settings.refine
        if template is None:
            return None
        mesh = job.surface.mesh
        is_cut = (
            job.is_capped or bool(template.mesh.cuts) or (len(mesh.rim) > 0 and not template.mesh.reliability[BORDER])
        )
        count = sample_count(mesh.area_ratio, len(template.points)) if refines else JOINTS.samples
        specimen = job.surface.whole(count, self._model.parts, is_cut=is_cut)
        start = self._start(job.solved.stored_points, job, specimen.frame)
        guide = self._guide(job, specimen, start)
        rough = template.fit(specimen, replace(guide, effort=Effort.ROUGH, pace=Pace()))
        if not template.is_plausible(rough):
            return None
        has_moved = template.has_moved(rough, rough.pose(start.on_scan()))
        if not refines:
            return _with_moved_piece(job.solved.estimate, rough) if has_moved else None
        if not has_moved and template is not self._own.template:  # `build` has warped them as one, as in a pelvis
            return None
        fit = template.fit(specimen, replace(guide, start=rough, searches=False, states=job.states(rough)))
        found = self._freed(fit, specimen, job, job.solved.estimate.iterations)
        # Where a part is missing, the modes are the better guess at it.
        is_whole = (
            np.isin(cast(Array, found.states), LACKING).mean() < SCREENING.unseen and fit.strain < SCREENING.ordinary
        )
        return found if has_moved or is_whole else None

    def _by_outline(self, job: Job, template: OutlineTemplate) -> Estimate | None:
        """None unless the scan is one clean line that the modes have followed from end to end."""
        if len(job.scan.points) < FEWEST_TRACED or job.mask:
            return None
        specimen = OutlineSpecimen.of(job.scan.shape, job.scan.points)
        start = self._start(job.solved.points, job, specimen.frame)
        ours, theirs = start.on_scan(), resampled(specimen.curve, len(template.points), specimen.is_closed)
        gap = max(nearest(ours, theirs)[0].max(), nearest(theirs, ours)[0].max())
        is_traced = specimen.is_closed == template.line.is_closed and length_of(theirs) < TRACED * length_of(ours)
        if not is_traced or gap > 2 * TUNING.near:
            return None
        guide = replace(
            self._guide(job, specimen, start),
            sides=(start.mirrored,),
            expected=Expected(start.pose.rotation[None], is_firm=True),
        )
        return self._refined(job.solved, *self._projected(template.fit(specimen, guide), specimen, job))

    def _start(self, points: Array, job: Job, frame: Similarity) -> Start:
        return self._own.start_at(points, job.solved.estimate.pose.is_reflection, frame)

    def _guide(self, job: Job, specimen: Specimen, start: Start | None) -> Guide:
        landmarks = None
        if job.landmarks:
            places = specimen.frame(np.array(list(job.landmarks.values()), float))
            landmarks = Landmarks(
                self._own.rest[list(job.landmarks)],
                places,
                np.full(len(places), LANDMARKS.exact),
                np.ones(len(places), bool),
            )

        def show(points: Array, cost: float) -> None:
            _trace(job, specimen, self._own.projection.laid_out(points, bool(start and start.mirrored)), cost)

        guide = Guide(
            start, sides=job.sides, expected=self._own.expected(job.sides, specimen.frame), landmarks=landmarks
        )
        if start is not None and job.is_placed:
            guide = replace(guide, sides=(start.mirrored,), expected=Expected(start.pose.rotation[None], is_firm=True))
        return replace(guide, pace=Pace(self._settings.max_iterations, show if job.trace else None, job.tally))

    def _projected(
        self, fit: Correspondence, specimen: Specimen, job: Job, is_partial: bool = False
    ) -> tuple[Array, Array]:
        """The model's points on the target, and their states."""
        projected = self._own.projection(fit, specimen, is_partial=is_partial)
        _trace(job, specimen, projected.points, fit.cost / fit.pose.scale**2)
        return specimen.frame.inverse()(projected.points), projected.states

    def _refined(self, solved: Solved, points: Array, states: Array) -> Estimate:
        return replace(solved.estimate.refined_to(points, self._model), states=states)

    def _freed(self, fit: Correspondence, specimen: Specimen, job: Job, iterations: int) -> Estimate:
        """For a fit that owes nothing to the modes. Its pose and coefficients are those of the nearest stored shape."""
        points, states = self._projected(fit, specimen, job)
        pose, coefficients = nearest_instance(
            self._model, points, fit.mirrored, self._settings.scale_bounds(), job.gamma
        )
        found = Estimate(
            pose,
            coefficients,
            sigma=float(fit.cost**0.5 / (fit.pose.scale * specimen.frame.scale)),
            iterations=iterations,
            converged=True,
            followed=points,
            rivals=_rivals_of(fit, pose, coefficients),
            lacks_piece=fit.share(PointState.MISSING) > 0,
            states=states,
        )
        return found.refined_to(points, self._model) if self._settings.refine else found

    @cached_property
    def _as_one(self) -> MeshTemplate:
        return cast(MeshTemplate, self._own.template.as_one())

    @cached_property
    def _jointed(self) -> JointedTemplate | None:
        """Pieces that were still in a build may move in a new scan."""
        template = self._own.template
        if template.kind == "smooth" and has_large_pieces(template.points, cast(Array, template.faces)):
            template = self._own.of_kind("pieces")
        return template if isinstance(template, JointedTemplate) else None


def _posed_anew(template: MeshTemplate, specimen: SurfaceSpecimen, start: Start, guide: Guide) -> Start:
    """The modes of a few shapes may fit a scan best the wrong way up. So their pose competes with the template's."""
    guide = replace(guide, start=replace(start, points=template.points), states=None)
    return without_slides(best_start(template.propose(specimen, guide), template.points, guide))


def _rivals_of(fit: Start, pose: Similarity, coefficients: Array) -> tuple[Rival, ...]:
    """A side that was ruled out counts only where it fits far better."""
    return tuple(
        Rival(pose, coefficients, float(np.log(rival.ratio)) / 2, rival.is_allowed, rival.distance)
        for rival in fit.rivals
        if rival.is_allowed or rival.ratio < SCREENING.other_side
    )


def _with_moved_piece(estimate: Estimate, followed: Correspondence) -> Estimate:
    """Unless the pieces bear it out, the stored shape's mirror image fits better only by chance."""
    is_other_side = followed.other_side < SCREENING.other_side
    rivals = tuple(rival for rival in estimate.rivals if rival.allowed or is_other_side)
    return replace(estimate, has_moved_piece=True, rivals=rivals)


def _trace(job: Job, specimen: Specimen, points: Array, cost: float) -> None:
    """A warp's σ is the root of its cost, which is its objective."""
    if job.trace:
        cost /= specimen.frame.scale**2
        job.trace(specimen.frame.inverse()(points), cost**0.5, cost)
