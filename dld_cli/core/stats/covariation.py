"""Two-block partial least squares (Rohlf and Corti 2000): how shape goes with several numbers, or with other shapes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.core.stats.correction import Corrected
from dld_cli.core.stats.resampling import Resampling, in_batches, p_values
from dld_cli.core.stats.sample import Sample
from dld_cli.core.stats.strata import NEGLIGIBLE, Stratum, Subjects, without

STEPS = 20  # of the power method. Every draw gets as many, so the test is exact however near they come.
OUTWEIGHS = 100.0  # times the variance of a typical other column


@dataclass(frozen=True, eq=False)
class Covariation:
    """Of the first pair of axes. `scores` (N, 2) are the specimens' places on them, and `r` their correlation.

    `share` is that pair's part of the squared covariance. `loadings` has the second axis, if that block is of columns.
    """

    r: float
    p: float
    share: float
    scores: Array
    loadings: dict[str, float] | None
    axis: Array  # the first, on the principal components


def covariation(
    sample: Sample, corrected: Corrected | None, columns: Sequence[str], resampling: Resampling
) -> Covariation:
    """Between the subjects' means, or the contrasts on the tree, less what the given terms explain."""
    assert sample.second_block is not None
    blocks = [sample.space.scores, sample.second_block - sample.second_block.mean(axis=0)]
    subjects = Subjects(sample.subject) if sample.subject else None
    units = Stratum(sample.given, subjects, tree=sample.tree, count=len(blocks[0]))
    first, second = (without(units.basis, units.units(block)) for block in blocks)
    if units.residual_df < 3:
        raise DldError(f"{len(first)} independent specimens are too few for --with", "Give more, or shorten --given")
    if np.linalg.norm(second) <= NEGLIGIBLE * np.linalg.norm(units.units(sample.second_block)):
        raise DldError("nothing varies in --with, or --given explains it all", "Choose something else")
    _warn_of_scales(np.var(second, axis=0), columns)
    left, values, right = np.linalg.svd(first.T @ second, full_matrices=False)
    sign = np.sign(right[0, np.abs(right[0]).argmax()])
    axes = [sign * left[:, 0], sign * right[0]]
    ours, theirs = first @ axes[0], second @ axes[1]
    r = ours @ theirs / np.sqrt((ours @ ours) * (theirs @ theirs))
    null = _null(first, second, units, resampling)
    scores = np.column_stack([block @ axis for block, axis in zip(blocks, axes, strict=True)])
    return Covariation(
        float(r),
        float(p_values(null[0], null)),
        float(values[0] ** 2 / np.sum(values**2)),
        corrected.left_of(scores) if corrected else scores,
        dict(zip(columns, axes[1].tolist(), strict=True)) if columns else None,
        axes[0],
    )


def _null(first: Array, second: Array, units: Stratum, resampling: Resampling) -> Array:
    """r in every draw. Contrasts on a tree differ in spread, so those keep their places and change their signs."""
    count, basis = len(first), units.basis.astype(np.float32)
    start = np.linalg.svd(second, full_matrices=False)[0][:, 0].astype(np.float32)
    first, second = ((block / np.linalg.norm(block)).astype(np.float32) for block in (first, second))

    def correlations(draws: Array) -> Array:
        orders = np.broadcast_to(np.arange(count), draws.shape) if units.tree else draws.astype(int)
        signs, back = (draws if units.tree else 1), np.argsort(orders, axis=1)
        theirs = signs * start[orders]
        for _ in range(STEPS):
            ours = _unit(theirs @ first @ first.T)
            theirs = signs * np.take_along_axis(
                np.take_along_axis(signs * ours, back, 1) @ second @ second.T, orders, 1
            )
            theirs = _unit(without(basis, theirs.T).T)
        return np.vecdot(ours, theirs)

    return in_batches(resampling.signs(units.owners) if units.tree else resampling.orders(count), 4, correlations)


def _unit(rows: Array) -> Array:
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(np.finfo(rows.dtype).tiny))


def _warn_of_scales(variances: Array, columns: Sequence[str]) -> None:
    if len(columns) > 1 and variances.max() > OUTWEIGHS * np.median(np.delete(variances, variances.argmax())):
        warn(
            f"{columns[int(variances.argmax())]} varies far more than the other columns of --with, and so decides "
            "the axis. If their units differ, standardise them first."
        )
