"""Where a term is tested: between independent units, or within subjects."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.stats.predictors import Predictor
from dld_cli.core.stats.tree import Tree
from dld_cli.core.stats.variables import Variable

NEGLIGIBLE = 1e-7  # of a column's length, as in R's lm: with no more left after the earlier terms, it is one of them
FEWEST_TO_FLIP = 6  # individuals. The signs of fewer have too few patterns for p ≤ 0.05.


@dataclass(frozen=True, eq=False)
class Subjects:
    """Which specimens are one individual."""

    variable: Variable

    @cached_property
    def membership(self) -> Any:
        """A sparse (S, N) matrix, with a one for each of a subject's rows."""
        from scipy.sparse import csr_array

        values = self.variable.values
        return csr_array((np.ones(len(values)), (values, np.arange(len(values)))))

    def means(self, values: Array) -> Array:
        return self.membership @ values / self.variable.counts[:, None]

    def within(self, values: Array) -> Array:
        return values - self.means(values)[self.variable.values]

    def vary_in(self, variable: Variable) -> bool:
        return bool(np.abs(self.within(variable.columns)).max() > NEGLIGIBLE)


class Stratum:
    """A linear model on units: specimens, subjects' means or, if it `is_within`, specimens less those means.

    On a `tree`, the units are the independent contrasts between its tips.
    `basis` (U, K) is orthonormal. Between units it begins with the intercept. A term adds its columns `spans[name]`.
    """

    def __init__(
        self,
        predictors: Sequence[Predictor],
        subjects: Subjects | None,
        is_within: bool = False,
        tree: Tree | None = None,
        count: int = 0,
    ) -> None:
        """Without predictors it needs the `count` of specimens."""
        self.subjects, self.is_within, self.tree = subjects, is_within, tree
        count = len(self.units(predictors[0].columns if predictors else np.ones((count, 1))))
        self.basis = np.empty((count, 0)) if is_within else np.full((count, 1), count**-0.5)
        self.spans: dict[str, slice] = {}
        for predictor in predictors:
            added = beyond(self.basis, self.units(predictor.columns))
            self.spans[predictor.name] = slice(self.basis.shape[1], self.basis.shape[1] + added.shape[1])
            self.basis = np.hstack([self.basis, added])

    def units(self, values: Array) -> Array:
        """(U, W), from a row a specimen."""
        if self.subjects is None:
            return self.tree.whitened(values) if self.tree else values
        return self.subjects.within(values) if self.is_within else self.subjects.means(values)

    @property
    def owners(self) -> Array:
        """For each unit, the number of its individual. Only different individuals are independent."""
        return self.subjects.variable.values if self.subjects and self.is_within else np.arange(len(self.basis))

    @property
    def residual_df(self) -> int:
        means = len(self.subjects.variable.groups) if self.subjects and self.is_within else 0
        return len(self.basis) - self.basis.shape[1] - means

    @property
    def is_balanced(self) -> bool:
        """Whether every unit has the same leverage, as in equal groups. Only then is permuting them safe.

        Otherwise a unit that varies more would take the place of one that weighs more, so signs are flipped.
        """
        return not self.is_within and bool(np.ptp(np.vecdot(self.basis, self.basis)) < NEGLIGIBLE)

    def also_permutes(self, predictor: Predictor) -> bool:
        """Whether flipped signs are not enough, since the term has a very small group.

        Centring ties that group's residuals to the others', and with many modes p would come out far too small.
        """
        if self.is_within or self.is_balanced or predictor.cells is None:
            return False
        return bool(
            np.count_nonzero(
                predictor.cells.columns if self.tree else self.units(predictor.cells.columns), axis=0
            ).min()
            < FEWEST_TO_FLIP
        )

    def df(self, predictor: Predictor) -> int:
        return self.directions(predictor).shape[1]

    def directions(self, predictor: Predictor) -> Array:
        return self.basis[:, self.spans[predictor.name]]

    def reduced_residuals(self, predictor: Predictor, values: Array) -> Array:
        """What the terms before this one leave of (N, W) values."""
        return without(self.basis[:, : self.spans[predictor.name].start], self.units(values))

    def effects(self, predictor: Predictor) -> Array:
        """(C, U) weights on the units, which give what each column of the last term adds to the mean.

        That is each group's least-squares mean, or the slope for a standard deviation, with the other terms held.
        """
        directions = self.directions(predictor)
        weights = np.linalg.pinv(directions.T @ self.units(predictor.columns), rcond=NEGLIGIBLE) @ directions.T
        if predictor.cells is None or len(predictor.factors) > 1:
            return weights
        shares = (predictor.columns if self.is_within or self.tree else self.units(predictor.columns)).mean(axis=0)
        return weights - shares @ weights


def without(basis: Array, values: Array) -> Array:
    """The residuals of (N, W) values, after an orthonormal basis."""
    return values - basis @ (basis.T @ values)


def beyond(basis: Array, columns: Array) -> Array:
    """Orthonormal columns for what these add to the basis. They have values of order one."""
    left, lengths, _ = np.linalg.svd(without(basis, columns), full_matrices=False)
    return left[:, lengths > NEGLIGIBLE * np.sqrt(len(columns))]
