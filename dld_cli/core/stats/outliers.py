"""Specimens that lie far from the others, and single landmarks that do."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import listed, warn

FENCE = 1.5  # interquartile ranges above the upper quartile of the distances, as in a box plot
FAR_OFF = 6.0  # times a landmark's median distance from the mean
MOST_OF_IT = 0.5  # of a specimen's squared distance
FEWEST_SPECIMENS, FEWEST_POINTS = 8, 5  # with fewer, what is usual for a landmark is not known


@dataclass(frozen=True)
class Outlier:
    """`distance` is from the mean. `landmark`, counted from 1, is the point that accounts for the largest `share`."""

    name: str
    distance: float
    landmark: int
    share: float


def outliers_of(deviations: Array, mean: Array | None, names: Sequence[str]) -> list[Outlier]:
    """Of (N, D, M) deviations, the farthest first. `mean` is the shape that they were aligned with, if they were.

    A landmark that is misplaced gets a warning.
    """
    centre = deviations.mean(axis=0)
    squares = np.array([np.sum((one - centre) ** 2, axis=0) for one in deviations])
    distances = np.sqrt(squares.sum(axis=1))
    # The alignment spreads a part of one point's error over the others. That part is its leverage.
    kept = 1 if mean is None else (1 - 1 / mean.shape[1] - np.sum(mean**2, axis=0)).clip(0.05)
    worst, rows = (squares / kept).argmax(axis=1), np.arange(len(squares))
    shares = ((squares / kept)[rows, worst] / (distances**2).clip(np.finfo(float).tiny)).clip(max=1)
    usual = np.median(squares[:, worst], axis=0)
    is_misplaced = (shares > MOST_OF_IT) & (squares[rows, worst] > FAR_OFF**2 * usual)
    is_misplaced &= len(squares) >= FEWEST_SPECIMENS and squares.shape[1] >= FEWEST_POINTS
    if is_misplaced.any():
        which = listed(f"landmark {worst[row] + 1} of {names[row]}" for row in np.flatnonzero(is_misplaced).tolist())
        warn(f"one point lies far from where the others have it: {which}. Check it, since a slip weakens every test.")
    low, high = np.quantile(distances, [0.25, 0.75])
    found = np.flatnonzero(is_misplaced | (distances > (high + FENCE * (high - low)) * (1 + 1e-9)))
    return [
        Outlier(names[row], float(distances[row]), int(worst[row]) + 1, float(shares[row]))
        for row in found[np.argsort(-distances[found], kind="stable")]
    ]
