"""The data as they might have been without a term's effect: residuals, permuted or with their signs flipped."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.threads import in_parallel

BATCH_ROWS = 1024  # resampled columns in one matrix product: enough for its full speed
FEWEST_DRAWS = 32


@dataclass(frozen=True)
class Resampling:
    """The first draw leaves the data as they are. The same size always gets the same draws."""

    permutations: int
    seed: int

    def orders(self, count: int) -> Array:
        orders = np.tile(np.arange(count, dtype=np.min_scalar_type(count)), (self.permutations + 1, 1))
        self._rng(0).permuted(orders[1:], axis=1, out=orders[1:])
        return orders

    def signs(self, owners: Array) -> Array:
        """The units of one owner share their sign."""
        tosses = self._rng(2).integers(0, 2, (self.permutations + 1, owners.max() + 1), np.int8)
        signs = 2 * tosses - 1
        signs[0] = 1
        return signs[:, owners]

    def for_folds(self) -> np.random.Generator:
        return self._rng(1)

    def _rng(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng(self.seed).spawn(3)[purpose]


def are_unflipped(signs: Array) -> Array:
    """The draws that are as good as the observed one, since all their signs agree."""
    return (signs == signs[:, :1]).all(axis=1)


def in_batches(draws: Array, columns: int, work: Callable[[Array], Array]) -> Array:
    """`work` on a few draws at a time. It moves so many `columns` by each, and gives a row for each."""
    step = max(FEWEST_DRAWS, BATCH_ROWS // columns)
    return np.concatenate(in_parallel(lambda start: work(draws[start : start + step]), range(0, len(draws), step)))


def p_values(observed: Array, null: Array) -> Array:
    """The share of `null`, which holds the observed draw too, that reaches each value. Ties count, up to rounding."""
    slack = np.sqrt(np.finfo(null.dtype).eps) / 10
    return (len(null) - np.searchsorted(np.sort(null), observed * (1 - slack))) / len(null)
