"""Shapes that are so alike that they may be of one individual."""

from collections.abc import Sequence

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import warn
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.geometry.similarity import mirror_matrix, normalising_pose
from dld_cli.core.model.comparison import normalised

TWICE_AS_NEAR = np.log(2)
CHANCE = 0.01  # that a set of different individuals has such a pair
FEWEST_COMPARED, MOST_COMPARED = 6, 2000
COMPARED_POINTS = 500


def warn_of_twins(scores: Array, names: Sequence[str], remedy: str, apart: float = 0.0) -> None:
    """One warning for each pair that is far nearer to each other than to any third, and so far `apart` at least."""
    if not FEWEST_COMPARED <= len(scores) <= MOST_COMPARED:
        return
    nearest, first, steps = _neighbours(scores)
    for one, other in enumerate(nearest.tolist()):
        is_pair = other < one and nearest[other] == one and first[one] >= apart**2
        if is_pair and _is_rare(min(steps[one], steps[other]), np.delete(steps, [one, other]), len(steps) / 2):
            alike = f"{names[other]} and {names[one]} are far more alike than the others"
            warn(f"{alike}. If they are of one individual, it counts twice: {remedy}.")


def last_has_twin(scores: Array) -> bool:
    """Whether the last row is far nearer to one of the others than to any second."""
    if len(scores) < FEWEST_COMPARED:
        return False
    nearest, _, steps = _neighbours(scores)
    return _is_rare(steps[-1], np.delete(steps, [nearest[-1], -1]), 1)


def _neighbours(scores: Array) -> tuple[Array, Array, Array]:
    """Each row's nearest, the squared distance to it, and the logarithm of its second distance over its first."""
    squares = squared_distances(scores)
    first, second = np.partition(squares, 1, axis=1)[:, :2].T
    return squares.argmin(axis=1), first, np.log(second / first) / 2


def _is_rare(step: float, others: Array, trials: float) -> bool:
    """That logarithm is exponential, with a mean that falls with the number of ways in which shapes vary (Facco et al.
    2017). The `others` give that mean, and so the chance of such a step in so many `trials`.
    """
    if step <= TWICE_AS_NEAR:
        return False
    mean, count = np.median(others) / np.log(2), len(others) / 2  # a median is worth a mean of half as many
    return bool((count * mean / (count * mean + step)) ** count * trials < CHANCE)


def warn_of_twin_fits(fits: Sequence[tuple[str, Array, bool]]) -> None:
    """The same for fits that lie anyhow. Each has a name, its points, and whether it is mirrored."""
    rows = even_rows(len(fits[0][1]), COMPARED_POINTS)
    shapes = [points[rows] @ mirror_matrix(points.shape[1], mirrored) for _, points, mirrored in fits]
    reference = normalised(shapes[0])
    aligned = np.array([normalising_pose(points, reference)(points).ravel() for points in shapes])
    warn_of_twins(aligned - aligned.mean(axis=0), [name for name, _, _ in fits], "leave one out")


def squared_distances(scores: Array) -> Array:
    """Between all rows, and infinite from one to itself."""
    products = scores @ scores.T
    squares = np.diagonal(products)[:, None] + np.diagonal(products) - 2 * products
    np.fill_diagonal(squares, np.inf)
    return squares.clip(1e-12 * np.trace(products) + 1e-300)
