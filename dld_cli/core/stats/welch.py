"""The statistic that is resampled: a term's sum of squares over what noise alone would give it.

F takes that noise from all specimens alike, so a small group that varies more makes F too large. Here each unit's own
residual counts, by its weight in the term. For two groups that is Welch's statistic, and for equal groups it is F. In
general it is the sandwich estimate with the correction of Bell and McCaffrey (2002).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.stats.few_units import own_residuals
from dld_cli.core.stats.predictors import Predictor
from dld_cli.core.stats.resampling import Resampling, are_unflipped, in_batches, p_values
from dld_cli.core.stats.strata import NEGLIGIBLE, Stratum, beyond

MUCH_WORK = 2e10  # multiplications, from which single precision is used. It is enough to rank the results.
FEW_CELLS = 8  # units a cell, on average, from which the cells are summed one by one


def null_of_term(stratum: Stratum, predictor: Predictor, values: Array, resampling: Resampling) -> Array:
    """(P + 1,): a term's statistic on (N, W) values, in every draw of the kind that gives the larger p."""
    nulls = null_ratios(stratum, predictor, stratum.directions(predictor)[None], values, resampling)
    return max((null[:, 0] for null in nulls), key=lambda null: float(p_values(null[0], null)))


def null_ratios(
    stratum: Stratum, predictor: Predictor, contrasts: Array, values: Array, resampling: Resampling
) -> list[Array]:
    """(P + 1, T) for each kind of draw: the statistic of a term's (T, U, k) orthonormal contrasts, on (N, W) values."""
    residuals = stratum.reduced_residuals(predictor, values)
    size = np.linalg.norm(residuals)
    residuals = residuals / size if size > NEGLIGIBLE * np.linalg.norm(values) else np.zeros_like(residuals)
    if stratum.is_within:
        signs = resampling.signs(stratum.owners)
        return [np.hstack([_flipped(Flips(stratum, contrast, float), residuals, signs) for contrast in contrasts])]
    if not stratum.also_permutes(predictor):
        return [_between_units(stratum, contrasts, residuals, resampling, permutes=stratum.is_balanced)]
    permuted = _between_units(stratum, contrasts, residuals, resampling, permutes=True)
    own = own_residuals(stratum, predictor, [residuals])(residuals)
    flipped = _between_units(stratum, contrasts, own, resampling, permutes=False)
    flipped[are_unflipped(resampling.signs(stratum.owners))] = permuted[0]
    return [flipped, permuted]


def _flipped(flips: "Flips", residuals: Array, signs: Array) -> Array:
    tile = flips.tile(residuals[:, :, None])
    return in_batches(signs, flips.width, lambda some: flips.ratios(some)(tile))


