"""Procrustes ANOVA and pairwise comparisons, by permuting the residuals of the reduced model (Collyer et al. 2015)."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.cohort.design import NEGLIGIBLE, Design, without
from dld_cli.core.cohort.permutation import Projection, p_values, permuted

LEAST_RESIDUAL = 1e-14  # of a sum of squares, so that a perfect fit has a finite F


@dataclass(frozen=True)
class Term:
    """A row of the ANOVA table. `z` is the effect size: how far F stands out among the permuted ones."""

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
    """The Procrustes distance between two groups' means. `p_adjusted` holds over all the pairs."""

    first: str
    second: str
    distance: float
    p: float
    p_adjusted: float


def anova(design: Design, scores: Array) -> list[Term]:
    """Sequential sums of squares for each term, then the residuals and the total."""
    total, rest = float(np.sum(scores**2)), float(np.sum(without(design.basis, scores) ** 2))
    rows = []
    for variable, span in zip(design.terms, design.spans, strict=True):
        df, squares = span.stop - span.start, float(np.sum((design.basis[:, span].T @ scores) ** 2))
        f = squares / df / (max(rest, LEAST_RESIDUAL * total) / design.residual_df)
        null = _permuted_f(design, span, without(design.basis[:, : span.start], scores))
        test = f, _effect_size(np.append(f, null[1:])), float(p_values(null[0], null))
        rows.append(Term(variable.name, df, squares, squares / df, squares / total, *test))
    residuals = Term("Residuals", design.residual_df, rest, rest / design.residual_df, rest / total)
    return [*rows, residuals, Term("Total", len(scores) - 1, total, None, None)]


def pairwise(design: Design, scores: Array) -> list[Pair]:
    """Every two groups that the other terms leave comparable. The largest of all pairs gives the adjusted p."""
    span, residuals, weights = design.spans[-1], without(design.given, scores), design.effects()
    first, second = np.triu_indices(len(weights), 1)

    def squared_distances(points: Array) -> Array:
        products = points @ points.swapaxes(-1, -2)
        squares = products[..., first, first] + products[..., second, second] - 2 * products[..., first, second]
        return np.maximum(squares, 0)

    # A difference of means can be estimated if its weights pick out those two groups and no other.
    comparable = squared_distances(weights @ design.by.columns - np.eye(len(weights))) < NEGLIGIBLE
    first, second = first[comparable], second[comparable]
    if not len(first):
        return []
    mixing, variances = weights @ design.basis[:, span], squared_distances(weights)

    def between_means(project: Projection) -> Array:
        parts = project(residuals)[:, span]
        return squared_distances(mixing.astype(parts.dtype) @ parts)

    null = np.vstack(permuted(design, scores.shape[1], float, between_means))
    standard = null / variances.astype(null.dtype)
    adjusted = p_values(standard[0], standard.max(axis=1))
    groups, distances = design.by.groups, np.sqrt(squared_distances(weights @ scores))
    return [
        Pair(groups[a], groups[b], float(distance), float(p_values(squares[0], squares)), float(p))
        for a, b, distance, squares, p in zip(first, second, distances, null.T, adjusted, strict=True)
    ]


def _permuted_f(design: Design, span: slice, residuals: Array) -> Array:
    residuals = residuals / max(np.linalg.norm(residuals), np.finfo(float).tiny)

    def explained(project: Projection) -> Array:
        parts = project(residuals)
        return np.einsum("bcw,bcw->bc", parts, parts)

    squares = np.vstack(permuted(design, residuals.shape[1], float, explained))
    rest = np.maximum(1 - squares.sum(axis=1), LEAST_RESIDUAL)
    return squares[:, span].mean(axis=1) / (rest / design.residual_df)


def _effect_size(f: Array) -> float | None:
    """The first value in standard deviations, after the Box-Cox transform that suits the others best."""
    if f.min() <= LEAST_RESIDUAL**2 or np.ptp(f[1:]) <= NEGLIGIBLE * f.max():
        return None
    from scipy.optimize import minimize_scalar
    from scipy.special import boxcox

    scaled = f / np.exp(np.log(f[1:]).mean())
    power = minimize_scalar(lambda power: np.log(boxcox(scaled[1:], power).var()), bounds=(-5, 5)).x
    values = boxcox(scaled, power)
    return float((values[0] - values.mean()) / values.std())
