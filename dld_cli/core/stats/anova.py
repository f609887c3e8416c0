"""Procrustes ANOVA and pairwise comparisons, by resampling the residuals of the reduced model (Collyer et al. 2015)."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.stats.design import RESIDUALS, AnovaRow, Design
from dld_cli.core.stats.resampling import Resampling, in_batches, p_values
from dld_cli.core.stats.strata import NEGLIGIBLE, without
from dld_cli.core.stats.welch import null_of_term, null_ratios

LEAST_RESIDUAL = 1e-14  # of a sum of squares, so that a perfect fit has a finite F


@dataclass(frozen=True)
class Term:
    """A row of the ANOVA table. `z` is the effect size: how far its statistic stands out among the resampled ones."""

    term: str
    df: int
    sum_of_squares: float
    mean_square: float | None
    r_squared: float | None
    f: float | None = None
    z: float | None = None
    p: float | None = None


@dataclass(frozen=True)
class Pair:
    """The Procrustes distance between two groups' means, or slopes. `p_adjusted` holds over all the pairs."""

    first: str
    second: str
    distance: float
    p: float
    p_adjusted: float


def anova(design: Design, scores: Array, resampling: Resampling) -> list[Term]:
    """Sequential sums of squares for each row, then the residuals, where there are any, and the total."""
    values = design.whitened(scores)
    values = values - values.mean(axis=0)
    total = float(np.sum(values**2))
    squares = {row.name: (row.basis.shape[1], float(np.sum((row.basis.T @ values) ** 2))) for row in design.rows}
    if design.residual_df:
        squares[RESIDUALS] = design.residual_df, max(0.0, total - sum(own for _, own in squares.values()))
    terms = []
    for name, (df, own) in squares.items():
        row = design.row(name)
        test: tuple[float | None, ...] = ()
        if row and row.error:
            error_df, error = squares[row.error]
            null = null_of(design, row, scores, resampling)
            f = own / df / (max(error, LEAST_RESIDUAL * total) / error_df)
            test = f, _effect_size(null), float(p_values(null[0], null))
        terms.append(Term(name, df, own, own / df, own / total, *test))
    return [*terms, Term("Total", len(scores) - 1, total, None, None)]


def null_of(design: Design, row: AnovaRow, values: Array, resampling: Resampling) -> Array:
    """The row's statistic in every draw."""
    if row.predictor is None:
        return _permuted_f(design, row, values, resampling)
    return null_of_term(design.stratum(row.predictor), row.predictor, values, resampling)


def pairwise(design: Design, scores: Array, resampling: Resampling) -> list[Pair]:
    """Every two groups that the other terms leave comparable. The largest of all pairs gives the adjusted p."""
    last, stratum = design.last, design.stratum(design.last)
    if last.cells is None or len(last.cells.groups) < 3:
        return []
    weights = stratum.effects(last)
    first, second = np.triu_indices(len(weights), 1)
    # A difference of means can be estimated if its weights pick out those two groups and no other.
    picked = weights @ stratum.units(last.columns) - np.eye(len(weights))
    is_comparable = np.abs(picked[first] - picked[second]).max(axis=1) < NEGLIGIBLE**0.5
    first, second = first[is_comparable], second[is_comparable]
    if not len(first):
        return []
    contrasts = weights[first] - weights[second]
    contrasts /= np.linalg.norm(contrasts, axis=1, keepdims=True)
    nulls = null_ratios(stratum, last, contrasts[..., None], scores, resampling)
    alone = np.max([[p_values(own[0], own) for own in null.T] for null in nulls], axis=0)
    adjusted = np.max([p_values(null[0], null.max(axis=1)) for null in nulls], axis=0)
    groups, effects = last.cells.groups, weights @ stratum.units(scores)
    return [
        Pair(groups[a], groups[b], float(np.linalg.norm(effects[a] - effects[b])), float(p), float(p_adjusted))
        for a, b, p, p_adjusted in zip(first, second, alone, adjusted, strict=True)
    ]


def _permuted_f(design: Design, row: AnovaRow, values: Array, resampling: Resampling) -> Array:
    """For the rows that the subjects bring. With so many degrees of freedom, projections cost less than bases."""
    names = [other.name for other in design.rows]
    bases = [np.empty((len(values), 0)), *(other.basis for other in design.rows)]
    residuals = without(np.hstack(bases[: 1 + names.index(row.name)]), values - values.mean(axis=0))
    products = (residuals @ residuals.T).astype(np.float32)
    error = design.row(row.error)
    whole = np.hstack(bases)
    of_error = error.basis @ error.basis.T if error else np.eye(len(values)) - whole @ whole.T
    projections = np.array([row.basis @ row.basis.T, of_error], np.float32).reshape(2, -1)

    def ratios(orders: Array) -> Array:
        own, rest = np.transpose([projections @ products[order][:, order].ravel() for order in orders])
        return own / np.maximum(rest, np.float32(1e-6) * own + np.finfo(np.float32).tiny)

    return in_batches(resampling.orders(len(values)), len(values), ratios)


def _effect_size(null: Array) -> float | None:
    """The first value in standard deviations, after the Box-Cox transform that suits the others best."""
    null = null.astype(float)
    if null.min() <= LEAST_RESIDUAL**2 or np.ptp(null[1:]) <= NEGLIGIBLE * null.max():
        return None
    from scipy.optimize import minimize_scalar
    from scipy.special import boxcox

    scaled = null / np.exp(np.log(null[1:]).mean())
    power = minimize_scalar(lambda power: np.log(boxcox(scaled[1:], power).var()), bounds=(-5, 5)).x
    values = boxcox(scaled, power)
    return float((values[0] - values.mean()) / values.std())
