"""The plan of a build: which kind of template, made from which scan, and whether the scans are opened at their cuts.

Plans compete by one cost, on a few scans and at low resolution, so the choice takes no longer for a larger set.
"""

import warnings
from collections import defaultdict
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
from dld_cli.core.template.base import Template
from dld_cli.core.template.guide import Guide
from dld_cli.core.template.misfit import misfit


@dataclass(frozen=True, eq=False)
class Plan:
    kind: str
    reference: Reference
    is_cut: bool = False  # whether the first round opens the scans, and does not go from end to end
    is_region: bool = False  # whether the user's template ends where the scans go on
    rank: int = 0  # of its scan, from the most typical

    @property
    def price(self) -> float:
        """A plan with more freedom fits any scan a little better. A near tie goes to the more typical scan."""
        of_kind = {"pieces": PLANNING.of_pieces, "limbs": PLANNING.complexity}.get(self.kind, 1.0)
        return of_kind * PLANNING.complexity**self.is_cut * PLANNING.oddity**self.rank

    def template(self, group: Group) -> Template[Any]:
        """For a trial."""
        reference = self.reference
        count = OUTLINES.fewest_points if self.kind == "outline" else trial_points(group.area_ratio)
        own = (
            rough_specimen(reference.specimen, reference.summary, self.kind, True)
            if self.is_cut
            else reference.specimen
        )
        return first_template(self.kind, own, count, group)


def rough_specimen(specimen: Any, summary: Summary, kind: str, is_cut: bool) -> Any:
    """As a trial of such a plan meets it."""
    if is_cut:
        return open_specimen(Opening(specimen, evident(summary.ends), _trial_samples(summary.area_ratio)))
    few = for_trial(specimen, summary.area_ratio)
    return few.with_spectrum() if kind == "limbs" else few


def for_trial(specimen: Any, area_ratio: float) -> Any:
    """With no more samples than a trial needs."""
    if not isinstance(specimen, SurfaceSpecimen):
        return specimen
    return replace(specimen, samples=specimen.samples.thinned(_trial_samples(area_ratio)))


def trial_points(area_ratio: float) -> int:
    return round(PLANNING.points * area_ratio**2)


def _trial_samples(area_ratio: float) -> int:
    return round(FEATURES.samples_a_point * trial_points(area_ratio))


def make_plan(group: Group, given: Reference | None, options: BuildOptions) -> list[Plan]:
    """The plans, best first. Limbs are slow to try, so they enter only where they could win."""
    if given is not None and is_region(given, group, options):
        return [Plan("smooth", given, is_cut=True, is_region=True)]
    typical = given.summary if given else group.summaries[group.by_typicality()[0]]
    kinds = _plausible_kinds(typical, options.method)
    may_have_limbs = options.method == "auto" and kinds == ["smooth"]
    plans = [plan for kind in kinds for plan in _plans_of(kind, group, given)]
    if len(plans) == 1 and not may_have_limbs:
        return plans
    contest = _Contest(group, options, {plan.reference.number for plan in plans})
    plans = contest.ranked(plans)
    least = PLANNING.least_with_limbs if typical.plumpness < PLANNING.plump else PLANNING.least_for_plump
    if may_have_limbs and contest.could_gain(plans[0], least):
        challenger = Plan("limbs", plans[0].reference, rank=plans[0].rank)
        if contest.ranked([plans[0], challenger], worst_for=plans[0])[0] is challenger:
            others = [
                one for one in _plans_of("limbs", group, given) if one.reference.number != plans[0].reference.number
            ]
            return contest.ranked([challenger, *others[: PLANNING.costly_templates - 1]]) + plans
    return plans


def _plausible_kinds(typical: Summary, method: str) -> list[str]:
    if typical.dimension == 2:
        if method not in ("auto", "smooth"):
            cause = f"is an outline, and --method {method} is for surfaces"
            raise DldError(cause, "Leave out --method", typical.source)
        return ["outline"]
    if method == "pieces" and typical.piece_count < 2:
        remedy = "Leave out --method, or give scans whose bones are apart"
        raise DldError("is in one piece, so --method pieces has none to move", remedy, typical.source)
    if method != "auto":
        return [method]
    return ["smooth", "pieces"] if typical.piece_count > 1 else ["smooth"]


