"""`register`, and the two halves of it that can be kept: a `Fitter` and a prepared scan."""

from collections.abc import Mapping
from dataclasses import fields, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

from dld_cli.api.carrying import Carrying, ValuesLike
from dld_cli.api.given import PathName, ShapeLike, given_places, given_shape
from dld_cli.api.models import ModelLike, ShapeModel, given_model_or_shape, public
from dld_cli.api.telling import SidesLike, side_of
from dld_cli.core.arguments import as_declared
from dld_cli.core.estimate import Progress, Trace
from dld_cli.core.geometry.flat import as_outline
from dld_cli.core.kernels.threads import serial_blas
from dld_cli.core.model.named_points import Places
from dld_cli.core.register.fit import Fit
from dld_cli.core.register.fitter import ModelFitter
from dld_cli.core.scan.scan import Scan
from dld_cli.core.settings import Settings
from dld_cli.core.tuning import TUNING, Tuning

if TYPE_CHECKING:
    from dld_cli.api.regions import RegionsLike


class Fitter(ModelFitter):
    """Fits one model, with one set of options. For `cpd` and `tps-rpm`, the model may be a plain shape."""

    model: ShapeModel

    @as_declared
    def __init__(self, model: ModelLike | ShapeLike, settings: Settings | None = None, tuning: Tuning = TUNING) -> None:
        super().__init__(given_model_or_shape(model), settings, tuning)
        self.model = public(self.model)

    @as_declared
    def fit(
        self,
        scan: Scan | ShapeLike,
        *,
        start: Fit | Mapping[str, Any] | None = None,
        landmarks: Places | PathName | None = None,
        surfaces: str | None = None,
        details: bool = False,
        progress: Progress | None = None,
        trace: Trace | None = None,
        side: str | None = None,
        values: ValuesLike = None,
        aligned: bool = False,
        ignore: "RegionsLike | None" = None,
    ) -> Fit:
        """Search, solve and judge. From a `start`, which is an earlier fit or its record, there is no search.

        `landmarks` maps model points to their places on the target, and `details` fills `Fit.details`. `progress` is
        called with the name of the current stage and the share of the fit that is done, and `trace` with the points,
        σ and the objective after each iteration. `surfaces` is "outer" or "all"; by default a mesh's inner surfaces
        count only if the model has some, and a `Scan` keeps its own. `side` is "L" or "R", for a model that knows
        its own. `ignore` is a region or a list of them: a name of the model's, `(x, y, z, radius)`, or a patch.
        `values` names arrays of the scan for `Fit.point_data`, and `aligned` fills `Fit.aligned`.
        `landmarks` may also go by the model's names for them, or be a file as for the flag.
        """
        target = scan if isinstance(scan, Scan) else given_shape(scan, source="the target")
        target = target if isinstance(target, Scan) else as_outline(target, self.model.dimension)
        shape = target.shape if isinstance(target, Scan) else target
        if isinstance(landmarks, str | PathLike):
            from dld_cli.io.shapes.landmarks import in_frame_of, read_matches

            landmarks = in_frame_of(shape, read_matches(landmarks, self.model))
        regions = []
        if ignore is not None:
            from dld_cli.api.regions import given_regions, on_target

            regions = [on_target(region, shape) for region in given_regions(ignore, self.model)]
        carrying = Carrying.of(values, aligned)
        carrying.check(shape)
        fit = super().fit(
            target,
            start=start,
            landmarks=None if landmarks is None else given_places(landmarks),
            surfaces=surfaces,
            details=details or bool(carrying.values),
            progress=progress,
            trace=trace,
            side=side,
            ignore=regions,
        )
        return carrying.onto(replace(fit, name=shape.name), shape, self.model.mean)


@as_declared
def prepare_scan(shape: ShapeLike, surfaces: str = "outer") -> Scan:
    """Make a shape, a path, an array or another library's mesh ready for `Fitter.fit`.

    `surfaces` is "outer" or "all", as the flag.
    """
    with serial_blas():
        return Scan(given_shape(shape, source="the target"), surfaces)


@as_declared
def register(
    model: ModelLike | ShapeLike,
    target: Scan | ShapeLike,
    *,
    start: Fit | Mapping[str, Any] | None = None,
    landmarks: Places | PathName | None = None,
    surfaces: str | None = None,
    details: bool = False,
    progress: Progress | None = None,
    trace: Trace | None = None,
    sides: SidesLike | None = None,
    ignore: "RegionsLike | None" = None,
    values: ValuesLike = None,
    aligned: bool = False,
    method: str = Settings.method,
    estep: str = Settings.estep,
    omega: float | None = None,
    gamma: float | None = None,
    paper_gamma: float | None = None,
    fixed_gamma: bool = False,
    modes: int | None = None,
    max_iterations: int | None = None,
    scale: str = Settings.scale,
    pose: str = Settings.pose,
    mirror: bool = False,
    refine: bool = False,
    seed: int = Settings.seed,
    as_placed: bool = False,
    nystrom_samples: int = Settings.nystrom_samples,
    ifgt_error: float = Settings.ifgt_error,
    mu: float = Settings.mu,
    beta: float = Settings.beta,
    cuts: str = Settings.cuts,
) -> Fit:
    """Fit `model` to `target`. Either may be a path, and the target an array, a `Shape` or another library's mesh.

    The options from `method` on are the flags of `dld register`. Those before it are as for `Fitter.fit`, but that
    `sides` may also be a table or a mapping that has the target's name.
    """
    given = locals()
    settings = Settings(**{field.name: given[field.name] for field in fields(Settings)})
    if sides is not None:
        settings.require_auto("--sides")
    scan = target if isinstance(target, Scan) else given_shape(target, source="the target")
    side = None if sides is None else side_of(scan.shape.name if isinstance(scan, Scan) else scan.name, sides)
    hints: dict[str, Any] = {"start": start, "landmarks": landmarks, "side": side, "surfaces": surfaces}
    return Fitter(model, replace(settings, mirror=mirror or sides is not None)).fit(
        scan, details=details, progress=progress, trace=trace, ignore=ignore, values=values, aligned=aligned, **hints
    )
