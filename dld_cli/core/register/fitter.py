"""One model, made ready for any number of scans. It prepares a scan, runs a method and judges the result."""

import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.core.estimate import Estimate, Progress, Trace, Watchers
from dld_cli.core.geometry.point_data import pair_data
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.kernels.cache import load_cached
from dld_cli.core.kernels.threads import serial_blas, together
from dld_cli.core.model import Model
from dld_cli.core.model.anatomy import is_left_side
from dld_cli.core.model.named_points import NamedPoints, Places, has_names
from dld_cli.core.model.pyramid import SMALL_MODEL, Pyramid, pyramid_of
from dld_cli.core.register.by_modes import ByModes
from dld_cli.core.register.details import Details, details_of
from dld_cli.core.register.evidence import gather, solution_of
from dld_cli.core.register.fit import Fit
from dld_cli.core.register.search.regimes import SCATTER, SURFACE, Regime
from dld_cli.core.register.solve.mixture import FREE_SCALE, REACH, Bounds, Mixture, PinnedPoints
from dld_cli.core.scan.caps import Cap
from dld_cli.core.scan.clutter import has_cap, has_flat_side
from dld_cli.core.scan.points import check_dimension, check_extent, usable_points
from dld_cli.core.scan.scan import Scan
from dld_cli.core.scan.view import View
from dld_cli.core.settings import UNTRAINED_METHODS, Settings
from dld_cli.core.tuning import TUNING, Tuning
from dld_cli.core.verdict.evidence import Evidence
from dld_cli.core.verdict.findings import verdict_of
from dld_cli.core.verdict.of_fits import findings_on_fit

if TYPE_CHECKING:
    from dld_cli.core.register.by_template import ByTemplate
    from dld_cli.core.register.mask import Mask, Region


