"""The plan of a build: which kind of template, made from which scan, and whether the scans are opened at their cuts.

Plans compete by one cost, on a few scans and at low resolution, so the choice takes no longer for a larger set.
"""

import os
import sys
import warnings
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build.bearings import Bearings
from dld_cli.core.build.cuts import are_mostly_cut
from dld_cli.core.build.group import Group
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build.overlap import is_region
from dld_cli.core.build.reference import Reference, first_template, scan_as_reference
from dld_cli.core.build.summary import Summary
from dld_cli.core.build.trimming import Opening, open_specimen
from dld_cli.core.build_tuning import FEATURES, OUTLINES, PLANNING
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.kernels.threads import in_parallel
from dld_cli.core.scan.ends import evident
from dld_cli.core.scan.specimen import SurfaceSpecimen
from dld_cli.core.scan.spectrum import detour
from dld_cli.core.template.base import Template
from dld_cli.core.template.guide import Guide
from dld_cli.core.template.misfit import misfit


@dataclass(frozen=True, eq=False)
class Plan:
    kind: str
    reference: Reference
    is_cut: bool = False  # whether the first round opens the scans, and does not go from end to end
    is_region: bool = False  # whether the user's template ends where the scans go on

    @property
    def price(self) -> float:
        """A plan with more freedom fits any scan a little better."""
        return PLANNING.complexity ** ((self.kind in ("pieces", "limbs")) + self.is_cut)

    def template(self, group: Group) -> Template[Any]:
        """For a trial."""
        reference = self.reference
        count = OUTLINES.fewest_points if self.kind == "outline" else round(PLANNING.points * group.area_ratio**2)
        own = (
            rough_specimen(reference.specimen, reference.summary, self.kind, True)
            if self.is_cut
            else reference.specimen
        )
        return first_template(self.kind, own, count, group)


def rough_specimen(specimen: Any, summary: Summary, kind: str, is_cut: bool) -> Any:
    """As a trial of such a plan meets it."""
    if kind == "outline":
        return specimen
    count = round(FEATURES.samples_a_point * PLANNING.points * summary.area_ratio**2)
    if is_cut:
        return open_specimen(Opening(specimen, evident(summary.ends), count))
    few = replace(specimen, samples=specimen.samples.thinned(count))
    return few.with_spectrum() if kind == "limbs" else few


def make_plan(group: Group, given: Reference | None, options: BuildOptions) -> list[Plan]:
    """The plans, best first."""
    if given is not None and is_region(given, group, options):
        return [Plan("smooth", given, is_cut=True, is_region=True)]
    return _ranked(_candidates(group, given, options), group, options)


def _candidates(group: Group, given: Reference | None, options: BuildOptions) -> list[Plan]:
    typical = group.by_typicality()
    kinds = _plausible_kinds(group, given.summary if given else group.summaries[typical[0]], options.method)
    plans = []
    for kind in kinds:
        for is_cut in (False, True) if kind != "limbs" and are_mostly_cut(group) else (False,):
            count = PLANNING.costly_templates if is_cut or kind in ("pieces", "limbs") else PLANNING.templates
            numbers = [one for one in typical if kind != "pieces" or group.summaries[one].piece_count > 1][:count]
            references = [given] if given else [scan_as_reference(group, number) for number in numbers]
            plans += [Plan(kind, reference, is_cut) for reference in references]
    return plans


def _plausible_kinds(group: Group, typical: Summary, method: str) -> list[str]:
    if typical.dimension == 2:
        if method not in ("auto", "smooth"):
            raise DldError(
                f"is an outline, and --method {method} is for surfaces", "Leave out --method", typical.source
            )
        return ["outline"]
    if method == "pieces" and typical.piece_count < 2:
        remedy = "Leave out --method, or give scans whose bones are apart"
        raise DldError("is in one piece, so --method pieces has none to move", remedy, typical.source)
    if method != "auto":
        return [method]
    if typical.piece_count > 1:
        return ["smooth", "pieces"]
    few = group.only(even_rows(len(group), PLANNING.templates).tolist())
    has_limbs = np.median(few.each("measuring limbs", _detour, few.__getitem__)) > PLANNING.detour
    return ["smooth", "limbs"] if has_limbs else ["smooth"]


