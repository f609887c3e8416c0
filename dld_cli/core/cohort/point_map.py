"""Where the shapes differ: F at each point, judged against the largest F of each permutation (Westfall and Young)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.cohort.anova import LEAST_RESIDUAL
from dld_cli.core.cohort.design import Design, without
from dld_cli.core.cohort.permutation import Projection, p_values, permuted

TILE = 256  # points at a time
STILL = 1e-20  # of the sum of squares of an average point: a point with less does not vary


@dataclass(frozen=True, eq=False)
class PointMap:
    """One value a point. `p` is corrected over all of them."""

    r_squared: Array
    f: Array
    p: Array


def point_map(design: Design, deviations: Array, progress: Callable[[float], None]) -> PointMap:
    """Of (N, D, M) deviations from the mean."""
    count, dimension, width = deviations.shape
    span, floor = design.spans[-1], STILL * np.vdot(deviations, deviations) / width

    def squares(values: Array) -> Array:
        """Summed over the rows and the axes of (..., rows, D·points)."""
        return np.einsum("...rw,...rw->...w", values, values).reshape(*values.shape[:-2], dimension, -1).sum(axis=-2)

    r_squared, f, tiles = np.empty(width), np.empty(width), []
    for start in range(0, width, TILE):
        points = slice(start, start + TILE)
        values = deviations[:, :, points].reshape(count, -1)
        residuals = without(design.given, values)
        explained, total = squares(design.basis[:, span].T @ residuals), squares(residuals) + floor
        r_squared[points] = explained / (squares(values) + floor)
        f[points] = explained / np.maximum(total - explained, LEAST_RESIDUAL * total)
        tiles.append((residuals / np.tile(np.sqrt(total), dimension)).astype(np.float32))
    f *= design.residual_df / (span.stop - span.start)

    def shares(parts: Array) -> Array:
        """The term's share of what the other terms leave. It rises with F, and is safe in single precision."""
        return squares(parts[:, span]) / np.maximum(1 - squares(parts[:, : span.start]), np.finfo(np.float32).eps)

    def largest(project: Projection) -> Array:
        found = np.max([shares(project(tile)).max(axis=1) for tile in tiles], axis=0)
        done.append(len(found))
        progress(sum(done) / len(design.orders))
        return found

    basis, done = design.basis.astype(np.float32), list[int]()
    observed = np.concatenate([shares(basis.T[None] @ tile)[0] for tile in tiles])
    null = np.concatenate(permuted(design, dimension * width, np.float32, largest))
    null[0] = observed.max()
    return PointMap(r_squared, f, p_values(observed, null))
