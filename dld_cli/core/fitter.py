"""`Fitter`: one model, made ready for any number of scans. `_estimate` is the default method from end to end."""

import time
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dld_cli.core.errors import DldError, warn
from dld_cli.core.fit import Fit, start_from
from dld_cli.core.geometry.shape import Array, Shape, as_shape
from dld_cli.core.judge.details import details_of
from dld_cli.core.judge.evidence import gather, solution_of
from dld_cli.core.judge.verdict import judge
from dld_cli.core.kernels.cache import load_cached
from dld_cli.core.kernels.states import COEFFICIENTS, VARIANCE
from dld_cli.core.kernels.threads import serial_blas, together
from dld_cli.core.model import ShapeModel
from dld_cli.core.model.pyramid import SMALL_MODEL, Pyramid, pyramid_of
from dld_cli.core.scan.clutter import has_flat_side
from dld_cli.core.scan.points import check_dimension, check_extent, usable_points
from dld_cli.core.scan.scan import Scan
from dld_cli.core.search.mirror import other_side, sides
from dld_cli.core.search.regimes import SCATTER, SURFACE, Regime
from dld_cli.core.search.scores import Found, score
from dld_cli.core.search.starts import Starts
from dld_cli.core.settings import UNTRAINED_METHODS, Settings
from dld_cli.core.solve.estimate import Estimate, Progress, Rival, Trace, Watchers
from dld_cli.core.solve.membrane import refine
from dld_cli.core.solve.mixture import FREE_SCALE, REACH, Bounds, Landmarks, Mixture
from dld_cli.core.solve.polish import Step
from dld_cli.core.solve.settling import has_planes, settle
from dld_cli.core.solve.states import pose_of, state_of
from dld_cli.core.solve.widening import for_few_examples, onto_stored, resized, widened
from dld_cli.core.tuning import TUNING, Overlap, Tuning

FEW_EXAMPLES = 0.05  # radii from a new shape to the model's span; beyond it, the stored modes cannot find a limb
EXPLAINED = 0.98  # of a whole scan; with less, a part of it is out of the stored modes' reach


