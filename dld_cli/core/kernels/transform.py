"""Gauss transforms in float64, exact and by Taylor series, for the E-steps that float32 would spoil.

Points are (3, N) and already divided by the bandwidth, so that the kernel is exp(-distance²). Every inner loop runs
over a block of points with no sum across it, which LLVM vectorises as it stands.
"""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.compiler import inlined, kernel

BLOCK = 64


@inlined
def _gaussian(squared: float) -> float:
    """exp(-squared) to 1e-14, as the 64th power of a short series."""
    x = (squared if squared < 40.0 else 40.0) * (-1 / 64)
    value = 1 / 40320 + x * (1 / 362880 + x * (1 / 3628800 + x * (1 / 39916800 + x * (1 / 479001600))))
    value = 1 + x * (
        1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * value))))))
    )
    value = (value * value) * (value * value)
    value = (value * value) * (value * value)
    return (value * value) * (value * value)


@kernel
def exact_sums(sources: Array, weights: Array, targets: Array, sums: Array) -> None:
    """Add to `sums[w, j]` the sum over i of `weights[w, i]` times the Gaussian between source i and target j."""
    gaussians = np.empty(4 * BLOCK)
    for start in range(0, targets.shape[1], len(gaussians)):
        stop = start + len(gaussians)
        xs, ys, zs = targets[0, start:stop], targets[1, start:stop], targets[2, start:stop]
        for i in range(sources.shape[1]):
            x, y, z = sources[0, i], sources[1, i], sources[2, i]
            for j in range(len(xs)):
                gaussians[j] = _gaussian((xs[j] - x) ** 2 + (ys[j] - y) ** 2 + (zs[j] - z) ** 2)
            for row in range(len(weights)):
                weight, out = weights[row, i], sums[row, start:stop]
                for j in range(len(out)):
                    out[j] += weight * gaussians[j]


@kernel
def fill_monomials(offsets: Array, parents: Array, axes: Array, out: Array) -> None:
    """Row 0 of `out` is exp(-|offset|²), and row t is row `parents[t]` times the offset along `axes[t]`."""
    xs, ys, zs, first = offsets[0], offsets[1], offsets[2], out[0]
    for j in range(len(xs)):
        first[j] = _gaussian(xs[j] ** 2 + ys[j] ** 2 + zs[j] ** 2)
    for term in range(1, len(parents)):
        row, parent, factor = out[term], out[parents[term]], offsets[axes[term]]
        for j in range(len(row)):
            row[j] = parent[j] * factor[j]
