"""GMM-ASM (Rasoulian, Rohling and Abolmaesumi 2012), as the paper runs it: the pose alone, then the shape alone."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from dld_cli.core.paper import cpd, dld
from dld_cli.core.paper.dld import State, Task
from dld_cli.core.paper.estep import Expectation
from dld_cli.core.paper.estep.expectation import outlier_volume


def gmm_asm(task: Task) -> Iterator[State]:
    state = dld.initial_state(task.model, task.target)
    for state in islice(rigid_cpd(task, state), cpd.MAX_ITERATIONS):  # noqa: B020
        yield replace(state, converged=False)

    state, volume = replace(state, converged=False, objective=np.inf), outlier_volume(task.target)
    while not state.converged:
        matches, objective = dld.expect(task, state, volume)
        state = update_weights(task, state, matches)
        state = dld.update_variance(state, matches, task.target)
        yield (state := dld.judged(state, objective))


def rigid_cpd(task: Task, state: State) -> Iterator[State]:
    """Coherent point drift's similarity fit. It starts with a σ wide enough to span any offset."""
    volume = outlier_volume(task.target)
    while not state.converged:
        matches, objective = dld.expect(task, state, volume)
        state = dld.update_pose(state, matches, task.scale_range)
        state = dld.update_variance(state, matches, task.target)
        yield (state := dld.judged(state, objective))


def update_weights(task: Task, state: State, matches: Expectation) -> State:
    """Step (a) of Algorithm 1 with the translation held too."""
    model, mass = task.model, np.repeat(matches.model_mass, task.model.dimension)
    modes = model.modes.reshape(len(model.modes), -1)
    residuals = (state.pose.inverse()(matches.centroids()) - model.mean).ravel()
    left = dld.weighted_gram(modes, mass) + np.diag(task.gamma / state.pose.scale**2 / model.variances)
    weights = np.linalg.lstsq(left, modes @ (mass * residuals), rcond=None)[0]
    return replace(state, weights=weights, moved=state.pose(model.mean + (weights @ modes).reshape(model.mean.shape)))
