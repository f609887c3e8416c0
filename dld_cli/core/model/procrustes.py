"""Generalised Procrustes alignment."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.similarity import best_rotation, procrustes

ALIGNMENT_ROUNDS = 20
ALIGNMENT_TOLERANCE = 1e-9  # of the mean's norm


def align_in_place(stack: Array, *, scaling: bool) -> None:
    """Generalised Procrustes alignment of a (B, M, D) stack.

    The mean keeps the shapes' average size and, as far as they share one, their orientation and position.
    """
    centres = stack.mean(axis=1, keepdims=True)
    stack -= centres
    sizes = np.sqrt(np.einsum("bmd,bmd->b", stack, stack))
    if scaling:
        stack *= (sizes.mean() / sizes)[:, None, None]
    as_given, mean = stack.mean(axis=0), stack[0].copy()
    for _ in range(ALIGNMENT_ROUNDS):
        _turn_towards(stack, mean)
        previous, mean = mean, stack.mean(axis=0)
        if np.linalg.norm(mean - previous) < ALIGNMENT_TOLERANCE * np.linalg.norm(mean):
            break
    _turn_towards(stack, procrustes(mean, as_given, scaling=False)(mean))
    stack += centres.mean(axis=0)


def _turn_towards(stack: Array, reference: Array) -> None:
    for shape in stack:
        shape[:] = shape @ best_rotation(reference.T @ shape).T
