"""The search over poses and shapes: rounds of many starts, each thinned out as the resolution rises.

Each round assumes less than the one before, and the search stops as soon as one hypothesis is clearly right.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dld_cli.core.fit.problem import Grip, Problem
from dld_cli.core.fit.search import starts
from dld_cli.core.fit.search.hypotheses import Scores, Stage, distinct, improve, score
from dld_cli.core.kernels.states import SCALE
from dld_cli.core.shape import Array


class Race(NamedTuple):
    starts: int
    cuts: int  # the templates that they are picked from
    survivors: tuple[int, int, int]  # into each of `STAGES`
    scattered: bool = False  # random turns too


STAGES = (
    Stage(clusters=128, modes=24, iterations=12, samples=40, heat=2.0),
    Stage(clusters=256, modes=40, iterations=12, samples=120, heat=1.2),
    Stage(clusters=512, modes=80, iterations=12, samples=400, heat=1.2),
)
# Larger races miss less and take longer.
WHOLE_RACE = Race(600, 0, (64, 20, 6))
PART_RACE = Race(1500, 1200, (200, 40, 10))
CLUTTER_RACE = Race(2000, 1200, (240, 48, 10), scattered=True)
WIDE_RACE = Race(4000, 2400, (400, 60, 12), scattered=True)
TWIN_RACE = Race(0, 0, (64, 64, 32))
RESEED_RACE = Race(0, 0, (32, 10, 3))
AS_GIVEN_SHARE = 6  # one start in this many keeps the scan's orientation, which is often right
RESEEDED_POSES, MOST_RESEEDS = 2, 3
WORTHWHILE, HOPELESS = 0.02, 0.4  # in cost: the gain that earns another reseeding, and the lag that earns none
# The costs of a symmetric model's poses differ this much by chance. Within that, the scan's own orientation wins.
SYMMETRIC_NOISE = 0.15
JUDGED_AT = 1024  # clusters
APART, OTHER_POSE = 0.08, 0.5  # radii between hypotheses that count as different, and as different poses
WHOLE = 0.9  # above this coverage, the whole model is taken to be in view
TIGHT = 0.8  # of the expected residual; right fits lie at about half
CLEAR_COVERAGE, CLEAR_EXPLAINED, CLEAR_MARGIN = 0.97, 0.99, 0.1  # with a tight fit, these end the search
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
        if len(problem.pyramid.symmetries):
            scores[0] -= SYMMETRIC_NOISE * problem.is_as_given(states)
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
        doubt = 2 * SYMMETRIC_NOISE if len(problem.pyramid.symmetries) and not problem.pins else 0.0
        return float(costs[1] - costs[0]) - doubt if len(costs) > 1 else np.inf

    def grip(self, row: int) -> Grip:
        return Grip.WARY if self.wary[row] else Grip.WHOLE if self.scores.coverage[row] > WHOLE else Grip.PART

    def is_tight(self, problem: Problem) -> bool:
        """Whether the best lies as close to the scan as this model and this scan's noise allow."""
        return bool(self.scores.residual[0] < TIGHT * problem.expected_residual(self.states[0, SCALE]))

    def is_settled(self, problem: Problem) -> bool:
        return bool(self.scores.explained[0] > CLUTTERED) and self.is_tight(problem)

    def is_clear(self, problem: Problem) -> bool:
        whole = self.scores.coverage[0] > CLEAR_COVERAGE and self.scores.explained[0] > CLEAR_EXPLAINED
        return bool(whole) and self.is_tight(problem) and self.margin(problem) > CLEAR_MARGIN


def search(problem: Problem) -> Finalists:
    for found in rounds(problem):
        if found.is_clear(problem):
            break
    return found


def rounds(problem: Problem) -> Iterator[Finalists]:
    """The finalists after each round."""
    rng = np.random.default_rng(problem.settings.seed)
    yield (found := with_twins(problem, fresh(problem, rng, WHOLE_RACE, Grip.WHOLE, None)))
    if found.scores.coverage[0] > WHOLE:
        yield (found := reseed(problem, found))
    yield (found := exhaust(problem, fresh(problem, rng, PART_RACE, Grip.PART, found)))
    if not found.is_settled(problem):
        found = exhaust(problem, fresh(problem, rng, CLUTTER_RACE, Grip.WARY, found))
        # A wary fit finds the object but cannot reach for a limb.
        yield (found := reseed(problem, found, Grip.PART) if found.wary[0] else found)
    if not found.is_settled(problem) and found.scores.coverage[0] < WHOLE:
        yield exhaust(problem, fresh(problem, rng, WIDE_RACE, Grip.PART, found))


def fresh(problem: Problem, rng: np.random.Generator, race: Race, grip: Grip, found: Finalists | None) -> Finalists:
    """A race from new starts."""
    wary, searching = grip is Grip.WARY, problem.settings.pose == "search"
    template, view = starts.templates(problem, rng, race.cuts, wary), starts.views(problem, rng, race.cuts * wary)
    entrants = [starts.as_given(problem, template, view, race.starts // (AS_GIVEN_SHARE if searching else 1))]
    if searching:
        entrants.append(starts.turned(problem, template, view, race.starts, rng if race.scattered else None))
    if problem.pins and len(problem.pins.columns) >= problem.dimension:
        entrants.append(starts.pinned(problem))
    return Finalists.of(problem, run_race(problem, np.vstack(entrants), race, grip), grip, found)


def with_twins(problem: Problem, found: Finalists) -> Finalists:
    """Where the model is nearly symmetric, only fine detail tells its poses apart, so none drops out early."""
    twins, grip = starts.symmetric_twins(problem, found.states[0]), found.grip(0)
    if len(twins) == 0 or problem.settings.pose == "keep":
        return found
    return Finalists.of(problem, run_race(problem, twins, TWIN_RACE, grip), grip, found)


def reseed(problem: Problem, found: Finalists, grip: Grip | None = None) -> Finalists:
    """A race of other shapes in each of the best poses, under its own grip unless one is given."""
    rows = found.poses(problem, RESEEDED_POSES)
    rows = rows[found.scores.cost[rows] <= found.scores.cost[0] + HOPELESS]
    for state, own in [(found.states[row], found.grip(row) if grip is None else grip) for row in rows]:
        found = Finalists.of(problem, run_race(problem, starts.reseeded(problem, state), RESEED_RACE, own), own, found)
    return found


def exhaust(problem: Problem, found: Finalists) -> Finalists:
    """Reseed for as long as it pays."""
    for _ in range(MOST_RESEEDS):
        before, found = found.scores.cost[0], reseed(problem, found)
        if found.scores.cost[0] > before - WORTHWHILE:
            break
    return found


def run_race(problem: Problem, states: Array, race: Race, grip: Grip) -> Array:
    clusters, modes, fineness = 64, 16, 1.4
    for stage, count in zip(STAGES, race.survivors, strict=True):
        cost = score(problem, states, clusters, modes, fineness, grip is not Grip.PART).cost
        states = improve(problem, states[distinct(problem, states, cost, count, APART)], stage, grip)
        clusters, modes, fineness = stage.clusters, stage.modes, 2.0
    return states
