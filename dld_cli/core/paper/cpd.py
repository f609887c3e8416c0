"""Non-rigid coherent point drift (Myronenko and Song 2010), with the defaults of its authors' program."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.paper import dld
from dld_cli.core.paper.dld import State, Task

OMEGA, LAMBDA = 0.1, 3.0  # for sets with a root-mean-square radius of 1
MAX_ITERATIONS, TOLERANCE = 150, 1e-5
FULL_RANK_POINTS = 600  # above this, the M-step's cubic solve would outweigh the E-step
HIGHEST_RANK, RANK_TOLERANCE = 300, 1e-10


def cpd(task: Task, beta: float) -> Iterator[State]:
    """`task.gamma` is λ. The displacement is G W, with G = F Fᵀ; it is found as F v, which needs no G⁻¹."""
    source, target = task.model.mean, task.target
    factor = gaussian_factor(source, beta, len(source) if len(source) <= FULL_RANK_POINTS else HIGHEST_RANK)
    state, coherence = dld.initial_state(task.model, target), 0.0
    while not state.converged:
        matches, objective = dld.expect(task, state, len(target))  # CPD's outlier density is 1 / N
        weighted = factor.T * matches.model_mass
        system = weighted @ factor + (task.gamma * state.variance + 1e-12) * np.eye(factor.shape[1])
        motion = np.linalg.solve(system, factor.T @ matches.pull - weighted @ source)
        state = dld.update_variance(replace(state, moved=source + factor @ motion), matches, target)
        yield (state := dld.judged(state, objective + coherence, TOLERANCE))
        coherence = task.gamma / 2 * float((motion**2).sum()) / len(target)


def gaussian_factor(points: Array, width: float, highest_rank: int) -> Array:
    """(M, rank) F with F Fᵀ close to the points' Gaussian kernel matrix, by pivoted Cholesky. G is never formed."""
    rows, left = np.zeros((highest_rank, len(points))), np.ones(len(points))
    for rank in range(highest_rank):
        pivot = left.argmax()
        if left[pivot] < RANK_TOLERANCE:
            return rows[:rank].T
        column = np.exp(-((points - points[pivot]) ** 2).sum(axis=1) / (2 * width**2))
        rows[rank] = (column - rows[:rank, pivot] @ rows[:rank]) / np.sqrt(left[pivot])
        left -= rows[rank] ** 2
    return rows.T
