"""`build --parts`: pieces whose pairing is given are each assembled by themselves, and then joined."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dld_cli.core.build.assembly import assemble
from dld_cli.core.build.executor import Executor, prefixed
from dld_cli.core.build.members import Member
from dld_cli.core.build.models import warn_of_units
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build.outcome import Build
from dld_cli.core.build.parts.joining import BuiltPart, join_fits, joined_models
from dld_cli.core.build.parts.pairing import Pairing, PartedScan, pair_parts
from dld_cli.core.build.parts.sides import agreed_sides
from dld_cli.core.build.told import Told
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.similarity import unit_frame
from dld_cli.core.kernels.threads import serial_blas
from dld_cli.core.model.shape_model import Model
from dld_cli.core.model.twins import warn_of_twin_fits


def assemble_parts(
    scans: Sequence[PartedScan], told: Sequence[Told], options: BuildOptions, executor: Executor
) -> Build:
    """A part that has taken another side than its specimen's anywhere is assembled again, with the sides given."""
    if options.method == "pieces":
        options = replace(options, method="auto")
    with serial_blas():
        pairing = pair_parts(scans, options.points, executor)
        own = [replace(told[row], is_a_part=True) for row in pairing.rows]
        parts = [_assembled(pairing, place, own, options, executor) for place in range(len(pairing.names))]
        sides = agreed_sides([part.built.fits for part in parts])
        for place, part in enumerate(parts):
            if sides.disputed[place]:
                agreed = [replace(one, is_left=mirrored) for one, mirrored in zip(own, sides.mirrored, strict=True)]
                again = _assembled(pairing, place, agreed, options, executor, "on one side, ")
                parts[place] = again.on_side(reflected=bool(again.built.model.anatomy.is_left))
            else:
                parts[place] = part.on_side(sides.reflected[place])
        fits = join_fits(pairing, parts, sides.mirrored, options, [one.is_included for one in told])
        members = {scans[row].source: fit for row, fit in enumerate(fits) if isinstance(fit, Member)}
        warn_of_units({source: 1 / unit_frame(fit.points).scale for source, fit in members.items()}, options.align)
        warn_of_twin_fits([(source, fit.points, fit.mirrored) for source, fit in members.items() if fit.used])
        lefts = [
            one.is_left != mirrored
            for one, mirrored in zip(own, sides.mirrored, strict=True)
            if one.is_left is not None
        ]
        model, whole = joined_models(parts, fits, options, 2 * sum(lefts) > len(lefts) if lefts else None)
    return _as_one(model, fits, whole, parts, pairing)


def _assembled(
    pairing: Pairing, place: int, told: Sequence[Told], options: BuildOptions, executor: Executor, again: str = ""
) -> BuiltPart:
    stage = f"part {place + 1} of {len(pairing.names)}, {again}"
    own = replace(options, points=pairing.points[place], modes=None, variance=None, align="similarity")
    try:
        return BuiltPart(assemble(pairing.sources[place], told, own, None, prefixed(executor, stage)))
    except DldError as error:
        raise type(error)(f"in the part {pairing.names[place]}, {error.cause}", error.remedy, error.source) from None


def _as_one(
    model: Model, fits: list[Member | DldError], whole: Model, parts: Sequence[BuiltPart], pairing: Pairing
) -> Build:
    """The largest part speaks for the plan, and that which loses most for the limit."""
    largest, limit = (
        parts[int(np.argmax(pairing.points))].built,
        max(parts, key=lambda part: part.cut_away).built.limited_by,
    )
    return Build(
        model,
        fits,
        whole,
        limited_by=None if limit is None else pairing.rows[limit],
        method="limbs" if any(part.built.method == "limbs" for part in parts) else "smooth",
        pose=largest.pose,
        template=None if largest.template is None else pairing.rows[largest.template],
        stability=float(pairing.shares @ [part.built.stability for part in parts]),
        cautions=next(fit.cautions for fit in fits if isinstance(fit, Member)),
    )
