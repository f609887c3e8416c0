"""`build`: from raw scans to a model. `assemble` lists its steps."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from dld_cli.core.build.executor import Executor, prefixed
from dld_cli.core.build.extent import find_shared
from dld_cli.core.build.group import Group, Source, read_group
from dld_cli.core.build.members import Member, in_given_order, judge_fits
from dld_cli.core.build.models import train_models, warn_of_units
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build.parts.joining import BuiltPart, join_fits, joined_models
from dld_cli.core.build.parts.pairing import Pairing, PartedScan, pair_parts
from dld_cli.core.build.parts.sides import MirrorImage, agreed_sides, of_reflected_model, on_own_side
from dld_cli.core.build.plan import make_plan
from dld_cli.core.build.reference import given_reference, model_layout
from dld_cli.core.build.results import finish_fits
from dld_cli.core.build.rounds import later_rounds
from dld_cli.core.build.shared_part import require_overlap
from dld_cli.core.build.told import Told
from dld_cli.core.errors import DldError, UsageError
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import unit_frame
from dld_cli.core.kernels.threads import serial_blas
from dld_cli.core.model import Model
from dld_cli.core.model.part_alignment import rows_of_parts


@dataclass(frozen=True, eq=False)
class Build:
    """`fits` has an entry for each scan, in the order given: its fit, or why it has none."""

    model: Model
    fits: list[Member | DldError]
    whole: Model = field(repr=False)  # the model with every mode
    limited_by: int | None = None  # where scans are cut, the place in `fits` of the one that set the model's extent
    method: str = "smooth"  # or "pieces" where those move against each other, or "limbs"


def refuse_template(template: object) -> None:
    if template is not None:
        raise UsageError("--parts makes a template for each part, and cannot take --template", "Leave one of them out")


def assemble(
    sources: Iterable[Source], told: Sequence[Told], options: BuildOptions, given: Shape | None, executor: Executor
) -> Build:
    """The method from end to end. `given` is the user's template, and the `executor` runs the work on each scan."""
    keep_side = given is not None
    with serial_blas():
        given_one = given_reference(given, options)
        group = read_group(sources, told, options, given, executor)
        _check_alignment(group, given, options)
        plan, *others = make_plan(group, given_one, options)
        reference = plan.reference
        shared = find_shared(group, plan, options)
        last = later_rounds(shared.group, shared.round)
        require_overlap(shared.group, last)
        layout = model_layout(reference, shared.round.template, last.template, options)
        finished = finish_fits(shared.group, last, layout, options)
        members = judge_fits(shared, finished, last.residuals, layout, keep_side=keep_side)
        fits = in_given_order(group, members)
        model, whole = train_models(group, members, reference, last, layout, options)
    limited_by = None if shared.limit is None else group.rows[shared.limit]
    return Build(model, fits, whole, limited_by, last.template.kind.replace("outline", "smooth"))


def _check_alignment(group: Group, given: Shape | None, options: BuildOptions) -> None:
    """`--align parts` with no parts is refused now, and not after all the work."""
    if options.align == "parts":
        number = group.by_typicality()[0]
        rows_of_parts([given or replace(group[number].as_shape(), source=group.summaries[number].source)])


def assemble_parts(scans: Sequence[PartedScan], options: BuildOptions, executor: Executor) -> Build:
    """`--parts`: each part is assembled by itself, and again if it has taken a wrong side anywhere."""
    with serial_blas():
        pairing = pair_parts(scans, options.points, executor)
        parts = [_assemble_part(pairing, place, options, executor) for place in range(len(pairing.names))]
        sides = agreed_sides([part.fits for part in parts])
        for place, part in enumerate(parts):
            if sides.disputed[place]:
                parts[place] = _assemble_part(pairing, place, options, executor, sides.mirrored)
            elif sides.reflected[place]:
                parts[place] = replace(part, fits=list(map(of_reflected_model, part.fits)), reflected=True)
        fits = join_fits(pairing, parts, sides.mirrored, options)
        warn_of_units(
            {
                scans[row].source: 1 / unit_frame(fit.points).scale
                for row, fit in enumerate(fits)
                if isinstance(fit, Member)
            },
            options.align,
        )
        model, whole = joined_models(parts, fits, options)
    limit = max(parts, key=lambda part: part.cut_away).limited_by
    method = "limbs" if any(part.has_limbs for part in parts) else "smooth"
    return Build(model, fits, whole, None if limit is None else pairing.rows[limit], method)


def _assemble_part(
    pairing: Pairing, place: int, options: BuildOptions, executor: Executor, mirrored: Sequence[bool] = ()
) -> BuiltPart:
    """Where it is known which specimens are `mirrored`, those are reflected first and no side is sought."""
    stage = f"part {place + 1} of {len(pairing.names)}, "
    own = replace(options, points=pairing.points[place], modes=None, variance=None, align="similarity")
    if mirrored:
        stage += "on one side, "
        own = replace(own, mirror=False)
    flips = mirrored or [False] * len(pairing.rows)
    sources = [MirrorImage(one) if flip else one for one, flip in zip(pairing.sources[place], flips, strict=True)]
    try:
        built = assemble(sources, [Told()] * len(sources), own, None, prefixed(executor, stage))
    except DldError as error:
        raise type(error)(f"in the part {pairing.names[place]}, {error.cause}", error.remedy, error.source) from None
    fits = [on_own_side(fit) if flip else fit for fit, flip in zip(built.fits, flips, strict=True)]
    return BuiltPart(built.model, fits, limited_by=built.limited_by, has_limbs=built.method == "limbs")
