"""The same shape twice in a set, in whatever pose and size, or the same individual."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from dld_cli.core.arrays import Array
from dld_cli.core.errors import warn
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import best_rotation, mirror_matrix, normalising_pose
from dld_cli.core.kernels.threads import in_parallel
from dld_cli.core.model.comparison import normalised, norms, rms

SAME = 2e-4  # radii: what is left of a copy once it is moved and written with six digits
RARE = 0.02  # of the set's own spread, which may be as small
TWICE_AS_NEAR = np.log(2)
CHANCE = 0.01  # that a set of different individuals has such a pair
FEWEST_COMPARED, MOST_COMPARED = 6, 2000
COMPARED_POINTS = 500


def warn_of_copies(members: list[Shape]) -> None:
    """One warning for each copy, naming the first of its kind."""
    # A few sums over the points' distances from the centre stand for a shape, so that not every pair is aligned.
    weights = np.random.default_rng(0).standard_normal((len(members[0]), 8)) / np.sqrt(8 * len(members[0]))
    marks = np.array(in_parallel(lambda member: norms(normalised(member.points)) @ weights, members))
    tolerance, tree = min(SAME, RARE * rms(marks - marks.mean(axis=0))), KDTree(marks)
    if tolerance < 1e-9:  # they are all the same, which is an error
        return
    for index, member in enumerate(members):
        for other in sorted(other for other in tree.query_ball_point(marks[index], 2 * tolerance) if other < index):
            ours, theirs = normalised(member.points), normalised(members[other].points)
            if rms(ours @ best_rotation(theirs.T @ ours).T - theirs) <= tolerance:
                advice = "It counts twice, and makes the model seem better than it is: leave one out."
                warn(f"is the same shape as {members[other].source}. {advice}", member.source)
                break


def warn_of_twins(scores: Array, names: Sequence[str], remedy: str, apart: float = 0.0) -> None:
    """One warning for each pair that is far nearer to each other than to any third, if it is so far `apart` at least.

    The logarithm of a shape's second distance over its first is exponential, with a mean that falls with the number of
    ways in which shapes vary (Facco et al. 2017). The other shapes give that mean, and so the pair's p.
    """
    if not FEWEST_COMPARED <= len(scores) <= MOST_COMPARED:
        return
    squares = squared_distances(scores)
    nearest, (first, second) = squares.argmin(axis=1), np.partition(squares, 1, axis=1)[:, :2].T
    steps = np.log(second / first) / 2
    for one, other in enumerate(nearest.tolist()):
        step = min(steps[one], steps[other])
        if other < one and nearest[other] == one and step > TWICE_AS_NEAR and first[one] >= apart**2:
            others = np.delete(steps, [one, other])
            mean, count = np.median(others) / np.log(2), len(others) / 2  # a median is worth a mean of half as many
            if (count * mean / (count * mean + step)) ** count * len(steps) / 2 < CHANCE:
                alike = f"{names[other]} and {names[one]} are far more alike than the others"
                warn(f"{alike}. If they are of one individual, it counts twice: {remedy}.")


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
