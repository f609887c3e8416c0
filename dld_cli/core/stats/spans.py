"""What a linear model can fit. The subjects bring a column or more each, so theirs are kept sparse."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.stats.resampling import in_batches
from dld_cli.core.stats.strata import NEGLIGIBLE, beyond


@dataclass(frozen=True, eq=False)
class Span:
    """Orthonormal columns: (N, K) `common` ones and, once there are subjects, the sparse `blocks` of each one's rows.

    `blocks` span the (N, C) `own` columns within each subject.
    """

    common: Array
    blocks: Any = None
    own: Array | None = None

    @property
    def rank(self) -> int:
        return self.common.shape[1] + (0 if self.blocks is None else self.blocks.shape[1])

    def fitted(self, values: Array) -> Array:
        return self.common @ (self.common.T @ values) + _fitted(self.blocks, values)

    def with_common(self, columns: Array) -> "Span":
        added = beyond(self.common, columns - _fitted(self.blocks, columns))
        return Span(np.hstack([self.common, added]), self.blocks, self.own)

    def with_own(self, columns: Array, owners: Array) -> "Span":
        """With these columns for each owner by itself."""
        own = columns if self.own is None else np.hstack([self.own, columns])
        return Span(self.common[:, :0], _blocks(own, owners), own).with_common(self.common * np.sqrt(len(own)))


def permuted_squares(spans: Sequence[Span], values: Array, orders: Array) -> Array:
    """(P, S): the sum of squares that each span fits of (N, W) values, with their rows in each of (P, N) orders.

    What the blocks fit follows from the inner products of the rows that fall to one subject.
    """
    from scipy.sparse import csr_array, triu

    count, products = len(values), values @ values.T
    projections = [csr_array((count, count)) if span.blocks is None else span.blocks @ span.blocks.T for span in spans]
    first, second = triu(sum(map(abs, projections))).nonzero()
    weights = np.array([one[first, second] for one in projections]) * np.where(first == second, 1, 2)
    common = np.hstack([span.common for span in spans]).T
    belongs = np.repeat(np.eye(len(spans)), [span.common.shape[1] for span in spans], axis=0)

    def squares(some: Array) -> Array:
        moved = common[:, np.argsort(some)].reshape(-1, count) @ values
        of_common = np.vecdot(moved, moved).reshape(len(common), len(some)).T @ belongs
        return of_common + [weights @ products[order[first], order[second]] for order in some]

    return in_batches(orders, len(common), squares)


def _fitted(blocks: Any, values: Array) -> Any:
    return 0.0 if blocks is None else blocks @ (blocks.T @ values)


def _blocks(columns: Array, owners: Array) -> Any:
    """The owners with equally many rows are taken together."""
    from scipy.sparse import csc_array, hstack

    order, counts, parts = np.argsort(owners, kind="stable"), np.bincount(owners), []
    for count in np.unique(counts):
        rows = order[counts[owners[order]] == count].reshape(-1, count)
        left, lengths, _ = np.linalg.svd(columns[rows], full_matrices=False)
        owner, axis = np.nonzero(lengths > NEGLIGIBLE * np.sqrt(len(owners)))
        entries = left[owner, :, axis].ravel(), rows[owner].ravel(), count * np.arange(len(owner) + 1)
        parts.append(csc_array(entries, shape=(len(owners), len(owner))))
    return hstack(parts, format="csr")
