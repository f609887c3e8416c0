"""An E-step from any way to multiply by the Gaussian affinity matrix K."""

from collections.abc import Callable

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.threads import blocks, in_parallel
from dld_cli.core.kernels.transform import BLOCK, exact_sums
from dld_cli.core.paper.estep.expectation import Expectation

# An approximate affinity below this is mostly error, and its reciprocal would spread that error to every point.
FAINTEST_EVIDENCE = 1e-6

# (sources, weights, targets) to sums, as `exact_transform`
Transform = Callable[[Array, Array, Array], Array]


def in_bandwidths(points: Array, variance: float) -> Array:
    """(N, D) points as the (3, N) that the kernels take."""
    scaled = np.zeros((3, len(points)))
    scaled[: points.shape[1]] = points.T / np.sqrt(2 * variance)
    return scaled


def exact_transform(sources: Array, weights: Array, targets: Array) -> Array:
    """(W, targets) sums of exp(-distance²), for (W, sources) weights."""
    sums = np.zeros((len(weights), targets.shape[1]))
    exact_sums(np.ascontiguousarray(sources), np.ascontiguousarray(weights), np.ascontiguousarray(targets), sums)
    return sums


def threaded_transform(sources: Array, weights: Array, targets: Array) -> Array:
    parts = blocks(targets.shape[1], 8, 4 * BLOCK)
    return np.hstack(in_parallel(lambda part: exact_transform(sources, weights, targets[:, part]), parts))


def expectation_by(
    transform: Transform, moved: Array, target: Array, variance: float, outlier_term: float, mixing: Array | None
) -> Expectation:
    """Step (b) of the paper's E-step: q = 1 / (Kᵀ1 + c), Pᵀ1 = 1 - c q, P1 = K q and PX = K d(q) X."""
    ys = in_bandwidths(moved, variance)
    xs = in_bandwidths(target, variance)
    mixing = np.ones(len(moved)) if mixing is None else mixing
    affinity = np.maximum(transform(ys, mixing[None], xs)[0], 0)
    evidence = np.maximum(affinity + outlier_term, FAINTEST_EVIDENCE)
    sums = transform(xs, np.vstack([np.ones(len(target)), target.T]) / evidence, ys) * mixing
    sums[:, sums[0] <= 0] = 0
    return Expectation(sums[0], affinity / evidence, sums[1:].T, float(np.log(evidence).sum()))
