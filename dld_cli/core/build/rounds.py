"""The rounds of a build: the template goes onto every scan, and then moves to the mean of its fits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build.group import Group
from dld_cli.core.build.residuals import Residuals
from dld_cli.core.build_tuning import CUTS, ROUNDS
from dld_cli.core.template.atlas import Atlas
from dld_cli.core.template.correspondence import Registration
from dld_cli.core.template.smooth import GroupTemplate, Task


@dataclass(frozen=True, eq=False)
class Round:
    template: GroupTemplate
    fits: Sequence[Registration]  # by number, and perhaps read on demand
    fragments: Array | None = None  # which scans are cut, where the template is stretched over them all the same

    @cached_property
    def residuals(self) -> Residuals:
        return Residuals.of(self.fits, self.fragments)

    @cached_property
    def atlas(self) -> Atlas:
        return Atlas.of(self.fits, self.residuals.inliers, self.template.points)


def first_round(group: Group, template: GroupTemplate, stage: str, mirror: bool, keep_side: bool) -> Round:
    """Each scan's pose is sought. Unless it must `keep_side`, the template takes the side of most scans."""
    fit = partial(template.fit, mirror=mirror, is_last=False)
    first = Round(template, group.each(stage, fit, lambda number: Task(number, group[number].without_mesh())))
    if not keep_side and first.residuals.of_other_side.mean() > 0.5:
        return first_round(group, template.mirrored(), f"{stage}, mirrored", mirror, keep_side=True)
    return first


def later_rounds(group: Group, latest: Round, mirror: bool) -> Round:
    """The last of them."""
    for count in range(2, ROUNDS.count + 1):
        template = latest.template.updated(latest.atlas, latest.fits)
        fit = partial(template.fit, mirror=mirror, is_last=count == ROUNDS.count)
        fits = group.each(f"round {count} of {ROUNDS.count}", fit, partial(_later_task, group, latest))
        latest = Round(template, fits, latest.fragments)
    return latest


def _later_task(group: Group, earlier: Round, number: int) -> Task:
    """A scan whose pose is in doubt is given the fits of the inliers that are most like it."""
    task = Task(number, group[number].without_mesh(), earlier.fits[number], in_doubt=False)
    if not earlier.residuals.in_doubt[number]:
        return task
    others = np.array([inlier for inlier in earlier.residuals.inliers if inlier != number], int)
    count = ROUNDS.neighbours if task.specimen.overview is None else CUTS.neighbours
    distances = np.linalg.norm(group.signatures[others] - group.signatures[number], axis=1)
    nearest = others[np.argsort(distances, kind="stable")[:count]]
    return task._replace(in_doubt=True, neighbours=[earlier.fits[other] for other in nearest.tolist()])
