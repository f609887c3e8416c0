"""Generalised Procrustes alignment."""

from functools import reduce

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.similarity import best_rotation

ROUNDS = 100
TOLERANCE = 1e-9  # of the mean's norm
BLOCK = 2**18  # numbers of a stack that are summed at a time, which may take a copy


def procrustes_mean(stack: Array, members: Array | None = None) -> Array:
    """The mean of the centred (B, M, D) shapes that `members` marks, once each is turned onto it.

    It is turned as they are, as far as they share an orientation. The stack stays as it is.
    """
    shares = np.full(len(stack), 1 / len(stack)) if members is None else members / members.sum()
    step = max(1, BLOCK // stack[0].size)
    blocks = [slice(first, first + step) for first in range(0, len(stack), step)]
    mean = stack[shares.argmax()]
    for _ in range(ROUNDS):
        turns = turns_onto(stack, mean) * shares[:, None, None]
        previous = mean
        mean = reduce(np.add, (np.tensordot(turns[rows], stack[rows], ((0, 2), (0, 2))) for rows in blocks)).T
        if np.linalg.norm(mean - previous) < TOLERANCE * np.linalg.norm(mean):
            break
    return mean @ best_rotation(np.einsum("b,bmd->dm", shares, stack) @ mean).T


def turns_onto(stack: Array, mean: Array) -> Array:
    """The rotation that lays each of the centred (B, M, D) shapes on the `mean`."""
    return best_rotation(mean.T @ stack)


def align_in_place(stack: Array, *, scaling: bool) -> None:
    """The mean keeps the shapes' average size and, as far as they share one, their orientation and position."""
    centres = stack.mean(axis=1, keepdims=True)
    stack -= centres
    sizes = np.sqrt(np.einsum("bmd,bmd->b", stack, stack))
    if scaling:
        stack *= (sizes.mean() / sizes)[:, None, None]
    for shape, turn in zip(stack, turns_onto(stack, procrustes_mean(stack)), strict=True):
        shape[:] = shape @ turn.T
    stack += centres.mean(axis=0)