class Fitter:
    """Fits one model, with one set of options. For `cpd` and `tps-rpm`, the model may be a plain shape."""

    def __init__(
        self, model: ShapeModel | Shape | ArrayLike, settings: Settings | None = None, tuning: Tuning = TUNING
    ) -> None:
        self.settings, self._tuning = settings or Settings(), tuning
        self.model = _model_for(self.settings, model)
        self._modes = min(self.settings.modes or len(self.model.variances), len(self.model.variances))

    def fit(
        self,
        scan: Scan | Shape | ArrayLike,
        *,
        start: Fit | Mapping[str, Any] | None = None,
        landmarks: Mapping[int, ArrayLike] | None = None,
        surfaces: str | None = None,
        details: bool = False,
        progress: Progress | None = None,
        trace: Trace | None = None,
    ) -> Fit:
        """Search, solve and judge. From a `start`, which is an earlier fit or its record, there is no search.

        `landmarks` maps model points to their places on the target, and `details` fills `Fit.details`. `progress` is
        called with the name of the current stage and the share of the fit that is done, and `trace` with the points,
        σ and the objective after each iteration. `surfaces` is "outer" or "all"; by default a mesh's inner surfaces
        count only if the model has some, and a `Scan` keeps its own.
        """
        load_cached()
        began, watchers = time.perf_counter(), Watchers(progress or (lambda stage, share: None), trace)
        for option, value in (("--landmarks", landmarks), ("--start", start)):
            if value:
                self.settings.require_auto(option)
        with serial_blas():
            watchers.progress("preparing", 0.0)
            scan, pyramid = self._prepared(scan, surfaces)
            regime, mixture = self._mixture(scan, pyramid, landmarks)
            if self.settings.method == "auto":
                estimate = self._estimate(regime, mixture, start, watchers)
                if self.settings.refine and regime is SURFACE:
                    estimate = self._on_mesh(estimate, scan)
            else:
                from dld_cli.core.paper.methods import estimate_by  # the default method needs none of it

                settings = replace(self.settings, gamma=self._gamma, paper_gamma=None)
                estimate = estimate_by(settings, self.model.truncate(self._modes), scan.points, watchers)
            shape = self.model.instance(estimate.coefficients)
            points = estimate.pose(shape if estimate.displacement is None else shape + estimate.displacement)
            if not np.isfinite(points.sum() + estimate.sigma):
                remedy = "Check that --scale, --landmarks and --start suit this scan's units and frame"
                raise DldError("cannot be fitted, as the fit is not finite", remedy, scan.shape.source)
            solution = solution_of(mixture, estimate, points, on_surface=regime is SURFACE)
            evidence, uncertainty = gather(solution, estimate)
            seconds = time.perf_counter() - began
            per_point = details_of(solution, estimate, scan.shape.points, evidence, uncertainty) if details else None
        verdict, reasons = judge(estimate, evidence)
        rotation, mirrored = estimate.pose.turn_and_side()
        return Fit(
            points=points,
            faces=self.model.faces[:, ::-1] if mirrored and self.model.faces is not None else self.model.faces,
            verdict=verdict,
            reasons=reasons,
            scale=float(np.clip(estimate.pose.scale, *(self.settings.scale_bounds() or (0, np.inf)))),  # 1 if fixed
            rotation=rotation,
            translation=estimate.pose.translation,
            mirrored=mirrored,
            coefficients=np.pad(estimate.coefficients, (0, self._modes - len(estimate.coefficients))),
            sigma=estimate.sigma,
            outlier_fraction=evidence.outlier_fraction,
            coverage=evidence.coverage,
            error_bound=evidence.bound * evidence.radius,
            iterations=estimate.iterations,
            converged=estimate.converged,
            seconds=seconds,
            settings=asdict(self.settings) | {"modes": self._modes, "gamma": self._gamma} | estimate.resolved,
            details=per_point,
        )

    def _estimate(
        self, regime: Regime, mixture: Mixture, start: Fit | Mapping[str, Any] | None, watchers: Watchers
    ) -> Estimate:
        """The default method: search widely at low resolution, then polish the winner on every point.

        Where the stored modes fall short, local ones join them, and the answer is the nearest stored shape.
        """
        settings, pyramid, view = self.settings, mixture.pyramid, mixture.view
        watchers.progress("searching", 0.2)
        solving = for_few_examples(mixture) if pyramid.can_widen and pyramid.left_out > FEW_EXAMPLES else mixture
        if start is None:
            rng = np.random.default_rng(settings.seed)
            starts = Starts(solving, rng, sides(pyramid.dimension, settings.mirror), settings.pose == "search")
            found = regime.search(starts)
            mirror_images = other_side(regime.search, starts, found)
        else:
            found = regime.resume(solving, state_of(*start_from(start, self.model), solving.pyramid, view))
            mirror_images = []
        if solving is mixture and pyramid.can_widen and (settings.refine or _falls_short(mixture, found)):
            solving = widened(mixture)

        def stored(state: Array) -> Estimate:
            nearest = state if solving is mixture else onto_stored(mixture, solving, state)
            sigma = float(np.sqrt(state[VARIANCE])) / view.frame.scale
            return Estimate(pose_of(nearest, pyramid, view), nearest[COEFFICIENTS:], sigma, 0, False)

        watchers.progress("polishing", 0.7)
        match, iterations, steps = regime.finish(solving, found._replace(state=resized(found.state, solving)))
        if solving is not mixture and found.overlap is Overlap.PARTIAL:
            steps = _then_settled(solving, steps)
        for step in steps:
            iterations += 1
            if watchers.trace:
                so_far = stored(step.state)
                watchers.trace(so_far.pose(self.model.instance(so_far.coefficients)), so_far.sigma, step.objective)
        estimate, displacement = stored(step.state), None
        if settings.refine:
            plain = self.model.instance(estimate.coefficients)
            refined = refine(match, step.state, step.mixing, view.frame(estimate.pose(plain))[pyramid.order])
            displacement = estimate.pose.inverse()(view.frame.inverse()(refined[pyramid.columns])) - plain
        return replace(
            estimate,
            iterations=found.iterations + iterations,
            converged=step.converged,
            resolved={"estep": "direct" if settings.estep == "direct" else "grid"},
            displacement=displacement,
            wide=None if solving is mixture else (pose_of(step.state, pyramid, view), step.state[COEFFICIENTS:]),
            rivals=tuple(
                Rival(pose_of(state, pyramid, view), state[COEFFICIENTS:], lag, allowed)
                for allowed, others in ((True, found.rivals), (False, mirror_images))
                for state, lag in others
            ),
        )

    def _on_mesh(self, estimate: Estimate, scan: Scan) -> Estimate:
        """The end of `--refine`, where model and scan are both surfaces in 3-D."""
        faces, pose = self.model.faces, estimate.pose
        if faces is None or scan.counted.faces is None or self.model.dimension != 3 or estimate.displacement is None:
            return estimate
        from dld_cli.core.solve.onto_mesh import onto_mesh  # it needs scipy

        plain = self.model.instance(estimate.coefficients)
        points = pose(plain + estimate.displacement)
        if not np.isfinite(points).all():
            return estimate
        return replace(estimate, displacement=pose.inverse()(onto_mesh(points, faces, scan.counted)) - plain)

    def _prepared(self, scan: Scan | Shape | ArrayLike, surfaces: str | None) -> tuple[Scan, Pyramid]:
        """Scan and model are made ready side by side, where they are not yet."""
        shape = scan.shape if isinstance(scan, Scan) else as_shape(scan, source="the target")
        check_dimension(shape, self.model.dimension)
        ready, pyramid = together(
            lambda: scan if isinstance(scan, Scan) else self._scan_of(shape, surfaces),
            lambda: pyramid_of(self.model, self._modes),
        )
        return ready, pyramid

    def _scan_of(self, shape: Shape, surfaces: str | None) -> Scan:
        scan = Scan(shape, surfaces or "outer")
        if surfaces is None and scan.is_trimmed and self._is_hollow:
            with warnings.catch_warnings(action="ignore"):  # they have been given once
                return Scan(shape, "all")
        return scan

    def _mixture(
        self, scan: Scan, pyramid: Pyramid, landmarks: Mapping[int, ArrayLike] | None
    ) -> tuple[Regime, Mixture]:
        if not scan.has_surface and len(self.model.mean) <= SMALL_MODEL:
            regime, view = SCATTER, scan.scatter
        else:
            regime, view = SURFACE, scan.surface_with_support if scan.has_support and self._is_flat else scan.surface
        scales, factor = self.settings.scale_bounds(), view.frame.scale / pyramid.frame.scale
        bounds = Bounds(
            scale=FREE_SCALE if scales is None else (scales[0] * factor, scales[1] * factor),
            omega=self.settings.omega,
            gamma=self._gamma,
            iterations=self.settings.max_iterations,
            reach=np.inf if self.settings.estep == "direct" else REACH,
            landmarks=Landmarks.of(landmarks, pyramid, view) if landmarks else None,
        )
        if landmarks:
            from dld_cli.core.scan.landmarks import check_landmarks

            check_landmarks(landmarks, self.model.mean, view)
        return regime, Mixture(pyramid, view, regime.outlier_density(view), bounds, self._tuning)

    @cached_property
    def _is_flat(self) -> bool:
        return has_flat_side(self.model.mean)

    @cached_property
    def _is_hollow(self) -> bool:
        from dld_cli.core.geometry.surfaces import has_inner_surfaces

        return has_inner_surfaces(Shape(self.model.mean, self.model.faces))

    @cached_property
    def _gamma(self) -> float | None:
        if self.settings.paper_gamma is None:
            return self.settings.gamma
        from dld_cli.core.paper.dld import gamma_from_paper

        return gamma_from_paper(self.settings.paper_gamma, self.model.mean)


