"""`register`: one model, one target, one `Fit`."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from numpy.typing import ArrayLike

from dld_cli.core.fit import Fit
from dld_cli.core.fitter import Fitter
from dld_cli.core.geometry.shape import ShapeLike
from dld_cli.core.model.given import ModelLike
from dld_cli.core.scan.scan import Scan
from dld_cli.core.settings import Settings
from dld_cli.core.solve.estimate import Progress, Trace


def register(
    model: ModelLike | ShapeLike,
    target: Scan | ShapeLike,
    *,
    start: Fit | Mapping[str, Any] | None = None,
    landmarks: Mapping[int, ArrayLike] | None = None,
    surfaces: str | None = None,
    details: bool = False,
    progress: Progress | None = None,
    trace: Trace | None = None,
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

    The options from `method` on are the flags of `dld register`. Those before it are as for `Fitter.fit`.
    """
    given = locals()
    settings = Settings(**{field.name: given[field.name] for field in fields(Settings)})
    return Fitter(model, settings).fit(
        target, start=start, landmarks=landmarks, surfaces=surfaces, details=details, progress=progress, trace=trace
    )