def _plans_of(kind: str, group: Group, given: Reference | None) -> list[Plan]:
    """From the most typical scans, and both whole and opened where most seem to be cut."""
    numbers = [one for one in group.by_typicality() if kind != "pieces" or group.summaries[one].piece_count > 1]
    picked = set(group.picked)
    numbers = [one for one in numbers if one not in picked] or numbers
    plans = []
    for is_cut in (False, True) if kind != "limbs" and are_mostly_cut(group) else (False,):
        count = PLANNING.costly_templates if is_cut or kind in ("pieces", "limbs") else PLANNING.templates
        references = [given] if given else [scan_as_reference(group, number) for number in numbers[:count]]
        plans += [Plan(kind, reference, is_cut, rank=rank) for rank, reference in enumerate(references)]
    return plans


class _Contest:
    """It keeps each plan's cost on each scan that it has been tried on. None is tried on its own scan."""

    def __init__(self, group: Group, options: BuildOptions, templates: Collection[int | None]) -> None:
        self._group = group
        self._options = options
        self._numbers = _trial_scans(group, templates)
        self._costs: dict[Plan, dict[int, float]] = defaultdict(dict)
        self._templates: dict[Plan, Template[Any]] = {}
        self._stages = 0

    def ranked(self, plans: list[Plan], worst_for: Plan | None = None) -> list[Plan]:
        """After each stint of more scans, the plans that lag drop out. The scans `worst_for` a plan may come first."""
        numbers, out = self._numbers, list[Plan]()
        if worst_for is not None:
            numbers = sorted(numbers, key=lambda number: -np.nan_to_num(self._costs[worst_for][number]))
        for stint in PLANNING.stints:
            if len(plans) == 1:
                break
            lags = _lags(self._tried(plans, numbers[: stint.scans])) * [plan.price for plan in plans]
            order = np.argsort(lags, kind="stable")
            out[:0] = [plans[row] for row in order if lags[row] > stint.lag * lags.min()]
            plans = [plans[row] for row in order if lags[row] <= stint.lag * lags.min()]
        return plans + out

    def could_gain(self, plan: Plan, least: float) -> bool:
        """Whether a third of the scans cost this plan more than the `least` that another could come to."""
        return bool(np.nanquantile(self._tried([plan], self._numbers), 2 / 3) > least)

    def _tried(self, plans: list[Plan], numbers: list[int]) -> Array:
        """(plans, scans) costs."""
        new = [plan for plan in plans if plan not in self._templates]
        self._templates.update(zip(new, in_parallel(lambda plan: plan.template(self._group), new), strict=True))
        due = [number for number in numbers if any(number not in self._costs[plan] for plan in plans)]
        few = self._group.only(due)
        bearings = [Bearings.of(plan.reference, self._group, self._options) for plan in plans]

        def task_of(place: int) -> _TrialScan:
            guides = [
                None if due[place] in (plan.reference.number, *self._costs[plan]) else own.guide(few, place)
                for plan, own in zip(plans, bearings, strict=True)
            ]
            return _TrialScan(few[place], few.summaries[place], guides)

        self._stages += 1
        trial = _Trial([self._templates[plan] for plan in plans], [plan.is_cut for plan in plans])
        for number, costs in zip(due, few.each(f"trying plans, {self._stages}", trial, task_of), strict=True):
            for plan, cost in zip(plans, costs, strict=True):
                self._costs[plan].setdefault(number, cost)
        return np.array([[self._costs[plan][number] for number in numbers] for plan in plans])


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
            if guide is None:
                costs.append(np.nan)
                continue
            specimen = rough(template.kind, is_cut)
            costs.append(misfit(template, specimen, template.fit(specimen, guide)))
        return costs
