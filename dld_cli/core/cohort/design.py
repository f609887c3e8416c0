"""The linear model, term after term, and the orders in which it is permuted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.cohort.variables import Variable
from dld_cli.core.errors import DldError, warn

NEGLIGIBLE = 1e-7  # of a column's length, as in R's lm: with no more left after the earlier terms, it is one of them


@dataclass(frozen=True, eq=False)
class Design:
    """`basis` (N, K) is orthonormal, and orthogonal to the intercept. Term i adds its columns `spans[i]`.

    The last term is the one in question. `orders` (P, N) are the permutations, after the identity.
    """

    terms: tuple[Variable, ...]
    basis: Array
    spans: tuple[slice, ...]
    orders: Array

    @classmethod
    def of(cls, terms: Sequence[Variable], permutations: int, rng: np.random.Generator) -> "Design":
        count = len(terms[0].values)
        basis, spans = np.empty((count, 0)), []
        for place, term in enumerate(terms):
            left, lengths, _ = np.linalg.svd(without(basis, term.columns), full_matrices=False)
            added = left[:, lengths > NEGLIGIBLE * np.sqrt(count)]
            _check_added(term, added.shape[1], terms[:place])
            spans.append(slice(basis.shape[1], basis.shape[1] + added.shape[1]))
            basis = np.hstack([basis, added])
        if basis.shape[1] + 1 >= count:
            cause = f"{count} specimens are too few to test {' and '.join(term.name for term in terms)}"
            raise DldError(cause, f"Give at least {basis.shape[1] + 2}, or fewer columns")
        orders = np.tile(np.arange(count, dtype=np.min_scalar_type(count)), (permutations + 1, 1))
        rng.permuted(orders[1:], axis=1, out=orders[1:])
        return cls(tuple(terms), basis, tuple(spans), orders)

    @property
    def by(self) -> Variable:
        return self.terms[-1]

    @property
    def given(self) -> Array:
        """The basis of the reduced model."""
        return self.basis[:, : self.spans[-1].start]

    @property
    def residual_df(self) -> int:
        return len(self.basis) - self.basis.shape[1] - 1

    def effects(self) -> Array:
        """(C, N) weights on the specimens, which give what each column of the last term adds to the mean.

        That is each group's least-squares mean, or the slope for a standard deviation, with the other terms held.
        """
        span = self.basis[:, self.spans[-1]]
        weights = np.linalg.pinv(span.T @ self.by.columns) @ span.T
        return weights - self.by.counts @ weights / len(span) if self.by.groups else weights


def without(basis: Array, values: Array) -> Array:
    """The residuals of (N, W) values, after the intercept and an orthonormal basis."""
    centred = values - values.mean(axis=0)
    return centred - basis @ (basis.T @ centred)


def _check_added(term: Variable, added: int, earlier: Sequence[Variable]) -> None:
    others = " and ".join(other.name for other in earlier)
    if added == 0:
        raise DldError(f"{term.name} is already explained by {others}, so nothing is left to test", "Shorten --given")
    if added < len(term.groups) - 1:
        warn(
            f"{term.name} is partly explained by {others}, which leaves {added} of its {len(term.groups) - 1} degrees "
            "of freedom. Its groups are compared only where the two can be told apart."
        )
