"""`build`: from raw scans to a model. `assemble` lists its steps."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Shape, ShapeLike, ShapesLike, as_shape, as_shapes
from dld_cli.core.groupwise.executor import Executor, in_memory
from dld_cli.core.groupwise.extent import require_overlap
from dld_cli.core.groupwise.finishing import finish_fits
from dld_cli.core.groupwise.group import Source, read_group
from dld_cli.core.groupwise.members import Member, in_given_order, judge_fits
from dld_cli.core.groupwise.modelling import train_models
from dld_cli.core.groupwise.options import BuildOptions
from dld_cli.core.groupwise.reference import given_reference, model_layout, typical_reference
from dld_cli.core.groupwise.rounds import later_rounds
from dld_cli.core.groupwise.sharing import find_shared
from dld_cli.core.kernels.threads import serial_blas
from dld_cli.core.model import ShapeModel


@dataclass(frozen=True, eq=False)
class Build:
    """`fits` has an entry for each scan, in the order given: its fit, or why it has none."""

    model: ShapeModel
    fits: list[Member | DldError]
    whole: ShapeModel = field(repr=False)  # the model with every mode
    limited_by: int | None = None  # where scans are cut, the place in `fits` of the one that set the model's extent
    method: str = "smooth"  # the warp that was taken, which is "limbs" where limbs move


def build(
    scans: ShapesLike,
    *,
    mirror: bool = False,
    points: int | None = None,
    template: ShapeLike | None = None,
    modes: int | None = None,
    variance: float | None = None,
    align: str = "similarity",
    surfaces: str = "outer",
    seed: int = 0,
    cuts: str = "auto",
) -> Build:
    """Build a model from scans that are not in correspondence: meshes, clouds or 2-D outlines, in any pose.

    The options are those of `dld build`. A scan that is left out of the model is named in a `DldWarning`.
    """
    options = BuildOptions(mirror, points, modes, variance, align, surfaces, seed, cuts)
    shapes = as_shapes(scans, "scan")
    given = None if template is None else as_shape(template, source="the template")
    sources = [partial(as_shape, shape) for shape in shapes]
    built = assemble(sources, len(shapes), options, given, in_memory)
    for shape, fit in zip(shapes, built.fits, strict=True):
        if isinstance(fit, DldError):
            warn(f"is left out of the model. It {fit.cause.rstrip('.')}.", shape.source)
        elif not fit.used:
            warn(f"is left out of the model. {fit.reasons[0]}", shape.source)
    return built


def assemble(
    sources: Iterable[Source], count: int, options: BuildOptions, given: Shape | None, executor: Executor
) -> Build:
    """The method from end to end. `given` is the user's template, and the `executor` runs the work on each scan."""
    keep_side = given is not None
    with serial_blas():
        reference = given_reference(given, options)
        group = read_group(sources, count, options, given, executor)
        reference = reference or typical_reference(group)
        shared = find_shared(group, reference, options)
        reference = shared.reference or reference
        last = later_rounds(shared.group, shared.round, options.mirror)
        require_overlap(shared.group, last)
        layout = model_layout(reference, shared.round.template, last.template, options)
        finished = finish_fits(shared.group, last, layout, options)
        members = judge_fits(shared, finished, last.residuals, layout, keep_side=keep_side)
        fits = in_given_order(group, members)
        model, whole = train_models(group, members, reference, last, layout, options)
    limited_by = None if shared.limit is None else group.rows[shared.limit]
    return Build(model, fits, whole, limited_by, last.template.method)
