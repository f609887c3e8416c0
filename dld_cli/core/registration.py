"""`register`: one model, one target, one `Fit`."""

import time
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dld_cli.core.errors import DldError, warn
from dld_cli.core.fit.auto import fit_auto
from dld_cli.core.fit.estimate import Progress, Trace, Watchers
from dld_cli.core.fit.judge.details import details_of
from dld_cli.core.fit.judge.evidence import gather
from dld_cli.core.fit.judge.verdict import judge
from dld_cli.core.fit.paper import gamma_from_paper
from dld_cli.core.fit.prepare.pyramid import pyramid_of
from dld_cli.core.fit.prepare.scan import Scan
from dld_cli.core.fit.prepare.target import check_extent, surface_points, thinned, usable_points
from dld_cli.core.fit.problem import Pins, Problem
from dld_cli.core.fit.result import Fit
from dld_cli.core.kernels.cache import load_cached
from dld_cli.core.model import ShapeModel
from dld_cli.core.settings import UNTRAINED_METHODS, Settings
from dld_cli.core.shape import Shape, as_shape
from dld_cli.core.similarity import mirror_matrix
from dld_cli.core.threads import serial_blas, together


def register(
    model: ShapeModel | Shape | ArrayLike,
    target: Shape | ArrayLike,
    *,
    landmarks: Mapping[int, ArrayLike] | None = None,
    details: bool = False,
    progress: Progress | None = None,
    trace: Trace | None = None,
    **options: Any,
) -> Fit:
    """Fit `model` to `target`, an (N, D) array or a `Shape`.

    `options` are the flags of `dld register`, with underscores. `landmarks` maps model points to their places on the
    target. `progress` is called with the name of the current stage and the share of the fit that is done, and
    `trace` with the points, σ and the objective after each iteration.

    `details` fills `Fit.details`. For `cpd` and `tps-rpm`, `model` may be a plain shape.
    """
    load_cached()
    began = time.perf_counter()
    settings, watchers = Settings(**options), Watchers(progress or (lambda stage, share: None), trace)
    if landmarks:
        settings.require_auto("--landmarks")
    model, target = _model_for(settings, model), as_shape(target, source="the target")
    modes = min(settings.modes or len(model.variances), len(model.variances))
    asked = asdict(settings)
    if settings.paper_gamma is not None:
        settings = replace(settings, gamma=gamma_from_paper(settings.paper_gamma, model.mean), paper_gamma=None)

    with serial_blas():
        given = usable_points(target, model.dimension)
        sample = thinned(surface_points(target, given))
        check_extent(sample, target.source)
        watchers.progress("preparing", 0.0)
        scan, pyramid = together(lambda: Scan(sample, model.mean), lambda: pyramid_of(model, modes))
        problem = Problem(pyramid, scan, settings, Pins.of(landmarks, pyramid, scan) if landmarks else None)
        if settings.method == "auto":
            estimate = fit_auto(problem, watchers)
        else:
            from dld_cli.core.fit.single_start import fit_single_start  # the default method needs none of it

            estimate = fit_single_start(model.truncate(modes), given, settings, watchers)
        shape = model.instance(estimate.coefficients)
        points = estimate.pose(shape if estimate.displacement is None else shape + estimate.displacement)
        evidence = gather(problem, estimate, points)
        seconds = time.perf_counter() - began
        per_point = details_of(problem, estimate, points, target.points, evidence.outlier_fraction) if details else None

    verdict, reasons = judge(evidence, estimate)
    mirrored = bool(np.linalg.det(estimate.pose.rotation) < 0)
    return Fit(
        points=points,
        faces=model.faces[:, ::-1] if mirrored and model.faces is not None else model.faces,
        verdict=verdict,
        reasons=reasons,
        scale=float(np.clip(estimate.pose.scale, *(settings.scale_bounds() or (0, np.inf)))),  # exactly 1, when fixed
        rotation=estimate.pose.rotation @ mirror_matrix(model.dimension, mirrored),
        translation=estimate.pose.translation,
        mirrored=mirrored,
        coefficients=np.pad(estimate.coefficients, (0, modes - len(estimate.coefficients))),
        sigma=estimate.sigma,
        outlier_fraction=evidence.outlier_fraction,
        coverage=evidence.coverage,
        iterations=estimate.iterations,
        converged=bool(estimate.converged),
        seconds=seconds,
        settings=asked | {"modes": modes, "gamma": settings.gamma} | estimate.resolved,
        details=per_point,
    )


def _model_for(settings: Settings, given: ShapeModel | Shape | ArrayLike) -> ShapeModel:
    """The model that the method works on, with a word on any setting that it cannot follow."""
    if settings.method == "auto" and settings.estep in ("nystrom", "ifgt"):
        warn(f"--method auto never sums wide Gaussians over large sets, so it uses grid and not {settings.estep}.")
    if not isinstance(given, ShapeModel):
        template = as_shape(given, source="the model")
        if settings.method not in UNTRAINED_METHODS:
            remedy = f"Make one with `dld train`, or use --method {' or '.join(UNTRAINED_METHODS)}"
            raise DldError("is a plain shape and not a model", remedy, template.source)
        return as_template(template)
    if settings.method in UNTRAINED_METHODS:
        return ShapeModel.rigid(given.mean, given.faces)
    if settings.modes and settings.modes > len(given.variances):
        warn(f"{settings.modes} modes were asked for, but the model has {len(given.variances)}; using them all.")
    return given


def as_template(shape: Shape) -> ShapeModel:
    """A plain shape as a model with no modes."""
    if not np.isfinite(shape.points).all():
        raise DldError("has a missing point", "Place it, or remove its row", shape.source)
    check_extent(usable_points(shape, shape.points.shape[1]), shape.source)
    return ShapeModel.rigid(shape.points, shape.faces)
