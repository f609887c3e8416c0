"""Sums of vectors over a ball round each of many places."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.compiler import kernel
from dld_cli.core.kernels.lanes import WIDTH, at_most, first_lane, larger, load, spread, store
from dld_cli.core.kernels.tiles import as_columns, padded, squared_gaps, table, tile_boxes


def pooled(items: Array, queries: Array, radius: float) -> Array:
    """For each query, the sum of the items' vectors, weighted by 1 − (distance / radius)².

    A row of either is a place and a vector, and the distance is over both. It is fast in `tile_order`.
    """
    sums = table(3, padded(len(queries)))
    _pool(as_columns(items), len(items), as_columns(queries), float(radius**2), sums)
    return sums[:, : len(queries)].T / np.float32(radius**2)


@kernel
def _pool(items: Array, count: int, queries: Array, square: float, sums: Array) -> None:
    boxes, query_boxes = tile_boxes(items), tile_boxes(queries)
    for tile in range(queries.shape[1] // WIDTH):
        column = tile * WIDTH
        x = y = z = spread(0)
        for first in range(0, boxes.shape[1], WIDTH):
            near = at_most(squared_gaps(boxes, first, query_boxes, tile, 3), spread(square))
            while near:
                start = (first + first_lane(near)) * WIDTH
                near &= near - 1
                for item in range(start, min(start + WIDTH, count)):
                    weights = spread(square)
                    for axis in range(6):
                        gaps = load(queries, axis, column) - spread(items[axis, item])
                        weights = weights - gaps * gaps
                    weights = larger(weights, spread(0))
                    x = x + weights * spread(items[3, item])
                    y = y + weights * spread(items[4, item])
                    z = z + weights * spread(items[5, item])
        store(sums, 0, column, x)
        store(sums, 1, column, y)
        store(sums, 2, column, z)
