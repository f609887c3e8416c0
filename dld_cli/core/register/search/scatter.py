"""The search for a small model in a scatter of points: landmarks, or a cloud too noisy to be a surface.

There are no normals or areas to go by. The points are taken as draws from the paper's mixture, and hypotheses are
ranked by its posterior.
"""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.mixture import accumulate
from dld_cli.core.kernels.states import COEFFICIENTS, OMEGA, VARIANCE
from dld_cli.core.kernels.threads import blocks, in_parallel
from dld_cli.core.kernels.tiles import as_cloud, table
from dld_cli.core.register.search.restarts import restarts
from dld_cli.core.register.search.scores import Found, distinct, is_tight, landmark_cost, rivals
from dld_cli.core.register.search.starts import Starts
from dld_cli.core.register.solve.coarse import run_em, schedule
from dld_cli.core.register.solve.mixture import Mixture
from dld_cli.core.register.solve.states import placed
from dld_cli.core.tuning import Overlap, ScatterStage

CLUSTERS = 256


def search(starts: Starts) -> Found:
    mixture = starts.mixture
    stages = starts.mixture.tuning.scatter_stages
    pool = _race(mixture, starts.in_scatter(), stages)
    if mixture.tuning.restarts:
        best = distinct(mixture, pool, _cost(mixture, pool), mixture.tuning.restarts, mixture.tuning.other_pose)
        other_shapes = np.vstack([restarts(mixture, state) for state in pool[best]])
        pool = np.vstack([pool, _race(mixture, other_shapes, stages)])
    return _best(mixture, pool, stages)


def resume(mixture: Mixture, state: Array) -> Found:
    stages = mixture.tuning.scatter_stages[-1:]
    return _best(mixture, _race(mixture, state[None], stages), stages)._replace(rivals=[])


def _best(mixture: Mixture, states: Array, stages: tuple[ScatterStage, ...]) -> Found:
    cost = _cost(mixture, states)
    state = states[cost.argmin()]
    iterations = sum(mixture.bounds.capped(stage.iterations) for stage in stages)
    tight = is_tight(mixture, state, 0.53 * np.sqrt(state[VARIANCE]))  # the geometric mean of a normal deviate's size
    return Found(state, Overlap.PARTIAL, float(cost.min()), tight, iterations, rivals(mixture, states, cost))


def _race(mixture: Mixture, states: Array, stages: tuple[ScatterStage, ...]) -> Array:
    level = mixture.pyramid.full
    cloud = mixture.view.at(CLUSTERS).cloud
    tuning = mixture.tuning
    for stage in stages:
        if len(states) > stage.entrants:
            states = states[distinct(mixture, states, _cost(mixture, states), stage.entrants, 0.625 * tuning.near)]
        plan = schedule(mixture, Overlap.PARTIAL, stage.iterations, stage.modes, stage.sigmas, _samples(mixture))
        plans = [plan._replace(balance=balance) for balance in stage.balances]
        runs = [(states[part], balanced) for balanced in plans for part in blocks(len(states), 4)]
        states = np.vstack(in_parallel(lambda run: run_em(mixture, level, level.counts, cloud, *run), runs))
    return states


def _samples(mixture: Mixture) -> float:
    """Every point counts, up to two a model point: past that, what the model lacks outweighs the noise."""
    return float(min(len(mixture.view.points), 2 * mixture.pyramid.full.size))


def _cost(mixture: Mixture, states: Array) -> Array:
    """The negative log posterior, a point."""
    level = mixture.pyramid.full
    resolution = mixture.view.at(CLUSTERS)
    sums = table(4, level.basis.shape[1])
    affinity = np.empty(resolution.cloud.shape[1], np.float32)
    prior_cost = (states[:, COEFFICIENTS:] ** 2).sum(axis=1) / (2 * _samples(mixture))
    cost = prior_cost + landmark_cost(mixture, states)
    least_variance = mixture.tuning.scatter_stages[-1].sigmas[1] ** 2
    for row, (state, moved) in enumerate(zip(states, placed(level, states), strict=True)):
        variance = max(float(state[VARIANCE]), least_variance)
        omega = max(float(state[OMEGA]), 1e-3)
        outliers = mixture.outlier_term(variance, omega)
        accumulate(as_cloud(moved, level.counts), resolution.cloud, variance, outliers, np.inf, sums, affinity)
        cost[row] -= resolution.weights @ np.log1p(affinity[: len(resolution.weights)] / outliers) + np.log(omega)
    return np.nan_to_num(cost, nan=np.inf)
