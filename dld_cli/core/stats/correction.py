"""Shapes without the effects of the given columns, such as size."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.stats.predictors import Predictor
from dld_cli.core.stats.shape_space import principal_scores
from dld_cli.core.stats.strata import NEGLIGIBLE
from dld_cli.core.stats.tree import Tree


@dataclass(frozen=True, eq=False)
class Corrected:
    """`scores` (N, K) are on the principal components of what the `given` terms leave."""

    given: list[str]
    scores: Array
    _columns: Array  # (N, C), centred
    _fit: Array  # (C, N): from the specimens to the slopes

    def left_of(self, values: Array) -> Array:
        """What the terms leave of any values that have a row a specimen."""
        return np.asarray(values - np.tensordot(self._columns, np.tensordot(self._fit, values, 1), 1))

    def expected(self, columns: Array, values: Array) -> Array:
        """What the terms add to such values, for other specimens with these centred `columns`."""
        return np.asarray(columns @ (self._fit @ values))


def corrected(given: Sequence[Predictor], scores: Array, tree: Tree | None) -> Corrected:
    """The effects are fitted with no other term. With a tree that is by generalised least squares (Revell 2009)."""
    columns = np.hstack([predictor.columns for predictor in given])
    columns = columns - columns.mean(axis=0)
    rows = np.eye(len(columns)) if tree is None else tree.contrasts(np.eye(len(columns)))
    fit = np.linalg.pinv(rows @ columns, rcond=NEGLIGIBLE) @ rows
    left, names = scores - columns @ (fit @ scores), [predictor.name for predictor in given]
    if np.linalg.norm(left) <= NEGLIGIBLE * np.linalg.norm(scores):
        raise DldError(f"nothing is left of the shapes' differences after {' and '.join(names)}", "Shorten --given")
    return Corrected(names, principal_scores(left, np.ones(len(left), bool)), columns, fit)
