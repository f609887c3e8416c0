"""`register --sides`."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from dld_cli.api.register import Fitter
from dld_cli.api.telling import are_left
from dld_cli.batch.targets import Target, read_target, unpacked
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.geometry.shape import Shape

VOTERS = 7  # targets that tell a model's side, where it does not know it


def with_sides(fitter: Fitter, path: str, targets: Sequence[Target]) -> tuple[Fitter, dict[str, str]]:
    """The fitter, whose model then knows its side, and the side of each target that has one, by its source."""
    lefts = are_left([target.name for target in targets], path)
    sides = {one.source: "L" if left else "R" for one, left in zip(targets, lefts, strict=True) if left is not None}
    model = fitter.model
    if model.anatomy.is_left is not None or not sides:
        return fitter, sides
    told = [target for target in targets if target.source in sides]
    voters, votes = {told[row].source for row in even_rows(len(told), VOTERS)}, []
    with warnings.catch_warnings(action="ignore"):  # they come again with the fits
        for target in (one for one in unpacked(targets) if one.source in voters):
            with suppress(DldError):
                fit = fitter.fit(target.content if isinstance(target.content, Shape) else read_target(target))
                votes.append(
                    (1 if (sides[target.source] == "L") != fit.mirrored else -1) * (1 + (fit.verdict == "good"))
                )
    is_left = sum(votes) > 0
    side = "left" if is_left else "right"
    remedy = "Build it with --sides to be sure"
    warn(f"the model does not know its side. Going by {len(votes)} of the targets, it is a {side} one. {remedy}.")
    return Fitter(replace(model, anatomy=replace(model.anatomy, is_left=is_left)), fitter.settings), sides
