"""`build --landmarks`: where they lie on the template, and which of them are misplaced."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build.bearings import Bearings
from dld_cli.core.build.group import Group
from dld_cli.core.build.rounds import BuildRound
from dld_cli.core.build_tuning import BEARING, ROUNDS
from dld_cli.core.geometry.barycentric import among
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.scan.specimen import Specimen
from dld_cli.core.template.base import Template
from dld_cli.core.template.correspondence import Correspondence
from dld_cli.core.template.guide import Guide
from dld_cli.core.template.landmarks import Landmarks
from dld_cli.core.template.pose.choice import best_start

Places = dict[str, Array]


class Marked(NamedTuple):
    """A scan's fit under its landmarks, and the rows of those that it would not follow."""

    fit: Correspondence
    misplaced: list[int]


def with_places(group: Group, first: BuildRound, stage: str) -> Bearings:
    """Each marked scan's fit reads the landmarks onto the template. Where readings differ, they compete."""
    numbers = [number for number, told in enumerate(group.told) if told.landmarks]
    if not numbers:
        return first.bearings
    best = sorted(numbers, key=lambda number: first.residuals.costs[number])[: ROUNDS.most_inliers]
    readings = {number: _reading(group, first, number) for number in best}
    camps = _camps(readings)[: BEARING.readings]
    candidates = [
        replace(_agreed(first.bearings, [readings[number] for number in camp]), rest=first.template.points)
        for camp in camps
    ]
    if len(candidates) == 1:
        return candidates[0]
    # Where only some scans are marked, they were picked for being wrong, and so a larger camp counts for no more.
    are_picked = bool(group.picked)
    tried = [camp[: BEARING.marked // len(camps)] for camp in camps]
    if not are_picked:
        tried = [[best[row] for row in even_rows(len(best), BEARING.marked)]]
    few = group.only([number for own in tried for number in own])
    weights = np.array([1 / len(own) for own in tried for _ in own])
    costs = [
        weights @ _costs(few, first.template, one, f"{stage}, reading {row + 1}") for row, one in enumerate(candidates)
    ]
    winner, second = np.argsort(costs, kind="stable")[:2]
    return replace(candidates[winner], reading_lead=np.exp(costs[second] - costs[winner]) if are_picked else np.inf)


def _camps(readings: dict[int, Places]) -> list[list[int]]:
    """A camp has the numbers of the scans that read the landmarks alike, the commonest reading first."""
    camps: list[list[int]] = []
    for number, reading in readings.items():
        camp = next((camp for camp in camps if _apart(readings[camp[0]], reading) < BEARING.other_reading), None)
        if camp is None:
            camps.append(camp := [])
        camp.append(number)
    return sorted(camps, key=len, reverse=True)


def fit_marked(template: Template[Any], task: tuple[Specimen, Guide]) -> Marked:
    """The landmarks first settle the pose. One that is then far off is followed only if the surface agrees."""
    specimen, guide = task
    start = best_start(template.propose(specimen, guide), template.points, guide)
    free = template.warp(specimen, start, replace(guide, landmarks=None))
    if guide.landmarks is None:
        return Marked(free, [])
    is_far = guide.landmarks.pulls & (_misses(template, free, guide.landmarks) > BEARING.gross)
    if not is_far.any():
        return Marked(free, [])
    led = template.warp(specimen, start, guide)
    is_reached = _misses(template, led, guide.landmarks) < BEARING.gross / 2
    if is_reached[is_far].all() and led.cost < BEARING.dragging * free.cost:
        return Marked(led, [])
    return Marked(free, np.flatnonzero(is_far).tolist())


def _misses(template: Template[Any], fit: Correspondence, landmarks: Landmarks) -> Array:
    posed = landmarks.moved(fit.pose)
    return np.linalg.norm(posed.misses(posed.carried(template.points, fit.points)), axis=1)


def _reading(group: Group, latest: BuildRound, number: int) -> Places:
    fit, landmarks = latest.fits[number], group.told[number].landmarks
    places = fit.pose(group.summaries[number].frame(np.array(list(landmarks.values()))))
    places = places + among(places, fit.points).interpolate(latest.template.points - fit.points)
    return dict(zip(landmarks, places, strict=True))


def _apart(one: Places, other: Places) -> float:
    """Readings with no label in common do not differ."""
    distances = [np.linalg.norm(one[label] - other[label]) for label in one.keys() & other.keys()]
    return float(np.median(distances)) if distances else 0.0


def _agreed(bearings: Bearings, readings: list[Places]) -> Bearings:
    """The slack is what the readings differ by, so that rough landmarks do not disturb a better fit.

    The readings come best first, and the best decides between two.
    """
    places, misses = {}, list[float]()
    for label in sorted({label for reading in readings for label in reading}):
        own = np.array([reading[label] for reading in readings if label in reading])
        distances = np.linalg.norm(own[:, None] - own, axis=2)
        is_near = distances[distances.sum(axis=1).round(6).argmin()] < BEARING.gross
        places[label] = own[is_near].mean(axis=0)
        misses += np.linalg.norm(own - places[label], axis=1).tolist() if len(own) > 2 else []
    slack = float(np.clip(2 * np.median(misses), *BEARING.slack)) if misses else BEARING.slack[1]
    return replace(bearings, places=places, slack=slack)


def _costs(few: Group, template: Template[Any], bearings: Bearings, stage: str) -> Array:
    """In logarithms."""
    guides = [bearings.guide(few, number) for number in range(len(few))]
    marked = few.each(stage, partial(fit_marked, template), lambda number: (few[number].light(), guides[number]))
    prices = [
        guide.price(one.fit.pose, template.points, one.fit.points) for guide, one in zip(guides, marked, strict=True)
    ]
    return np.log([one.fit.cost * price + 1e-12 for one, price in zip(marked, prices, strict=True)])
