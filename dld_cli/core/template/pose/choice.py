"""The one picker of the best pose."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import POSING
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.template.correspondence import OtherPose, Start
from dld_cli.core.template.guide import Guide
from dld_cli.core.template.pose.turns import alike


class Trial(NamedTuple):
    """A start, and where a short warp from it ended. The points are in the template's frame."""

    start: Start
    points: Array
    cost: float


def best_start(trials: Sequence[Trial], rest: Array, guide: Guide) -> Start:
    """The cheapest that the guide allows, with those that end in another fit as its rivals."""
    costs = [_cost(trial, rest, guide) for trial in trials]
    is_allowed = [trial.start.mirrored in guide.sides for trial in trials]
    is_turned = [not is_kept(trial.start.pose.rotation, guide) for trial in trials]
    winner = min(range(len(trials)), key=lambda row: (not is_allowed[row], is_turned[row], costs[row]))
    best = trials[winner]
    rivals = []
    for row in np.argsort(costs, kind="stable").tolist():
        other = trials[row]
        distance = _apart(best, other)
        is_another = other.start.mirrored != best.start.mirrored or distance > POSING.other_fit
        if is_another and is_turned[row] <= is_turned[winner]:
            rivals.append(OtherPose(other.start.pose.rotation, costs[row] / costs[winner], distance, is_allowed[row]))
    return replace(best.start, rivals=tuple(rivals))


def is_kept(rotation: Array, guide: Guide) -> bool:
    return guide.kept_turn is None or bool(alike(rotation, guide.kept_turn, POSING.kept_turn))


def worth_trying(ranked: Sequence[tuple[float, Start]], rival_cost: float, guide: Guide) -> list[Start]:
    """Of starts with their costs, best first: those near the best, and the best that the guide allows."""
    starts = [start for cost, start in ranked if cost <= rival_cost * ranked[0][0]]
    allowed = (start for _, start in ranked if start.mirrored in guide.sides and is_kept(start.pose.rotation, guide))
    best = next(allowed, starts[0])
    return starts if best in starts else [*starts, best]


def _cost(trial: Trial, rest: Array, guide: Guide) -> float:
    price = guide.landmarks.moved(trial.start.pose).price(rest, trial.points) if guide.landmarks else 1.0
    return (trial.cost + 1e-12) * price


def _apart(one: Trial, other: Trial) -> float:
    rows = even_rows(len(one.points), POSING.points)
    theirs = one.start.pose.after(other.start.pose.inverse())(other.points[rows])
    return float(np.linalg.norm(one.points[rows] - theirs, axis=1).mean())
