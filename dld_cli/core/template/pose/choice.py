"""The one picker of the best pose."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import POSING
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.geometry.similarity import alike
from dld_cli.core.template.correspondence import OtherPose, Start
from dld_cli.core.template.guide import Guide


class Trial(NamedTuple):
    """A start, and where a short warp from it ended. The points are in the template's frame."""

    start: Start
    points: Array
    cost: float


def best_start(trials: Sequence[Trial], rest: Array, guide: Guide) -> Start:
    """The cheapest that the guide allows, with those that end in another fit as its rivals."""
    costs = [(trial.cost + 1e-12) * guide.price(trial.start.pose, rest, trial.points) for trial in trials]
    is_allowed = [trial.start.mirrored in guide.sides for trial in trials]
    winner = min(range(len(trials)), key=lambda row: (not is_allowed[row], costs[row]))
    best = trials[winner]
    rivals = []
    for row in np.argsort(costs, kind="stable").tolist():
        other = trials[row].start
        if _differ(best, trials[row]):
            ratio, distance = costs[row] / costs[winner], _apart(best, trials[row])
            rivals.append(OtherPose(other.pose.rotation, ratio, distance, is_allowed[row]))
    return replace(best.start, rivals=tuple(rivals))


def without_slides(start: Start) -> Start:
    """On a whole scan with few features, trials end a little apart in one pose. `stability` tells of that."""
    rivals = [one for one in start.rivals if not alike(one.rotation[None], start.pose.rotation, POSING.sliding)[0]]
    return replace(start, rivals=tuple(rivals))


def contenders(trials: Sequence[Trial], rest: Array, guide: Guide, most_cost: float) -> list[Trial]:
    """Those that end in different fits and cost at most so many times the best, best first."""
    costs = [trial.cost * guide.price(trial.start.pose, rest, trial.points) for trial in trials]
    kept: list[Trial] = []
    for row in np.argsort(costs, kind="stable").tolist():
        if costs[row] <= most_cost * min(costs) and all(_differ(one, trials[row]) for one in kept):
            kept.append(trials[row])
    return kept


def worth_trying(ranked: Sequence[tuple[float, Start]], rival_cost: float, guide: Guide, most: int = 99) -> list[Start]:
    """Of starts with their costs, best first: those near the best, and each side's best that the guide favours."""
    starts = [start for cost, start in ranked[:most] if cost <= rival_cost * ranked[0][0]]
    starts += islice((start for _, start in ranked if start.mirrored in guide.sides), 1)
    for side in guide.sides if guide.expected else ():
        starts += islice((start for _, start in ranked if start.mirrored == side and guide.favours(start)), 1)
    return list(dict.fromkeys(starts))


def _differ(one: Trial, other: Trial) -> bool:
    return one.start.mirrored != other.start.mirrored or _apart(one, other) > POSING.other_fit


def _apart(one: Trial, other: Trial) -> float:
    rows = even_rows(len(one.points), POSING.points)
    theirs = one.start.pose.after(other.start.pose.inverse())(other.points[rows])
    return float(np.linalg.norm(one.points[rows] - theirs, axis=1).mean())
