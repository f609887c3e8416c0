"""Even choices of rows. In `tile_order`, they are even in space too."""

import numpy as np

from dld_cli.core.arrays import Array


def rows_by_weight(weights: Array, count: int) -> Array:
    """At most `count` rows, spread in proportion to `weights`."""
    if count >= len(weights):
        return np.arange(len(weights))
    running = np.cumsum(weights, dtype=float)
    rows = np.searchsorted(running, (np.arange(count) + 0.5) / count * running[-1])
    return rows[np.diff(rows, prepend=-1) > 0]


def even_rows(total: int, count: int) -> Array:
    """At most `count` of `total` rows."""
    return rows_by_weight(np.ones(total), count)
