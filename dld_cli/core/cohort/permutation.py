"""The design in every order. Moving its rows is as good as moving the shapes, and far cheaper."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike

from dld_cli.core.arrays import Array
from dld_cli.core.cohort.design import Design
from dld_cli.core.cohort.variables import Variable
from dld_cli.core.kernels.threads import in_parallel

BATCH_ROWS = 1024  # permuted columns in one matrix product: enough for its full speed
FEWEST_ORDERS = 32
# Summing groups beats a product with their indicators from this many groups, and repays loading the compiler from
# this many multiplications.
MANY_GROUPS, MUCH_WORK = 4, 5e10

Result = TypeVar("Result")
Projection = Callable[[Array], Array]  # from (N, W) values to their (B, K, W) coordinates on B permuted bases


def permuted(design: Design, width: int, kind: DTypeLike, work: Callable[[Projection], Result]) -> list[Result]:
    """`work` on each batch of the design's orders. It will project `width` columns of that `kind` in all.

    A large design of many groups is worked in single precision, which is enough to rank the results.
    """
    basis, orders = design.basis, design.orders
    step = max(FEWEST_ORDERS, BATCH_ROWS // basis.shape[1])
    starts = range(0, len(orders), step)
    if all(len(term.groups) < MANY_GROUPS for term in design.terms) or basis.size * len(orders) * width < MUCH_WORK:
        return in_parallel(lambda start: work(_product(basis.astype(kind), orders[start : start + step])), starts)

    columns = np.hstack([term.columns for term in design.terms])
    mixing = np.linalg.lstsq(columns, basis, rcond=1e-9)[0].T.astype(np.float32)

    def batch(start: int) -> Result:
        parts = [_of_term(term, orders[start : start + step]) for term in design.terms]
        return work(lambda values: mixing @ np.concatenate([part(values) for part in parts], axis=1))

    return in_parallel(batch, starts)


def p_values(observed: Array, null: Array) -> Array:
    """The share of `null`, which holds the observed order too, that reaches each value. Ties count, up to rounding."""
    slack = np.sqrt(np.finfo(null.dtype).eps) / 10
    return (len(null) - np.searchsorted(np.sort(null), observed * (1 - slack))) / len(null)


def _product(columns: Array, orders: Array) -> Projection:
    rows = columns[orders].swapaxes(1, 2).reshape(-1, len(columns))
    return lambda values: (rows @ values.astype(rows.dtype, copy=False)).reshape(len(orders), columns.shape[1], -1)


def _of_term(term: Variable, orders: Array) -> Projection:
    if len(term.groups) < MANY_GROUPS:
        return _product(term.columns.astype(np.float32), orders)
    from dld_cli.core.cohort.group_sums import group_sums

    members, ends = np.argsort(term.values.astype(orders.dtype)[orders], axis=1, kind="stable"), term.counts.cumsum()
    return lambda values: group_sums(values, members, ends)
