"""Algorithm 1 of O. Hirose, "Dependent landmark drift" (arXiv:1711.06588), step for step.

The paper overwrites u and H with their scaled and rotated selves. Here they stay fixed and `State.pose` holds the
product of those updates, which gives the same Y.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.similarity import Similarity, procrustes
from dld_cli.core.kernels.threads import blocks, in_parallel
from dld_cli.core.model import Model
from dld_cli.core.paper.estep import EStep, Expectation
from dld_cli.core.paper.estep.expectation import THINNEST_SIDE, outlier_term, outlier_volume

TOLERANCE = 1e-4  # on the gain in log-likelihood a target point, over one iteration
RELAXED_GAMMA = 1e-7  # adaptive γ drops to this once the fit first converges
GRAM_BLOCK = 1024  # columns
SMALLEST_VARIANCE = 1e-12  # float32 coordinates resolve no less


@dataclass(frozen=True, eq=False)
class Task:
    """The inputs of Algorithm 1, with lengths of order one."""

    model: Model  # u, H and Λ
    target: Array  # X
    estep: EStep
    omega: float
    gamma: float
    scale_range: tuple[float, float] = (0, np.inf)


@dataclass(frozen=True, eq=False)
class State:
    weights: Array  # z
    pose: Similarity  # s, R, d
    moved: Array  # Y
    variance: float  # σ²
    objective: float = np.inf  # at the last E-step: the negative log-likelihood a target point
    converged: bool = False


def dependent_landmark_drift(task: Task, adaptive: bool) -> Iterator[State]:
    """Yield the state after each iteration, until it converges."""
    state, volume, gamma = initial_state(task.model, task.target), outlier_volume(task.target), task.gamma
    while not state.converged:
        matches, objective = expect(task, state, volume)  # E-step
        state = update_shape(task.model, state, matches, gamma)  # M-step (a)
        state = update_pose(state, matches, task.scale_range)  # M-step (b)
        state = update_variance(state, matches, task.target)  # M-step (c)
        state = judged(state, objective)
        if state.converged and adaptive and gamma > RELAXED_GAMMA:
            state, gamma = replace(state, converged=False), RELAXED_GAMMA
            yield state
            state = replace(state, objective=np.inf)  # the next E-step has yet to feel the change
        else:
            yield state


def gamma_from_paper(printed: float, mean: Array) -> float:
    """The γ, for a mean whose longest side is 1, that weighs the prior as the paper's printed one does.

    The author's variances are M·D - 1 times smaller than the shapes', and his mean's box has a volume of 1.
    """
    sides = np.ptp(mean, axis=0)
    cube_side = np.prod(np.maximum(sides / sides.max(), THINNEST_SIDE)) ** (1 / len(sides))
    return float(printed * (mean.size - 1) * cube_side**2)


def initial_state(model: Model, target: Array) -> State:
    """Y = u, and σ² is the mean squared distance over all pairs, per coordinate."""
    mean = model.mean
    squares = (
        (target**2).sum(axis=1).mean() - 2 * target.mean(axis=0) @ mean.mean(axis=0) + (mean**2).sum(axis=1).mean()
    )
    return State(np.zeros(len(model.variances)), Similarity.identity(model.dimension), mean, squares / model.dimension)


def expect(task: Task, state: State, volume: float) -> tuple[Expectation, float]:
    """P1, Pᵀ1 and PX, and the mean of -log p(x) over the target."""
    count, dimension = state.moved.shape
    outliers = outlier_term(state.variance, task.omega, count, volume, dimension)  # c
    matches = task.estep(state.moved, task.target, state.variance, outliers)
    normaliser = np.log((1 - task.omega) / count) - dimension / 2 * np.log(2 * np.pi * state.variance)
    return matches, -float(matches.log_evidence / len(task.target) + normaliser)


def update_shape(model: Model, state: State, matches: Expectation, gamma: float) -> State:
    """(a) The shape weights z and the translation d, given s and R."""
    mass, scale, rotation = matches.model_mass, state.pose.scale, state.pose.rotation
    pull = matches.pull @ rotation / scale  # PX, seen from the model's frame, where γ reads γ / s²
    total = mass.sum()  # N_P
    modes = model.modes.reshape(len(model.modes), -1)  # Hᵀ
    mode_centres = mass @ model.modes / total  # H_Pᵀ
    offset = (pull.sum(axis=0) - mass @ model.mean) / total  # x_P - u_P

    left = (
        weighted_gram(modes, np.repeat(mass, model.dimension))
        - total * mode_centres @ mode_centres.T
        + np.diag(gamma / scale**2 / model.variances)
    )
    right = modes @ (pull - mass[:, None] * model.mean).ravel() - total * mode_centres @ offset
    weights = np.linalg.lstsq(left, right, rcond=None)[0]  # least squares, because γ may be 0

    pose = Similarity(scale, rotation, scale * rotation @ (offset - weights @ mode_centres))
    return replace(
        state, weights=weights, pose=pose, moved=pose(model.mean + (weights @ modes).reshape(model.mean.shape))
    )


def update_pose(state: State, matches: Expectation, scale_range: tuple[float, float] = (0, np.inf)) -> State:
    """(b) s, R and d, given z: Umeyama's closed form, from A = (P X̃)ᵀ Ỹ."""
    (lowest, highest), scale = scale_range, state.pose.scale
    change = procrustes(state.moved, matches.centroids(), matches.model_mass, (lowest / scale, highest / scale))
    return replace(state, pose=change.after(state.pose), moved=change(state.moved))


def update_variance(state: State, matches: Expectation, target: Array) -> State:
    """(c) σ², the mean squared residual per coordinate."""
    squares = (
        matches.target_mass @ (target**2).sum(axis=1)
        - 2 * np.vdot(state.moved, matches.pull)
        + matches.model_mass @ (state.moved**2).sum(axis=1)
    )
    return replace(state, variance=max(squares / (matches.model_mass.sum() * target.shape[1]), SMALLEST_VARIANCE))


def judged(state: State, objective: float, tolerance: float = TOLERANCE) -> State:
    """The stopping rule."""
    converged = abs(objective - state.objective) < tolerance or state.variance <= SMALLEST_VARIANCE
    return replace(state, objective=objective, converged=bool(converged))


def weighted_gram(modes: Array, weights: Array) -> Array:
    """Hᵀ P H, in blocks that stay in the cache."""

    def of_block(part: slice) -> Array:
        weighted = modes[:, part] * np.sqrt(weights[part])
        return weighted @ weighted.T

    return np.sum(in_parallel(of_block, blocks(len(weights), 64, GRAM_BLOCK)), axis=0)
