"""The search on a surface: rounds of many starts, each thinned out as the resolution rises.

Each round assumes less than the one before, and the search stops as soon as one hypothesis is clearly right.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.states import SCALE
from dld_cli.core.kernels.threads import together
from dld_cli.core.register.search.restarts import reaches, reflections, restarts, symmetric_poses
from dld_cli.core.register.search.scores import Found, Scores, distinct, is_tight, rivals, score
from dld_cli.core.register.search.starts import Starts
from dld_cli.core.register.solve.coarse import improve
from dld_cli.core.register.solve.mixture import Mixture
from dld_cli.core.register.solve.states import rotations_of
from dld_cli.core.tuning import Overlap, Round, Stage

# With a tight fit and a clear lead, these two end the search.
CLEAR_COVERAGE = 0.97
CLEAR_EXPLAINED = 0.99
SETTLED_EXPLAINED = 0.98  # is enough once other shapes have been tried
UNCLUTTERED = 0.93  # below this share explained, parts of the scan are tried too


@dataclass(frozen=True, eq=False)
class Candidates:
    """The winners of all races so far, best first. `cluttered` marks those that were found under that assumption."""

    mixture: Mixture
    states: Array
    scores: Scores
    cluttered: Array

    @classmethod
    def of(cls, mixture: Mixture, states: Array, overlap: Overlap, earlier: "Candidates | None" = None) -> "Candidates":
        scores = np.array(score(mixture, states, 1024, mixture.tuning.stages[-1].modes))
        if len(mixture.pyramid.symmetries):  # the scan's own orientation breaks a tie
            scores[0] -= mixture.tuning.symmetric_noise * _is_as_given(mixture, states)
        cluttered = np.full(len(states), overlap is Overlap.CLUTTERED)
        if earlier:
            states = np.vstack([earlier.states, states])
            scores = np.hstack([earlier.scores, scores])
            cluttered = np.concatenate([earlier.cluttered, cluttered])
        order = np.argsort(scores[0], kind="stable")
        return cls(mixture, states[order], Scores(*scores[:, order]), cluttered[order])

    def overlap(self, row: int = 0) -> Overlap:
        if self.cluttered[row]:
            return Overlap.CLUTTERED
        return Overlap.FULL if self.scores.coverage[row] > self.mixture.tuning.whole else Overlap.PARTIAL

    @property
    def is_tight(self) -> bool:
        return is_tight(self.mixture, self.states[0], self.scores.residual[0])

    @property
    def explains_scan(self) -> bool:
        return bool(self.scores.explained[0] > UNCLUTTERED) and self.is_tight

    @property
    def lead(self) -> float:
        return min((lag for _, lag in rivals(self.mixture, self.states, self.scores.cost)), default=np.inf)

    @property
    def is_clear(self) -> bool:
        covers = self.scores.coverage[0] > CLEAR_COVERAGE and self.scores.explained[0] > CLEAR_EXPLAINED
        return bool(covers and self.is_tight and self.lead > self.mixture.tuning.clear_lead)

    @property
    def is_settled(self) -> bool:
        """Whether the pose is beyond doubt, so that what is left unexplained is what the model lacks."""
        covers = self.scores.coverage[0] > CLEAR_COVERAGE and self.scores.explained[0] > SETTLED_EXPLAINED
        return bool(covers and self.is_tight and self.lead > 3 * self.mixture.tuning.clear_lead)

    def found(self, stages: tuple[Stage, ...]) -> Found:
        iterations = sum(self.mixture.bounds.capped(stage.iterations) for stage in stages)
        others = rivals(self.mixture, self.states, self.scores.cost)
        return Found(self.states[0], self.overlap(), float(self.scores.cost[0]), self.is_tight, iterations, others)


def search(starts: Starts) -> Found:
    for best in _rounds(starts):
        if best.is_clear:
            break
    return best.found(starts.mixture.tuning.stages)


def resume(mixture: Mixture, state: Array) -> Found:
    """No search: one given state, improved under each assumption about the scan, and the best of those.

    It is also tried at its own size, since blur shrinks a model into a part of itself.
    """
    stage = mixture.tuning.stages[-1]._replace(heat=2.0, iterations=48)  # EM slides slowly
    size = float(np.clip(state[SCALE], *mixture.bounds.scale))
    held = replace(mixture, bounds=replace(mixture.bounds, scale=(size, size)))
    best = None
    for overlap in Overlap:
        states = np.vstack([improve(one, state[None], stage, overlap) for one in (mixture, held)])
        best = Candidates.of(mixture, states, overlap, best)
        if best.is_clear or (best.explains_scan and overlap is Overlap.PARTIAL):
            break
    assert best
    return best.found((stage,))._replace(rivals=[])


def _rounds(starts: Starts) -> Iterator[Candidates]:
    """The candidates after each round."""
    tuning = starts.mixture.tuning
    best = _round(starts, tuning.whole_round, None)
    if starts.winner:
        images = reflections(best.mixture, starts.winner.state)
        overlap = starts.winner.overlap
        best = _race(best.mixture, images, tuning.restart_survivors, overlap, best)
        yield best
        if tuning.partial_round and overlap is Overlap.PARTIAL:
            yield _round(starts, tuning.partial_round, best)
        return
    if starts.turning:
        best = _symmetric_round(starts, best)
    yield best
    if best.overlap() is Overlap.FULL:
        best = _restarted(best)
        yield best
        if best.is_settled:
            return
    if tuning.partial_round:
        pyramid = starts.mixture.pyramid
        will_widen = best.overlap() is Overlap.PARTIAL and pyramid.can_widen  # made while the round leaves a core idle
        best, _ = together(
            partial(_partial_round, starts, tuning.partial_round, best), lambda: will_widen and pyramid.widened.edges
        )
        yield best
    if tuning.cluttered_round and not best.explains_scan:
        best = _round(starts, tuning.cluttered_round, best)
        best = _restarted(best)
        if best.cluttered[0]:  # such a fit finds the object, but cannot reach for a limb
            best = _restarted(best, Overlap.PARTIAL)
        yield best


def _round(starts: Starts, plan: Round, earlier: Candidates | None) -> Candidates:
    return _race(starts.mixture, starts.on_surface(plan), plan.survivors, plan.overlap, earlier)


def _partial_round(starts: Starts, plan: Round, earlier: Candidates) -> Candidates:
    return _reached(_restarted(_round(starts, plan, earlier), Overlap.PARTIAL))


def _symmetric_round(starts: Starts, best: Candidates) -> Candidates:
    """The best pose under each symmetry of the mean, if it has any."""
    tuning = starts.mixture.tuning
    poses = symmetric_poses(best.mixture, best.states[0])[: tuning.symmetric_poses]
    if not len(poses):
        return best
    # Only fine detail tells these apart, so none drops out early. The scan's own orientation may break the tie.
    best = _round(replace(starts, turning=False), tuning.whole_round, best)
    return _race(best.mixture, poses, (len(poses), len(poses), 32), best.overlap(), best)


def _restarted(before: Candidates, overlap: Overlap | None = None) -> Candidates:
    """Races of other shapes in the best poses."""
    best = before
    mixture = before.mixture
    tuning = before.mixture.tuning
    cost = before.scores.cost
    for row in distinct(mixture, before.states, cost, tuning.restarts, tuning.other_pose):
        if cost[row] <= cost[0] + 4 * tuning.clear_lead:
            states = restarts(mixture, before.states[row])
            best = _race(mixture, states, tuning.restart_survivors, overlap or before.overlap(row), best)
    return best


def _reached(best: Candidates) -> Candidates:
    """The best state, reaching for what it leaves unexplained. The first stage would be too coarse to see that."""
    mixture = best.mixture
    states = reaches(mixture, best.states[0])
    if not len(states):
        return best
    _, middle, last = mixture.tuning.stages
    states = improve(mixture, states, middle, Overlap.PARTIAL)
    cost = score(mixture, states, last.clusters, middle.modes, two_sided=False).cost
    rows = distinct(mixture, states, cost, mixture.tuning.restart_survivors[-1], mixture.tuning.near)
    states = improve(mixture, states[rows], last, Overlap.PARTIAL)
    reached = Candidates.of(mixture, states, Overlap.PARTIAL, best)
    gain = best.scores.cost[0] - reached.scores.cost[0]
    return reached if gain > mixture.tuning.reach_gain else best


def _race(
    mixture: Mixture, states: Array, survivors: tuple[int, ...], overlap: Overlap, earlier: Candidates | None
) -> Candidates:
    """Successive halving: the best distinct states go on to each finer stage."""
    clusters = 64
    modes = 16
    fineness = 1.4
    for stage, count in zip(mixture.tuning.stages, survivors, strict=True):
        cost = score(mixture, states, clusters, modes, fineness, overlap is not Overlap.PARTIAL).cost
        rows = distinct(mixture, states, cost, count, mixture.tuning.near)
        states = improve(mixture, states[rows], stage, overlap)
        clusters = stage.clusters
        modes = stage.modes
        fineness = 2.0
    return Candidates.of(mixture, states, overlap, earlier)


def _is_as_given(mixture: Mixture, states: Array) -> Array:
    """Which states leave the model within 20° of the target's own orientation."""
    dimension = mixture.pyramid.dimension
    traces = np.einsum("hij,ij->h", rotations_of(states)[:, :dimension, :dimension], mixture.view.frame.rotation)
    return traces > dimension - 2 + 2 * np.cos(np.radians(20))
