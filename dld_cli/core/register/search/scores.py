"""How hypotheses are ranked and told apart, and what a search returns."""

from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.descent import keep_apart, measure
from dld_cli.core.kernels.states import COEFFICIENTS, SCALE
from dld_cli.core.model.pyramid import Level
from dld_cli.core.register.solve.coarse import by_level
from dld_cli.core.register.solve.mixture import Mixture
from dld_cli.core.register.solve.states import placed
from dld_cli.core.scan.view import seen_share, surface_gaps
from dld_cli.core.tuning import Overlap


class Scores(NamedTuple):
    """One entry a hypothesis. A lower `cost` is better."""

    cost: Array
    coverage: Array  # the share of the model that the scan shows
    explained: Array  # the share of the scan that the model lies on
    residual: Array  # the geometric mean of the scan's height above the model


class Found(NamedTuple):
    """The winner of a search, and the best states in other poses, each with its lag in cost."""

    state: Array
    overlap: Overlap
    cost: float
    is_tight: bool
    iterations: int
    rivals: list[tuple[Array, float]]


def score(
    mixture: Mixture, states: Array, clusters: int, modes: int, fineness: float = 2.0, two_sided: bool = True
) -> Scores:
    """Judge states by `clusters` points of the scan, against a model level that is `fineness` times as fine.

    Unless `two_sided`, unseen parts of the model cost nothing. A coarse score needs that to find a small fragment,
    because blur hides the misfit of a model that has shrunk into it.
    """
    resolution = mixture.view.at(clusters)
    backdrop = mixture.view.at(clusters * round(fineness**2))
    tuning = mixture.tuning
    modes = min(modes, mixture.pyramid.modes)
    blur = (0.06 * resolution.spacing) ** 2  # smaller gaps all count as a match
    unseen_gap = max(0.75 * tuning.near, 0.5 * resolution.spacing)
    scores = Scores(*np.empty((4, len(states))))

    def run(level: Level, rows: Array) -> None:
        forward = np.empty((len(rows), 2, len(resolution.weights)), np.float32)
        backward = np.empty((len(rows), 2, level.size if two_sided else 0), np.float32)
        measure(level.basis, level.size, modes, resolution.probes, backdrop.probes, states[rows], forward, backward)
        spacings = (level.spacing * states[rows, SCALE, None]).astype(np.float32)
        to_model = surface_gaps(forward[:, 0], forward[:, 1], spacings)
        scores.cost[rows] = _misfit(to_model + blur, tuning.far) @ resolution.weights
        scores.explained[rows] = (to_model < tuning.near**2) @ resolution.weights
        scores.residual[rows] = np.exp(0.5 * np.log(forward[:, 1] + 1e-7) @ resolution.weights)
        scores.coverage[rows] = 1
        if two_sided:
            to_scan = surface_gaps(backward[:, 0], backward[:, 1], backdrop.probe_spacing)
            scores.cost[rows] += tuning.backward_weight * (_misfit(to_scan + blur, unseen_gap) @ level.counts)
            scores.coverage[rows] = seen_share(np.sqrt(backward[:, 0]), resolution.probe_spacing) @ level.shares

    by_level(mixture, states, resolution.spacing / fineness, run)
    cost = scores.cost + landmark_cost(mixture, states)
    cost += tuning.prior_weight / max(clusters, 256) * (states[:, COEFFICIENTS:][:, :modes] ** 2).sum(axis=1)
    return scores._replace(cost=np.nan_to_num(cost, nan=np.inf))


def landmark_cost(mixture: Mixture, states: Array) -> Array | float:
    landmarks = mixture.bounds.landmarks
    if not landmarks:
        return 0.0
    misses = ((placed(landmarks.level, states) - landmarks.places) ** 2).sum(axis=2)
    return np.log1p(misses / (mixture.tuning.far / 2) ** 2).mean(axis=1)


def _misfit(squares: Array, limit: float) -> Array:
    """The logarithm of a gap, levelling off at `limit`."""
    return -0.5 * np.log(1 / squares + 1 / limit**2)


def is_tight(mixture: Mixture, state: Array, residual: float) -> bool:
    """Whether a state lies as close to the scan as this model and this scan's noise allow."""
    return bool(residual < mixture.tuning.tight * mixture.expected_residual(state[SCALE]))


def distinct(mixture: Mixture, states: Array, cost: Array, count: int, apart: float) -> Array:
    """The rows of the best `count` states, no two of which are within a root-mean-square distance `apart`."""
    order = np.argsort(cost, kind="stable")[: 8 * count + 32]
    level = mixture.pyramid.levels[0]
    kept = np.empty(count, np.int64)
    kept_count = keep_apart(level.basis, level.size, states[order], apart, kept)
    return order[kept[:kept_count]]


def rivals(mixture: Mixture, states: Array, cost: Array) -> list[tuple[Array, float]]:
    """The best state in another pose than the best of all, if there is one, and how far it surely lags."""
    best, *others = distinct(mixture, states, cost, 2, mixture.tuning.other_pose)
    by_chance = len(mixture.pyramid.symmetries) and not mixture.bounds.landmarks
    doubt = 2 * mixture.tuning.symmetric_noise if by_chance else 0.0
    return [(states[row], float(cost[row] - cost[best]) - doubt) for row in others]
