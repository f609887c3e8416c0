"""The search for a small model in a scatter of points: landmarks, or a cloud too noisy to be a surface.

There are no normals or areas to go by. The points are taken as draws from the paper's mixture, and hypotheses are
ranked by its posterior.
"""

from typing import NamedTuple

import numpy as np

from dld_cli.core.fit.problem import Grip, Problem, as_states, placed
from dld_cli.core.fit.search import starts
from dld_cli.core.fit.search.hypotheses import MOMENTUM, Scores, distinct, pin_cost, run_em
from dld_cli.core.fit.search.rounds import OTHER_POSE, RESEEDED_POSES, Finalists
from dld_cli.core.kernels.descent import Schedule
from dld_cli.core.kernels.mixture import accumulate
from dld_cli.core.kernels.states import COEFFICIENTS, OMEGA, VARIANCE
from dld_cli.core.kernels.tiles import as_cloud, table
from dld_cli.core.shape import Array
from dld_cli.core.similarity import best_rotation, mirror_matrix
from dld_cli.core.threads import blocks, in_parallel

CLUSTERS = 256
TURNS = {2: 24, 3: 160}
SIZES = (1.0, 0.65)  # outliers make the scan's radius larger than the object's
TURNED_EXEMPLARS = 4


class Stage(NamedTuple):
    entrants: int
    modes: int
    iterations: int
    first_sigma: float  # the floor under σ, in radii
    last_sigma: float
    balances: tuple[float, ...]  # balancing helps when every point is there and harms when not, so both are tried


STAGES = (
    Stage(2000, 6, 14, 0.25, 0.08, (0.0,)),
    Stage(40, 24, 16, 0.12, 0.04, (0.0, 0.9)),
    Stage(8, 200, 20, 0.07, 0.02, (0.0, 0.9)),
)
SCALE_STIFFNESS = 50.0  # a wide σ shrinks the model, and more so than in the search on surfaces
APART = 0.05  # radii between hypotheses that count as different


def search_scatter(problem: Problem) -> Finalists:
    pool = _race(problem, _entrants(problem))
    cost = _cost(problem, pool)
    best = distinct(problem, pool, cost, RESEEDED_POSES, OTHER_POSE)
    reseeded = _race(problem, np.vstack([starts.reseeded(problem, state) for state in pool[best]]))
    pool, cost = np.vstack([pool, reseeded]), np.concatenate([cost, _cost(problem, reseeded)])
    pool, whole = pool[np.argsort(cost, kind="stable")], np.ones(len(pool))
    typical_height = 0.53 * np.sqrt(pool[:, VARIANCE])  # the geometric mean of a normal deviate's size
    return Finalists(pool, Scores(np.sort(cost), whole, 1 - pool[:, OMEGA], typical_height), whole == 0)


def _entrants(problem: Problem) -> Array:
    dimension, exemplars, settings = problem.dimension, problem.pyramid.exemplars, problem.settings
    if dimension == 2:
        angles = 2 * np.pi * np.arange(TURNS[2]) / TURNS[2]
        turns = np.array([[np.cos(angles), -np.sin(angles)], [np.sin(angles), np.cos(angles)]]).transpose(2, 0, 1)
    else:
        turns = best_rotation(np.random.default_rng(settings.seed).standard_normal((TURNS[3], 3, 3)))
    pairs = [(problem.scan.frame.rotation, exemplar) for exemplar in exemplars]
    if settings.pose == "search":
        pairs += [(turn, exemplar) for turn in turns for exemplar in exemplars[:TURNED_EXEMPLARS]]
    rotations, coefficients = map(np.array, zip(*pairs, strict=True))
    entrants = [
        as_states(
            np.full(len(pairs), size),
            rotations @ mirror_matrix(dimension, side),
            np.zeros((len(pairs), dimension)),
            coefficients,
        )
        for size in SIZES
        for side in range(1 + settings.mirror)
    ]
    if problem.pins and len(problem.pins.columns) >= dimension:
        entrants.append(starts.pinned(problem))
    return np.vstack(entrants)


def _race(problem: Problem, states: Array) -> Array:
    level, cloud = problem.pyramid.full, problem.scan.at(CLUSTERS).cloud
    for stage in STAGES:
        if len(states) > stage.entrants:
            states = states[distinct(problem, states, _cost(problem, states), stage.entrants, APART)]
        runs = []
        for balance in stage.balances:
            schedule = Schedule(
                iterations=problem.iterations(stage.iterations),
                modes=min(stage.modes, problem.pyramid.modes),
                dimension=problem.dimension,
                first_sigma=stage.first_sigma,
                last_sigma=stage.last_sigma,
                samples=_samples(problem),
                scale_stiffness=SCALE_STIFFNESS,
                scale_range=problem.scale_range,
                omega_range=problem.omega_range(Grip.PART),
                outlier_density=problem.outlier_density,
                balance=balance,
                momentum=MOMENTUM,
                reach=problem.reach,
            )
            runs += [(states[part], schedule) for part in blocks(len(states), 4)]
        states = np.vstack(in_parallel(lambda run: run_em(problem, level, level.counts, cloud, *run), runs))
    return states


def _samples(problem: Problem) -> float:
    """Every point counts, up to two a model point: past that, what the model lacks outweighs the noise."""
    return float(min(len(problem.scan.points), 2 * problem.pyramid.full.size))


def _cost(problem: Problem, states: Array) -> Array:
    """The negative log posterior, a point."""
    level, resolution = problem.pyramid.full, problem.scan.at(CLUSTERS)
    sums, affinity = table(4, level.basis.shape[1]), np.empty(resolution.cloud.shape[1], np.float32)
    cost = (states[:, COEFFICIENTS:] ** 2).sum(axis=1) / (2 * _samples(problem)) + pin_cost(problem, states)
    for row, (state, moved) in enumerate(zip(states, placed(level, states), strict=True)):
        variance, omega = max(float(state[VARIANCE]), STAGES[-1].last_sigma ** 2), max(float(state[OMEGA]), 1e-3)
        outliers = problem.outlier_term(variance, omega)
        accumulate(as_cloud(moved, level.counts), resolution.cloud, variance, outliers, np.inf, sums, affinity)
        cost[row] -= resolution.weights @ np.log1p(affinity[: len(resolution.weights)] / outliers) + np.log(omega)
    return np.nan_to_num(cost, nan=np.inf)