class ModelFitter:
    """Fits one model, with one set of options. For `cpd` and `tps-rpm`, the model may be a plain shape."""

    def __init__(self, model: Model | Shape, settings: Settings | None = None, tuning: Tuning = TUNING) -> None:
        self.settings = settings or Settings()
        self.model = _model_for(self.settings, model)
        self._tuning = tuning
        self._seeks_caps = self.settings.cuts == "auto" and self.settings.method == "auto"
        stored_modes = len(self.model.variances)
        self._modes = min(self.settings.modes or stored_modes, stored_modes)
        if self.settings.mirror and self.model.anatomy.pairs is not None:
            warn("the model is symmetric, so no scan is reflected: that would exchange its left and right.")

    def fit(
        self,
        scan: Scan | Shape,
        *,
        start: Fit | Mapping[str, Any] | None = None,
        landmarks: Places | None = None,
        surfaces: str | None = None,
        details: bool = False,
        progress: Progress | None = None,
        trace: Trace | None = None,
        side: str | None = None,
        ignore: "Sequence[Region]" = (),
    ) -> Fit:
        """Search, solve and judge."""
        load_cached()
        began = time.perf_counter()
        self._check_hints(start, landmarks)
        sides = self._sides(side)
        watchers = Watchers(progress or (lambda stage, share: None), trace)
        watchers.progress("preparing", 0.0)
        with serial_blas():
            target = scan.shape if isinstance(scan, Scan) else scan
            mask = None
            if ignore:
                surfaces = scan.surfaces if isinstance(scan, Scan) else surfaces
                mask = self._mask(target, ignore, start=start, landmarks=landmarks, surfaces=surfaces, side=side)
            scan, pyramid = self._prepared(mask.rest() if mask else scan, surfaces)
            landmarks = self._by_rows(landmarks, scan, start, side)
            regime, view = self._regime_and_view(scan)
            mixture = self._mixture(pyramid, regime, view, landmarks)

            estimate = self._estimate(scan, regime, mixture, start, landmarks or {}, sides, watchers, mask)
            estimate = replace(estimate, is_side_told=side is not None)
            if self.model.anatomy.pairs is not None:  # its mirror image is no other side
                estimate = replace(estimate, rivals=tuple(one for one in estimate.rivals if one.allowed))
            points = self._points_of(estimate, scan)

            ignored = mask.of_fit(points) if mask else None
            solution = solution_of(mixture, estimate, points, ignored, on_surface=regime is SURFACE)
            evidence, uncertainty = gather(solution, estimate, self._suspected_caps(scan), scan.frame)
            seconds = time.perf_counter() - began
            per_point = details_of(solution, estimate, target.points, evidence, uncertainty) if details else None
        return replace(self._judged(points, estimate, evidence, seconds, per_point), ignored=ignored)

    def _mask(self, target: Shape, regions: "Sequence[Region]", **hints: Any) -> "Mask":
        """A fit by the modes, which cannot follow a lesion far, finds the model's own regions on the scan."""
        from dld_cli.core.register.mask import Mask

        def fitted() -> Array:
            return self._first_fit(target, self.settings.refine and self._can_move, **hints).points

        check_dimension(target, self.model.dimension)
        return Mask.of(target, regions, self.model.anatomy.regions, fitted)

    def _first_fit(self, scan: Scan | Shape, refine: bool, **hints: Any) -> Fit:
        with warnings.catch_warnings(action="ignore"):  # the fit that counts gives them
            return ModelFitter(self.model, replace(self.settings, refine=refine), self._tuning).fit(scan, **hints)

    def _check_hints(self, start: Fit | Mapping[str, Any] | None, landmarks: Mapping[int, ArrayLike] | None) -> None:
        if landmarks:
            self.settings.require_auto("--landmarks")
        if start:
            self.settings.require_auto("--start")

    def _by_rows(
        self, landmarks: Places | None, scan: Scan, start: Fit | Mapping[str, Any] | None, side: str | None
    ) -> Mapping[int, ArrayLike] | None:
        """A named landmark pins the point nearest to it. A plain fit first finds the step from one to the other."""
        if not landmarks or not has_names(landmarks):
            return landmarks
        named = NamedPoints(self.model, landmarks)
        fit = self._first_fit(scan, False, start=start, landmarks=named.by_rows(), side=side)
        return named.by_rows(fit.points, fit.mirrored)

    def _sides(self, side: str | None) -> tuple[bool, ...]:
        """Whether the scan may be no mirror image of the model, and whether it may be one."""
        if self.model.anatomy.pairs is not None:
            return (False,)
        if side is None:
            return (False, True) if self.settings.mirror else (False,)
        self.settings.require_auto("--sides")
        if self.model.anatomy.is_left is None:
            raise DldError("does not know its own side", "Build it with --sides, or give --mirror", "the model")
        return (is_left_side(side, "the target") != self.model.anatomy.is_left,)

    def _estimate(
        self,
        scan: Scan,
        regime: Regime,
        mixture: Mixture,
        start: Fit | Mapping[str, Any] | None,
        landmarks: Mapping[int, ArrayLike],
        sides: tuple[bool, ...],
        watchers: Watchers,
        mask: "Mask | None",
    ) -> Estimate:
        """By the method that the settings name. The default is by the modes, and then by the template if need be."""
        if self.settings.method != "auto":
            return self._by_paper_method(scan, watchers)
        solve = partial(ByModes(self.model, self.settings, regime, mixture, sides, watchers).solve, start)
        if not self._takes_template(scan, mixture) or not (self.settings.refine or self._can_move):
            return solve().drifted() if self.settings.refine else solve().estimate
        from dld_cli.core.register.by_template import Job

        is_placed = start is not None or self.settings.pose == "keep"
        is_capped, gamma = self._leaves_out_caps(scan), self._gamma or 0.0
        job = Job(scan, solve, sides, is_placed, is_capped, self._seeks_caps, landmarks, gamma, watchers.trace, mask)
        found = self._by_template.estimate(job)
        return replace(found, resolved={"estep": "direct" if self.settings.estep == "direct" else "grid"})

    def _by_paper_method(self, scan: Scan, watchers: Watchers) -> Estimate:
        """Algorithm 1, or one of its rivals."""
        from dld_cli.core.paper.methods import estimate_by  # the default method needs none of it

        settings = replace(self.settings, gamma=self._gamma, paper_gamma=None)
        return estimate_by(settings, self.model.truncate(self._modes), scan.points, watchers)

    def _points_of(self, estimate: Estimate, scan: Scan) -> Array:
        """The model's points in the target's frame."""
        shape = self.model.instance(estimate.coefficients)
        if estimate.displacement is not None:
            shape = shape + estimate.displacement
        points = estimate.pose(shape)
        if not np.isfinite(points.sum() + estimate.sigma):
            remedy = "Check that --scale, --landmarks and --start suit this scan's units and frame"
            raise DldError("cannot be fitted, as the fit is not finite", remedy, scan.shape.source)
        return points

    def _judged(
        self, points: Array, estimate: Estimate, evidence: Evidence, seconds: float, details: Details | None
    ) -> Fit:
        findings = findings_on_fit(estimate, evidence)
        rotation, mirrored = estimate.pose.turn_and_side()
        faces = self.model.faces
        if mirrored and faces is not None:
            faces = faces[:, ::-1]
        least_scale, most_scale = self.settings.scale_bounds() or (0, np.inf)
        unused_modes = self._modes - len(estimate.coefficients)
        return Fit(
            points=points,
            faces=faces,
            verdict=verdict_of(findings),
            reasons=[one.sentence for one in findings],
            scale=float(np.clip(estimate.pose.scale, least_scale, most_scale)),  # exactly 1 if fixed
            rotation=rotation,
            translation=estimate.pose.translation,
            mirrored=mirrored,
            coefficients=np.pad(estimate.coefficients, (0, unused_modes)),
            sigma=estimate.sigma,
            outlier_fraction=evidence.outlier_fraction,
            coverage=evidence.coverage,
            error_bound=evidence.bound * evidence.radius,
            iterations=estimate.iterations,
            converged=estimate.converged,
            seconds=seconds,
            settings=asdict(self.settings) | {"modes": self._modes, "gamma": self._gamma} | estimate.resolved,
            details=details,
            parts=self.model.parts,
            findings=[one.code for one in findings],
            point_data=pair_data(self.model.anatomy.pairs),
        )

    def _prepared(self, scan: Scan | Shape, surfaces: str | None) -> tuple[Scan, Pyramid]:
        """Scan and model are made ready side by side, where they are not yet."""
        shape = scan.shape if isinstance(scan, Scan) else scan
        check_dimension(shape, self.model.dimension)
        ready, pyramid = together(
            lambda: self._with_caps(scan if isinstance(scan, Scan) else self._scan_of(shape, surfaces)),
            lambda: pyramid_of(self.model, self._modes),
        )
        return ready, pyramid

    def _with_caps(self, scan: Scan) -> Scan:
        if self._seeks_caps:
            _ = scan.caps
        return scan

    def _scan_of(self, shape: Shape, surfaces: str | None) -> Scan:
        scan = Scan(shape, surfaces or "outer")
        if surfaces is None and scan.is_trimmed and self._is_hollow:
            with warnings.catch_warnings(action="ignore"):  # they have been given once
                return Scan(shape, "all")
        return scan

    def _regime_and_view(self, scan: Scan) -> tuple[Regime, View]:
        """Whether the scan is taken as a surface or as a scatter, and its points for that."""
        if not scan.has_surface and len(self.model.mean) <= SMALL_MODEL:
            return SCATTER, scan.scatter
        if self._leaves_out_caps(scan):
            return SURFACE, scan.open_surface
        if scan.has_support and (self._is_flat or (self.settings.cuts == "none" and scan.support_caps)):
            return SURFACE, scan.surface_with_support
        return SURFACE, scan.surface

    def _leaves_out_caps(self, scan: Scan) -> bool:
        """A certain cap is no part of the object, unless the model has such a face itself."""
        if not self._seeks_caps or not scan.certain_caps:
            return False
        return not self._has_cap and not (scan.has_support and self._is_flat)

    def _suspected_caps(self, scan: Scan) -> list[Cap]:
        """The caps that stay in the scan, though they may close a cut."""
        if not self._seeks_caps:
            return []
        if self._leaves_out_caps(scan):
            return [cap for cap in scan.caps if not cap.is_certain]
        return scan.caps

    def _mixture(
        self, pyramid: Pyramid, regime: Regime, view: View, landmarks: Mapping[int, ArrayLike] | None
    ) -> Mixture:
        scales = self.settings.scale_bounds()
        factor = view.frame.scale / pyramid.frame.scale
        bounds = Bounds(
            scale=FREE_SCALE if scales is None else (scales[0] * factor, scales[1] * factor),
            omega=self.settings.omega,
            gamma=self._gamma,
            iterations=self.settings.max_iterations,
            reach=np.inf if self.settings.estep == "direct" else REACH,
            landmarks=PinnedPoints.of(landmarks, pyramid, view) if landmarks else None,
        )
        if landmarks:
            from dld_cli.core.scan.landmarks import check_landmarks

            check_landmarks(landmarks, self.model.mean, view)
        return Mixture(pyramid, view, regime.outlier_density(view), bounds, self._tuning)

    def _takes_template(self, scan: Scan, mixture: Mixture) -> bool:
        """Whether model and scan are fit for one. A cloud is meshed for that only if the model was built."""
        is_built = self.model.features is not None
        if self.model.dimension == 2:
            return is_built
        if scan.counted.faces is not None:
            return (is_built or self.model.faces is not None) and (
                scan.has_surface or len(self.model.mean) > SMALL_MODEL
            )
        return is_built and scan.has_surface and mixture.view.spacing < self._tuning.near / 2

    @cached_property
    def _can_move(self) -> bool:
        """Whether the model has limbs or separate pieces, which may lie where its modes do not reach."""
        stored, faces = self.model.features, self.model.faces
        if stored is not None and stored.kind != "smooth":
            return stored.kind != "outline"
        if faces is None:
            return False
        from dld_cli.core.geometry.pieces import has_large_pieces

        return has_large_pieces(self.model.mean, faces)

    @cached_property
    def _by_template(self) -> "ByTemplate":
        from dld_cli.core.register.by_template import ByTemplate  # it needs scipy

        return ByTemplate(self.model.truncate(self._modes), self.settings)

    @cached_property
    def _is_flat(self) -> bool:
        return has_flat_side(self.model.mean)

    @cached_property
    def _has_cap(self) -> bool:
        return has_cap(Shape(self.model.mean, self.model.faces))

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


def _model_for(settings: Settings, given: Model | Shape) -> Model:
    """The model that the method works on, with a word on any setting that it cannot follow."""
    if settings.method == "auto" and settings.estep in ("nystrom", "ifgt"):
        warn(f"--method auto never sums wide Gaussians over large sets, so it uses grid and not {settings.estep}.")
    if isinstance(given, Shape):
        template = given
        if settings.method not in UNTRAINED_METHODS:
            remedy = f"Make one with `dld train`, or use --method {' or '.join(UNTRAINED_METHODS)}"
            raise DldError("is a plain shape and not a model", remedy, template.source)
        if not np.isfinite(template.points).all():
            raise DldError("has a missing point", "Place it, or remove its row", template.source)
        check_extent(usable_points(template), template.source)
        return Model.rigid(template.points, template.faces)
    if settings.method in UNTRAINED_METHODS:
        return Model.rigid(given.mean, given.faces)
    if settings.modes and settings.modes > len(given.variances):
        warn(f"{settings.modes} modes were asked for, but the model has {len(given.variances)}; using them all.")
    return given
