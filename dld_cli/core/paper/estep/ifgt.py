"""The improved fast Gauss transform, with the error bound of Raykar, Yang, Duraiswami and Gumerov (2005).

The sources are clustered by farthest points. About a cluster's centre, with offsets a and b in bandwidths,
exp(-|a - b|²) = exp(-|a|²) exp(-|b|²) Σ 2^|α| / α! · a^α b^α, and the series is cut where the bound allows. A target
beyond the cluster's reach is skipped, and a cluster too small or too wide for its series is summed directly.
"""

import math
from functools import cache, partial

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.neighbours import farthest_points, nearest
from dld_cli.core.kernels.threads import in_parallel
from dld_cli.core.kernels.transform import BLOCK, fill_monomials
from dld_cli.core.paper.estep.expectation import Expectation
from dld_cli.core.paper.estep.transforms import exact_transform, expectation_by

CLUSTER_COUNTS = (1, 2, 4, 8, 16, 32, 64, 128)
HIGHEST_ORDER = 30
TERMS_A_GAUSSIAN = 2.5  # how many terms of a series cost as much as one Gaussian summed directly


def ifgt(
    moved: Array, target: Array, variance: float, outlier_term: float, mixing: Array | None = None, *, error: float
) -> Expectation:
    transform = partial(fast_transform, dimension=moved.shape[1], error=error)
    return expectation_by(transform, moved, target, variance, outlier_term, mixing)


def fast_transform(sources: Array, weights: Array, targets: Array, *, dimension: int, error: float) -> Array:
    """`exact_transform`, to within `error` times the sum of the weights' magnitudes."""
    reach = math.sqrt(math.log(1 / error))
    centres = _centres(sources, targets, dimension, error, reach)
    labels = nearest(centres, sources.T)[1][:, 0]

    def of_cluster(label: int) -> tuple[Array, Array]:
        members = labels == label
        centre = centres[label, :, None]
        offsets = sources[:, members] - centre
        around = targets - centre
        radius = math.sqrt((offsets**2).sum(axis=0).max())
        near = np.flatnonzero(np.einsum("dn,dn->n", around, around) <= (radius + reach) ** 2)
        order = truncation_order(radius, reach, error)
        if _series_cost(order, dimension, offsets.shape[1], len(near)) < offsets.shape[1] * len(near):
            return near, _by_series(offsets, weights[:, members], around[:, near], dimension, order)
        return near, exact_transform(offsets, weights[:, members], around[:, near])

    sums = np.zeros((len(weights), targets.shape[1]))
    for near, part in in_parallel(of_cluster, np.flatnonzero(np.bincount(labels)).tolist()):
        sums[:, near] += part
    return sums


def truncation_order(radius: float, reach: float, error: float) -> int:
    """The lowest degree that may be left out, for sources within `radius`; 0 if none up to `HIGHEST_ORDER` will do."""
    for order in range(1, HIGHEST_ORDER + 1):
        worst = min((radius + math.sqrt(radius**2 + 2 * order)) / 2, radius + reach)  # the target that errs most
        if (2 * radius * worst) ** order / math.factorial(order) * math.exp(-((radius - worst) ** 2)) <= error:
            return order
    return 0


def _series_cost(order: int, dimension: int, sources: float, targets: float) -> float:
    return math.comb(order - 1 + dimension, dimension) * (sources + targets) / TERMS_A_GAUSSIAN if order else math.inf


def _centres(sources: Array, targets: Array, dimension: int, error: float, reach: float) -> Array:
    """As many farthest points as make the transform cheapest, judged on a sample of the targets."""
    middle = int(((sources - sources.mean(axis=1, keepdims=True)) ** 2).sum(axis=0).argmin())
    rows, gaps = farthest_points(sources.T, CLUSTER_COUNTS[-1] + 1, middle)
    centres = sources.T[rows]
    sample = targets.T[:: -(-targets.shape[1] // BLOCK)]
    distances = np.linalg.norm(centres[:, None] - sample, axis=2)

    def cost(count: int) -> float:
        radius = float(gaps[count]) if count < len(gaps) else 0.0
        members = sources.shape[1] / count
        near = float((distances[:count] <= radius + reach).mean()) * targets.shape[1]
        series = _series_cost(truncation_order(radius, reach, error), dimension, members, near)
        return count * (min(series, members * near) + 8 * targets.shape[1])

    return centres[: min((count for count in CLUSTER_COUNTS if count <= len(rows)), key=cost)]


def _by_series(offsets: Array, weights: Array, targets: Array, dimension: int, order: int) -> Array:
    parents, axes, constants = _terms(dimension, order)

    def monomials(points: Array, start: int) -> Array:
        block = np.ascontiguousarray(points[:, start : start + 2 * BLOCK])
        values = np.empty((len(parents), block.shape[1]))
        fill_monomials(block, parents, axes, values)
        return values

    starts = range(0, offsets.shape[1], 2 * BLOCK)
    coefficients = constants * sum(weights[:, at : at + 2 * BLOCK] @ monomials(offsets, at).T for at in starts)
    return np.hstack([coefficients @ monomials(targets, at) for at in range(0, targets.shape[1], 2 * BLOCK)])


@cache
def _terms(dimension: int, order: int) -> tuple[Array, Array, Array]:
    """Each monomial of degree below `order`: the earlier one and the axis whose product it is, and 2^|α| / α!."""
    terms: list[tuple[int, int, float, tuple[int, ...]]] = [(0, 0, 1.0, ())]
    for parent, (_, last, constant, factors) in enumerate(terms):  # the list grows as it is walked
        for axis in range(last, dimension) if len(factors) + 1 < order else ():
            terms.append((parent, axis, 2 * constant / (factors.count(axis) + 1), (*factors, axis)))
    parents, axes, constants, _ = zip(*terms, strict=True)
    return np.array(parents), np.array(axes), np.array(constants)
