"""How far objects are from their own mirror images, on average and one by one."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.stats.design import Design
from dld_cli.core.stats.predictors import Predictor
from dld_cli.core.stats.variables import Variable

SIDE = "side"
SIDES = ("mirrored", "original")


@dataclass(frozen=True, eq=False)
class Asymmetry:
    """A specimen's asymmetry is its difference from its mirror image. The mean of those is `directional` (M, D).

    `total` has the length of each specimen's, and `fluctuating` that of what the mean leaves. That is largest at the
    pair of its `peaks` point. `by_point` is the root mean square of the fluctuating asymmetry at each point.
    """

    partners: Array
    specimens: list[str]
    directional: Array
    total: Array
    fluctuating: Array
    peaks: Array
    by_point: Array


def asymmetry_of(halves: Array, partners: Array, specimens: list[str]) -> Asymmetry:
    """From the (N, D, M) differences of the specimens from their symmetric parts."""
    mean = halves.mean(axis=0)
    squares = np.array([np.sum((2 * (half - mean)) ** 2, axis=0) for half in halves])
    total = 2 * np.sqrt(np.einsum("ndm,ndm->n", halves, halves))
    peaks = squares.argmax(axis=1)
    lengths, by_point = np.sqrt(squares.sum(axis=1)), np.sqrt(squares.mean(axis=0))
    return Asymmetry(partners, specimens, 2 * mean.T, total, lengths, np.minimum(peaks, partners[peaks]), by_point)


def design_of_sides(specimens: list[str], subject: Variable | None) -> Design:
    """For the specimens and then their mirror images. Those of one subject are replicates."""
    count = len(specimens)
    subject = subject or Variable("individual", np.arange(count), tuple(specimens))
    side = Variable(SIDE, np.repeat([1, 0], count), SIDES)
    return Design([Predictor((side,))], Variable(subject.name, np.tile(subject.values, 2), subject.groups))