def _detour(specimen: SurfaceSpecimen) -> float:
    return detour(specimen.mesh.points, specimen.mesh.faces)


def _ranked(plans: list[Plan], group: Group, options: BuildOptions) -> list[Plan]:
    """After each stint of more scans, the plans that lag drop out."""
    if len(plans) == 1:
        return plans
    numbers = _trial_scans(group, {plan.reference.number for plan in plans})
    templates = in_parallel(lambda plan: plan.template(group), plans)
    bearings = [Bearings.of(plan.reference, group, options) for plan in plans]
    costs = np.full((len(plans), len(numbers)), np.nan)
    left, out, done = list(range(len(plans))), list[int](), 0
    for stint in PLANNING.stints:
        few = group.only(numbers[done : stint.scans])
        trial = _Trial([templates[row] for row in left], [plans[row].is_cut for row in left])

        def task_of(place: int, few: Group = few, left: list[int] = left) -> _TrialScan:
            guides = [bearings[row].guide(few, place) for row in left]
            is_own = [plans[row].reference.summary is few.summaries[place] for row in left]
            return _TrialScan(
                few[place],
                few.summaries[place],
                [None if own else one for one, own in zip(guides, is_own, strict=True)],
            )

        found = few.each(f"trying plans on {stint.scans} scans", trial, task_of)
        costs[left, done : done + len(few)] = np.reshape(list(found), (len(few), len(left))).T
        done += len(few)
        lags = _lags(costs[left, :done]) * [plans[row].price for row in left]
        order = np.argsort(lags, kind="stable")
        if os.environ.get("DBG"):
            print(
                [
                    (
                        plans[left[r]].kind,
                        plans[left[r]].is_cut,
                        plans[left[r]].reference.number,
                        round(lags[r] / lags.min(), 3),
                        round(100 * np.nanmean(costs[left[r]]), 2),
                    )
                    for r in order
                ],
                file=sys.stderr,
            )
        out[:0] = [left[row] for row in order if lags[row] > stint.lag * lags.min()]
        left = [left[row] for row in order if lags[row] <= stint.lag * lags.min()]
        if len(left) == 1 or done == len(numbers):
            break
    return [plans[row] for row in left + out]


def _trial_scans(group: Group, templates: Collection[int | None]) -> list[int]:
    """From the typical to the odd, in an order of which every beginning is as spread. Templates come last."""
    typical = group.by_typicality()
    others = [number for number in typical if number not in templates]
    most = PLANNING.stints[-1].scans
    spread = [others[row] for row in even_rows(len(others), most)] if others else []
    golden = np.argsort((0.5 + np.arange(len(spread)) * 0.618) % 1).argsort()
    return ([spread[row] for row in golden] + [number for number in typical[::-1] if number in templates])[:most]


def _lags(costs: Array) -> Array:
    """The geometric mean of each plan's cost over what is usual for the scan. None is tried on its own scan."""
    logs = np.log(costs + 1e-12)
    with warnings.catch_warnings(action="ignore"):  # of a scan that is every plan's own
        return np.exp(np.nan_to_num(np.nanmean(logs - np.nanmean(logs, axis=0), axis=1)))


class _TrialScan(NamedTuple):
    specimen: Any
    summary: Summary
    guides: list[Guide | None]  # for each plan


@dataclass(frozen=True, eq=False)
class _Trial:
    templates: list[Template[Any]]
    are_cut: list[bool]

    def __call__(self, task: _TrialScan) -> list[float]:
        """The cost of each plan on one scan."""
        rough = cache(partial(rough_specimen, task.specimen, task.summary))
        costs = []
        for template, is_cut, guide in zip(self.templates, self.are_cut, task.guides, strict=True):
            specimen = rough(template.kind, is_cut)
            costs.append(np.nan if guide is None else misfit(template, specimen, template.fit(specimen, guide)))
        return costs
