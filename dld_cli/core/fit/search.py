"""The search over poses and shapes: rounds of many starts, each thinned out as the resolution rises.

Each round assumes less than the one before, and the search stops as soon as one hypothesis is clearly right.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dld_cli.core.fit import starts
from dld_cli.core.fit.hypotheses import Scores, Stage, distinct, improve, score
from dld_cli.core.fit.problem import Grip, Problem
from dld_cli.core.kernels.states import SCALE
from dld_cli.core.shape import Array


class Race(NamedTuple):
    starts: int
    cuts: int  # the templates that they are picked from
    survivors: tuple[int, int, int]  # into each of `STAGES`


STAGES = (Stage(128, 24, 12, 40, 2.0), Stage(256, 40, 12, 120, 1.2), Stage(512, 80, 12, 400, 1.2))
WHOLE_RACE = Race(600, 0, (64, 20, 6))
PART_RACE = Race(1500, 1200, (200, 40, 10))
CLUTTER_RACE = Race(2000, 1200, (240, 48, 10))
WIDE_RACE = Race(4000, 2400, (400, 60, 12))
RESEED_RACE = Race(0, 0, (32, 10, 3))
RESEEDED_POSES = 2
JUDGED_AT = 1024  # clusters
MOST_RESEEDS, WORTHWHILE, HOPELESS = 3, 0.02, 0.4
TIGHT = 0.8
APART, OTHER_POSE = 0.08, 0.5  # radii between hypotheses that count as different, and as different poses
WHOLE = 0.9  # above this coverage, the whole model is taken to be in view
CLEAR_COVERAGE, CLEAR_EXPLAINED, CLEAR_MARGIN = 0.97, 0.99, 0.1
CLUTTERED = 0.93  # below this share explained, parts of the scan are tried too


@dataclass(frozen=True, eq=False)
class Finalists:
    """The winners of all races so far, best first."""

    states: Array
    scores: Scores
    wary: Array

    @classmethod
    def of(cls, problem: Problem, states: Array, grip: Grip, earlier: "Finalists | None" = None) -> "Finalists":
        scores = np.array(score(problem, states, JUDGED_AT, STAGES[-1].modes))
        wary = np.full(len(states), grip is Grip.WARY)
        if earlier:
            states, scores = np.vstack([earlier.states, states]), np.hstack([earlier.scores, scores])
            wary = np.concatenate([earlier.wary, wary])
        order = np.argsort(scores[0], kind="stable")
        return cls(states[order], Scores(*scores[:, order]), wary[order])

    def poses(self, problem: Problem, count: int) -> Array:
        return distinct(problem, self.states, self.scores.cost, count, OTHER_POSE)

    def margin(self, problem: Problem) -> float:
        """By how much the best beats the best in another pose."""
        costs = self.scores.cost[self.poses(problem, 2)]
        return float(costs[1] - costs[0]) if len(costs) > 1 else np.inf

    def grip(self, row: int) -> Grip:
        return Grip.WARY if self.wary[row] else Grip.WHOLE if self.scores.coverage[row] > WHOLE else Grip.PART

    def is_tight(self, problem: Problem) -> bool:
        """Whether the best lies as close to the scan as this model and this scan's noise allow."""
        return bool(self.scores.residual[0] < TIGHT * problem.expected_residual(self.states[0, SCALE]))


def search(problem: Problem) -> Finalists:
    for found in rounds(problem):
        whole = found.scores.coverage[0] > CLEAR_COVERAGE and found.scores.explained[0] > CLEAR_EXPLAINED
        if whole and found.is_tight(problem) and found.margin(problem) > CLEAR_MARGIN:
            break
    return found


def rounds(problem: Problem) -> Iterator[Finalists]:
    rng = np.random.default_rng(problem.settings.seed)

    def fresh(race: Race, grip: Grip, found: Finalists | None, scattered: bool = False) -> Finalists:
        wary, searching = grip is Grip.WARY, problem.settings.pose == "search"
        template, view = starts.templates(problem, rng, race.cuts, wary), starts.views(problem, rng, race.cuts * wary)
        entrants = [starts.as_given(problem, template, view, race.starts // 6 if searching else race.starts)]
        if searching:
            entrants.append(starts.turned(problem, template, view, race.starts, rng if scattered else None))
        if problem.pins and len(problem.pins.columns) >= problem.dimension:
            entrants.append(starts.pinned(problem))
        return Finalists.of(problem, run_race(problem, np.vstack(entrants), race, grip), grip, found)

    def reseed(found: Finalists, grip: Grip | None = None) -> Finalists:
        rows = found.poses(problem, RESEEDED_POSES)
        rows = rows[found.scores.cost[rows] < found.scores.cost[0] + HOPELESS]
        for state, own in [(found.states[row], found.grip(row) if grip is None else grip) for row in rows]:
            winners = run_race(problem, starts.reseeded(problem, state), RESEED_RACE, own)
            found = Finalists.of(problem, winners, own, found)
        return found

    def exhaust(found: Finalists) -> Iterator[Finalists]:
        for _ in range(MOST_RESEEDS):
            before = found.scores.cost[0]
            yield (found := reseed(found))
            if found.scores.cost[0] > before - WORTHWHILE:
                break

    def unsettled(found: Finalists) -> bool:
        return found.scores.explained[0] < CLUTTERED or not found.is_tight(problem)

    yield (found := fresh(WHOLE_RACE, Grip.WHOLE, None))
    if found.scores.coverage[0] > WHOLE:
        yield (found := reseed(found))
    for found in exhaust(fresh(PART_RACE, Grip.PART, found)):
        yield found
    if unsettled(found):
        for found in exhaust(fresh(CLUTTER_RACE, Grip.WARY, found, scattered=True)):
            yield found
        if found.wary[0]:
            yield (found := reseed(found, Grip.PART))
    if unsettled(found) and found.scores.coverage[0] < WHOLE:
        yield from exhaust(fresh(WIDE_RACE, Grip.PART, found, scattered=True))


def run_race(problem: Problem, states: Array, race: Race, grip: Grip) -> Array:
    clusters, modes, fineness = 64, 16, 1.4
    for stage, count in zip(STAGES, race.survivors, strict=True):
        cost = score(problem, states, clusters, modes, fineness, grip is not Grip.PART).cost
        states = improve(problem, states[distinct(problem, states, cost, count, APART)], stage, grip)
        clusters, modes, fineness = stage.clusters, stage.modes, 2.0
    return states
