"""`build`: from raw scans to a model. `assemble` lists its steps."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from dld_cli.core.build.bearings import Bearings
from dld_cli.core.build.check import checked
from dld_cli.core.build.executor import Executor
from dld_cli.core.build.extent import find_shared
from dld_cli.core.build.group import Group, Source, read_group
from dld_cli.core.build.members import in_given_order, judge_fits
from dld_cli.core.build.models import train_models
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build.outcome import Build
from dld_cli.core.build.plan import make_plan
from dld_cli.core.build.reference import given_reference, model_layout
from dld_cli.core.build.results import finish_fits
from dld_cli.core.build.rounds import later_rounds
from dld_cli.core.build.shared_part import require_overlap
from dld_cli.core.build.symmetry import made_symmetric
from dld_cli.core.build.told import Told
from dld_cli.core.errors import UsageError, listed, warn
from dld_cli.core.geometry.flat import as_outline
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.kernels.threads import serial_blas
from dld_cli.core.model.part_alignment import rows_of_parts


def refuse_template(template: object) -> None:
    if template is not None:
        raise UsageError("--parts makes a template for each part, and cannot take --template", "Leave one of them out")


def assemble(
    sources: Iterable[Source], told: Sequence[Told], options: BuildOptions, given: Shape | None, executor: Executor
) -> Build:
    """The method from end to end. `given` is the user's template, and the `executor` runs the work on each scan."""
    options = replace(options, mirror=options.mirror or any(one.is_left is not None for one in told))
    options = replace(options, method="smooth") if options.symmetric else options
    given = None if given is None else as_outline(given)
    with serial_blas():
        given_one = given_reference(given, options)
        group = read_group(sources, told, options, given, executor)
        _check_alignment(group, given, options)
        plan, *others = make_plan(group, given_one, options)
        reference = plan.reference
        shared = find_shared(group, plan, options)
        if options.symmetric:
            shared = made_symmetric(shared, reference)
        last = later_rounds(shared.group, shared.round)
        require_overlap(shared.group, last)
        layout = model_layout(reference, shared.round.template, last.template, options)
        check = checked(
            shared.group, last, reference.number, [one.reference.number for one in others if one.kind == plan.kind]
        )
        finished = finish_fits(shared.group, last, check, layout, options)
        members = judge_fits(shared, finished, last.residuals, check, layout, is_given=given is not None)
        fits = in_given_order(group, members)
        model, whole = train_models(group, members, reference, last, layout, options)
    _warn_of_misplaced(last.bearings, told)
    return Build(
        model,
        fits,
        whole,
        limited_by=None if shared.limit is None else group.rows[shared.limit],
        method=plan.kind.replace("outline", "smooth"),
        stability=check.stability,
        pose=last.bearings.pose,
        template=None if reference.number is None else group.rows[reference.number],
        cautions=members.fits[0].cautions,
        symmetry=shared.symmetry,
    )


def _warn_of_misplaced(bearings: Bearings, told: Sequence[Told]) -> None:
    for row, labels in sorted(bearings.misplaced.items()):
        subject = f"the landmark {listed(labels)} seems" if len(labels) == 1 else f"the landmarks {listed(labels)} seem"
        warn(f"{subject} misplaced, and the fit does not follow that. Check it.", told[row].landmarks_source)


def _check_alignment(group: Group, given: Shape | None, options: BuildOptions) -> None:
    """`--align parts` with no parts is refused now, and not after all the work."""
    if options.align == "parts":
        number = group.by_typicality()[0]
        rows_of_parts([given or replace(group[number].as_shape(), source=group.summaries[number].source)])
