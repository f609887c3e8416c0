"""Shapes as points of a flat space: unit centroid size, Procrustes alignment, and the tangent space at the mean.

A stack here is (N, D, M), one row an axis, so that a round of alignment is two matrix products.
"""

from collections.abc import Sequence

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.similarity import best_rotation

ROUNDS = 100
TOLERANCE = 1e-9  # of the mean, whose size is 1
WEAKEST_COMPONENT = 1e-12  # of the first one's variance: what is weaker is rounding


def unit_stack(shapes: Sequence[Array]) -> tuple[Array, Array]:
    """The (M, D) shapes centred and scaled to a centroid size of 1, and the sizes that they had."""
    stack = np.empty((len(shapes), *shapes[0].T.shape))
    np.stack([points.T for points in shapes], out=stack)
    stack -= stack.mean(axis=2, keepdims=True)
    sizes = np.sqrt(np.einsum("ndm,ndm->n", stack, stack))
    stack /= sizes[:, None, None]
    return stack, sizes


def consensus(stack: Array, members: Array) -> Array:
    """The (D, M) Procrustes mean, of unit size, of the shapes that `members` marks. It is turned as they are."""
    rows = stack.reshape(-1, stack.shape[2])
    mean = stack[np.argmax(members)]
    for _ in range(ROUNDS):
        previous, mean = mean, np.hstack(list(_turns(stack, mean) * members[:, None, None])) @ rows
        mean /= np.linalg.norm(mean)
        if np.linalg.norm(mean - previous) < TOLERANCE:
            break
    return best_rotation(np.tensordot(members, stack, 1) @ mean.T) @ mean


def tangents(stack: Array, mean: Array) -> Array:
    """(N, D·M): each shape turned onto the mean, less its part along the mean."""
    rows, pole = (_turns(stack, mean) @ stack).reshape(len(stack), -1), mean.ravel()
    for row in rows:
        row -= (row @ pole) * pole
    return rows


def principal_scores(rows: Array, members: Array) -> Array:
    """(N, K) scores of all rows on the principal components of those that `members` marks.

    The members' rows must sum to zero, as tangents at their consensus do.
    """
    count = np.count_nonzero(members)
    is_wide = count <= rows.shape[1]
    products = rows @ rows.T if is_wide else rows[members].T @ rows[members]
    values, vectors = np.linalg.eigh(products[np.ix_(members, members)] if is_wide else products)
    kept = np.flatnonzero(values > WEAKEST_COMPONENT * values[-1])[::-1][: count - 1]
    scores = products[:, members] @ (vectors[:, kept] / np.sqrt(values[kept])) if is_wide else rows @ vectors[:, kept]
    return scores * np.sign((scores[members] ** 3).sum(axis=0) + np.finfo(float).tiny)  # the long tail is positive


def _turns(stack: Array, mean: Array) -> Array:
    count, dimension, _ = stack.shape
    covariances = (stack.reshape(count * dimension, -1) @ mean.T).reshape(count, dimension, dimension)
    return best_rotation(covariances.swapaxes(1, 2))
