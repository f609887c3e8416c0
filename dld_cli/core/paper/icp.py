"""The paper's ICP: a scaled Geman-McClure estimator on the transformation model of Algorithm 1."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.tiles import tile_order
from dld_cli.core.paper import dld
from dld_cli.core.paper.dld import State, Task
from dld_cli.core.paper.estep import Expectation

TOLERANCE = 1e-6  # on the energy a point, in units of μ


def icp(task: Task, mu: float) -> Iterator[State]:
    """`mu` is the squared distance past which a pair soon stops counting."""
    target = task.target[tile_order(task.target)]
    state = dld.initial_state(task.model, target)
    while not state.converged:
        closest = target[nearest(target, state.moved, tiled=True)[1][:, 0]]
        squares = ((closest - state.moved) ** 2).sum(axis=1)
        weights = (mu / (mu + squares)) ** 2  # g
        energy = float(np.mean(squares / (mu + squares)))  # g d² + μ (√g - 1)² at that g, over μ
        matches = Expectation(weights, np.empty(0), weights[:, None] * closest, 0.0)

        state = dld.update_shape(task.model, state, matches, task.gamma)
        state = dld.update_pose(state, matches, task.scale_range)
        variance = float(weights @ squares / (weights.sum() * task.model.dimension))
        yield (
            state := replace(dld.judged(state, energy, TOLERANCE), variance=max(variance, 2 * dld.SMALLEST_VARIANCE))
        )
