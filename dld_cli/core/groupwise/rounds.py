"""The rounds of a build: the template goes onto every scan, and then moves to the mean of its fits."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from dld_cli.core.groupwise.crew import Crew
from dld_cli.core.groupwise.group import Group
from dld_cli.core.groupwise.outline_template import OutlineTemplate
from dld_cli.core.groupwise.screening import Standing, most_alike
from dld_cli.core.groupwise.specimen import Placement
from dld_cli.core.groupwise.surface_template import SurfaceTemplate
from dld_cli.core.groupwise.teaching import Lesson

ROUNDS = 3

Template = SurfaceTemplate | OutlineTemplate


def corresponded(
    group: Group, template: Template, crew: Crew, *, mirror: bool, may_flip: bool
) -> tuple[Template, Sequence[Placement], Standing]:
    """The last template, its placement on each scan, and how those stand."""

    def first_round(template: Template, stage: str) -> Sequence[Placement]:
        tasks = ((number, group[number].light(), None, ()) for number in range(len(group)))
        return crew(stage, partial(template.place, mirror=mirror, last=False), tasks, len(group))

    placements = first_round(template, f"round 1 of {ROUNDS}")
    standing = _standing(placements)
    if may_flip and standing.of_other_side.mean() > 0.5:
        template = template.mirrored()
        placements = first_round(template, f"round 1 of {ROUNDS}, mirrored")
        standing = _standing(placements)

    for turn in range(2, ROUNDS + 1):
        template = template.taught(Lesson.of(placements, standing.teachers(), template.points))
        work = partial(template.place, mirror=mirror, last=turn == ROUNDS)
        placements = crew(f"round {turn} of {ROUNDS}", work, _tasks(group, placements, standing), len(group))
        standing = _standing(placements)
    return template, placements, standing


def _tasks(group: Group, earlier: Sequence[Placement], standing: Standing) -> Iterator[tuple[Any, ...]]:
    """A scan whose pose is in doubt is given the fits of the scans most like it."""
    teachers = standing.teachers()
    for number, in_doubt in enumerate(standing.in_doubt):
        neighbours = [earlier[other] for other in most_alike(group.signatures, number, teachers)] if in_doubt else None
        yield number, group[number].light(), earlier[number], neighbours


def _standing(placements: Sequence[Placement]) -> Standing:
    return Standing(*np.array([(one.cost, one.lead, one.other_side, one.strain) for one in placements]).T)
