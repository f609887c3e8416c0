"""The rounds of a build: the template goes onto every scan, and then moves to the mean of its fits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build.bearings import Bearings
from dld_cli.core.build.frames import Frame
from dld_cli.core.build.group import Group
from dld_cli.core.build.residuals import Residuals
from dld_cli.core.build_tuning import ROUNDS
from dld_cli.core.on_demand import OnDemand
from dld_cli.core.scan.specimen import Specimen
from dld_cli.core.template.atlas import Atlas
from dld_cli.core.template.base import Template
from dld_cli.core.template.correspondence import Correspondence
from dld_cli.core.template.guide import Effort, Guide


@dataclass(frozen=True, eq=False)
class BuildRound:
    template: Template[Any]
    fits: Sequence[Correspondence]  # by number, and perhaps read on demand
    bearings: Bearings
    frame: Frame | None = None  # what the first round showed of the scanner's
    fragments: Array | None = None  # which scans are cut, where the template is stretched over them all the same

    @cached_property
    def residuals(self) -> Residuals:
        return Residuals.of(self.fits, self.fragments)

    @cached_property
    def atlas(self) -> Atlas:
        """That of a symmetric template has each fit and its mirror image."""
        fits, inliers, mirroring = self.fits, self.residuals.inliers, self.template.mirroring
        if mirroring is None:
            return Atlas.of(fits, inliers, self.template.points)
        count = len(fits)
        both = OnDemand(lambda row: fits[row] if row < count else mirroring.fit(fits[row - count]), 2 * count)
        atlas = Atlas.of(both, inliers + [count + number for number in inliers], self.template.points)
        return replace(atlas, inliers=2 * inliers)


def first_round(group: Group, template: Template[Any], bearings: Bearings, stage: str, keep_side: bool) -> BuildRound:
    """Each scan's pose is sought. Unless it must `keep_side`, the template takes the side of most scans."""
    first = BuildRound(template, fit_all(group, template, stage, partial(bearings.guide, group)), bearings)
    if not keep_side and not bearings.mirror and first.residuals.of_other_side.mean() > 0.5:
        return first_round(group, template.mirrored(), bearings, f"{stage}, mirrored", keep_side=True)
    return first


def later_rounds(group: Group, latest: BuildRound) -> BuildRound:
    """The last of them."""
    for count in range(2, ROUNDS.count + 1):
        template = latest.template.updated(latest.atlas, latest.fits).paired(latest.template.pairs)
        bearings = latest.bearings.carried(template.points)
        effort = Effort.LAST if count == ROUNDS.count else Effort.EARLY
        guide_of = partial(_after, group, latest, bearings, effort)
        fits = fit_all(group, template, f"round {count} of {ROUNDS.count}", guide_of)
        latest = replace(latest, template=template, fits=fits, bearings=bearings)
    return latest


def fit_all(
    group: Group, template: Template[Any], stage: str, guide_of: Callable[[int], Guide]
) -> Sequence[Correspondence]:
    return group.each(stage, partial(fit_one, template), lambda number: (group[number].light(), guide_of(number)))


def fit_one(template: Template[Any], task: tuple[Specimen, Guide]) -> Correspondence:
    return template.fit(*task)


def _after(group: Group, earlier: BuildRound, bearings: Bearings, effort: Effort, number: int) -> Guide:
    """A scan whose pose is in doubt seeks it again, also on the fits of the inliers that are most like it."""
    guide = replace(bearings.guide(group, number, effort), start=earlier.fits[number], number=number, searches=False)
    if not earlier.residuals.in_doubt[number] or earlier.template.kind == "limbs":
        return guide
    others = np.array([inlier for inlier in earlier.residuals.inliers if inlier != number], int)
    count = ROUNDS.neighbours if earlier.fits[number].depths is None else 0  # on cut scans, that has shown no gain
    distances = np.linalg.norm(group.signatures[others] - group.signatures[number], axis=1)
    likest = others[np.argsort(distances, kind="stable")[:count]]
    return replace(guide, searches=True, neighbours=[earlier.fits[other] for other in likest.tolist()])