def _falls_short(mixture: Mixture, found: Found) -> bool:
    """Whether a part must be guessed or is out of reach. Among clutter, more freedom would only follow the clutter."""
    if found.overlap is not Overlap.FULL:
        return found.overlap is Overlap.PARTIAL
    return bool(score(mixture, found.state[None], 1024, mixture.pyramid.modes).explained[0] < EXPLAINED)


def _then_settled(mixture: Mixture, steps: Iterator[Step]) -> Iterator[Step]:
    for step in steps:
        yield step
    if has_planes(mixture, step.state) and not mixture.bounds.landmarks:
        yield step._replace(state=settle(mixture, step.state, mixture.tuning.samples, mixture.tuning.edge_stiffness))


def _model_for(settings: Settings, given: ShapeModel | Shape | ArrayLike) -> ShapeModel:
    """The model that the method works on, with a word on any setting that it cannot follow."""
    if settings.method == "auto" and settings.estep in ("nystrom", "ifgt"):
        warn(f"--method auto never sums wide Gaussians over large sets, so it uses grid and not {settings.estep}.")
    if not isinstance(given, ShapeModel):
        template = as_shape(given, source="the model")
        if settings.method not in UNTRAINED_METHODS:
            remedy = f"Make one with `dld train`, or use --method {' or '.join(UNTRAINED_METHODS)}"
            raise DldError("is a plain shape and not a model", remedy, template.source)
        if not np.isfinite(template.points).all():
            raise DldError("has a missing point", "Place it, or remove its row", template.source)
        check_extent(usable_points(template), template.source)
        return ShapeModel.rigid(template.points, template.faces)
    if settings.method in UNTRAINED_METHODS:
        return ShapeModel.rigid(given.mean, given.faces)
    if settings.modes and settings.modes > len(given.variances):
        warn(f"{settings.modes} modes were asked for, but the model has {len(given.variances)}; using them all.")
    return given