def _between_units(
    stratum: Stratum, contrasts: Array, residuals: Array, resampling: Resampling, *, permutes: bool
) -> Array:
    """Moving the design's rows is as good as moving the shapes, and the shapes count only by their inner products."""
    count = len(residuals)
    draws = resampling.orders(count) if permutes else resampling.signs(stratum.owners)
    basis = stratum.basis[:, 1:] if permutes else stratum.basis  # the residuals have no mean, in any order
    width = basis.shape[1]
    kind: Any = np.float32 if len(draws) * width * count**2 > MUCH_WORK else np.float64
    products = (residuals @ residuals.T).astype(kind)
    mixing = (contrasts.swapaxes(1, 2) @ basis).astype(kind)
    weights = np.transpose([Noise(stratum, contrast).of_units() for contrast in contrasts]).astype(kind)
    basis = basis.astype(kind)

    def ratios(some: Array) -> Array:
        moved = basis[some] if permutes else basis * some[..., None]
        pulled = (moved.swapaxes(1, 2).reshape(-1, count) @ products).reshape(len(some), width, count)
        fitted = pulled @ moved
        squares = np.diagonal(products) + np.vecdot(moved, moved @ fitted - 2 * pulled.swapaxes(1, 2))
        if permutes:
            np.put_along_axis(squares, some.astype(int), squares.copy(), axis=1)
        mixed = (mixing.reshape(-1, width) @ fitted).reshape(len(some), *mixing.shape)
        explained = np.einsum("btkc,tkc->bt", mixed, mixing)
        return _ratio(explained, squares @ weights)

    return in_batches(draws, max(width, mixing.size // count), ratios)


class Noise:
    """The weights W that make the full model's residuals an estimate, `e' W e`, of a (U, k) contrast's noise."""

    def __init__(self, stratum: Stratum, contrast: Array) -> None:
        owners, basis = stratum.owners, stratum.basis
        self._membership = stratum.subjects.membership if stratum.subjects and stratum.is_within else None
        if stratum.is_within:
            self._loadings, kept = np.empty_like(contrast), 0.0
            for rows in np.split(np.argsort(owners, kind="stable"), np.bincount(owners).cumsum()[:-1]):
                left, axes = np.linalg.eigh(np.eye(len(rows)) - basis[rows] @ basis[rows].T)
                parts = axes.T @ contrast[rows] * (left > NEGLIGIBLE)[:, None]
                self._loadings[rows] = axes @ (parts / np.sqrt(left.clip(NEGLIGIBLE))[:, None])
                kept += np.vdot(parts, parts)
        else:
            left = 1 - stratum.leverages
            parts = contrast * (left > NEGLIGIBLE)[:, None]
            self._loadings, kept = parts / np.sqrt(left.clip(NEGLIGIBLE))[:, None], np.vdot(parts, parts)
        # A group of one has no residual, so it is taken to vary as the others do.
        self._pooled = max(0.0, contrast.shape[1] - kept) / stratum.residual_df

    def of_units(self) -> Array:
        """The diagonal, which is all of it where each unit is an individual."""
        return np.vecdot(self._loadings, self._loadings) + self._pooled

    def times(self, values: Array) -> Array:
        if self._membership is None:
            return self.of_units()[:, None] * values
        result = self._pooled * values
        for loading in self._loadings.T[..., None]:
            result += loading * (self._membership.T @ (self._membership @ (loading * values)))
        return result


class Tile(NamedTuple):
    """Residuals at some points, ready to be flipped."""

    values: Array  # (U, D·M)
    noise: Array  # (M,), before the full model is taken out. No flip changes it.


class Flips:
    """The statistic of one contrast when individuals' residuals change their sign. Each keeps its own spread so."""

    def __init__(self, stratum: Stratum, contrast: Array, kind: Any) -> None:
        self._noise, self._kind = Noise(stratum, contrast), kind
        basis = stratum.basis
        weighted = self._noise.times(basis)
        # All that a flip changes of e' W e lies in this frame.
        frame = np.hstack([basis, beyond(basis, weighted / np.abs(weighted).max())])
        crossed = np.pad(frame.T @ weighted, ((0, 0), (0, frame.shape[1] - basis.shape[1])))
        fitted = crossed + crossed.T
        fitted[: basis.shape[1], : basis.shape[1]] /= 2
        values, axes = np.linalg.eigh(fitted)
        self._fitted = values.astype(kind)
        frame = frame @ axes
        self._mixing = (contrast.T @ frame).astype(kind)
        self._frame = _Frame(frame, kind)
        self.width = frame.shape[1]

    def tile(self, residuals: Array) -> Tile:
        """From (U, D, M) residuals of the reduced model."""
        flat = residuals.reshape(len(residuals), -1)
        noise = np.einsum("uw,uw->w", flat, self._noise.times(flat)).reshape(residuals.shape[1:]).sum(axis=0)
        return Tile(flat[self._frame.order].astype(self._kind), noise.astype(self._kind))

    def ratios(self, signs: Array) -> Callable[[Tile], Array]:
        """For (B, U) signs, what gives the (B, M) statistic at each point of a tile."""
        project = self._frame.flipped(signs)

        def of_tile(tile: Tile) -> Array:
            parts = project(tile.values)
            flat = parts.reshape(len(parts), -1)
            effects = self._mixing @ flat
            shape = (len(signs), -1, len(tile.noise))
            explained = np.einsum("kw,kw->w", effects, effects).reshape(shape).sum(axis=1)
            fitted = (self._fitted @ np.square(flat, out=flat)).reshape(shape).sum(axis=1)
            return _ratio(explained, tile.noise - fitted)

        return of_tile


class _Frame:
    """(U, R) columns. Where units fall into a few cells with equal rows, as groups do, each cell is summed once."""

    def __init__(self, columns: Array, kind: Any) -> None:
        self._columns = columns.astype(kind)
        rounded = np.round(columns / np.abs(columns).max(), 9) + 0.0
        _, first, cells = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
        self._cell_rows = self._columns[first] if FEW_CELLS * len(first) <= len(columns) else None
        self.order = np.arange(len(columns)) if self._cell_rows is None else np.argsort(cells.ravel(), kind="stable")
        self._ends = np.bincount(cells.ravel()).cumsum()

    def flipped(self, signs: Array) -> Callable[[Array], Array]:
        """What takes (U, W) values, with their rows in `order`, to their (R, B, W) coordinates under these signs."""
        signs = signs[:, self.order].astype(self._columns.dtype)
        if self._cell_rows is None:
            rows = (self._columns.T[:, None] * signs).reshape(-1, len(self._columns))
            return lambda values: (rows @ values).reshape(-1, len(signs), values.shape[1])
        mixing = self._cell_rows.T

        def by_cells(values: Array) -> Array:
            sums = np.empty((len(self._ends), len(signs), values.shape[1]), values.dtype)
            for cell, (start, end) in enumerate(zip([0, *self._ends], self._ends, strict=False)):
                np.matmul(signs[:, start:end], values[start:end], out=sums[cell])
            return (mixing @ sums.reshape(len(sums), -1)).reshape(-1, *sums.shape[1:])

        return by_cells


def _ratio(explained: Array, noise: Array) -> Array:
    """A perfect fit gets a large value that rounding does not decide."""
    explained = explained.clip(0)
    return explained / np.maximum(noise, 30 * np.finfo(noise.dtype).eps * explained + np.finfo(noise.dtype).tiny)
