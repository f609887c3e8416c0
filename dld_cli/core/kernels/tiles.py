"""The layout that kernels work on.

A cloud is a float32 table with the rows x, y, z and weight (z is 0 in 2-D), padded with weightless copies of its
last point to whole tiles of `WIDTH` columns. In `tile_order` each tile is a compact cell of space, so that a kernel
can pass over a far tile after one look at its box.
"""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.compiler import kernel, step
from dld_cli.core.kernels.lanes import WIDTH, highest, larger, load, lowest, spread, store

WEIGHT = 3  # the row of a cloud that holds the weights
FAR = 1e18  # beyond any coordinate, yet its square is a finite float32
_CACHE_LINE = 64


def padded(count: int) -> int:
    return -(-count // WIDTH) * WIDTH


def table(rows: int, columns: int) -> Array:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    raw = np.zeros(rows * columns + _CACHE_LINE // 4, np.float32)
    start = -raw.ctypes.data % _CACHE_LINE // 4
    return raw[start : start + rows * columns].reshape(rows, columns)


def as_cloud(points: Array, weights: Array | float = 1.0) -> Array:
    count, dimension = points.shape
    cloud = table(4, padded(count))
    cloud[:dimension, :count] = points.T
    cloud[:dimension, count:] = points[-1][:, None]
    cloud[WEIGHT, :count] = weights
    return cloud


def as_columns(rows: Array) -> Array:
    """The transposed table, padded with copies of the last of the rows."""
    columns = table(rows.shape[1], padded(len(rows)))
    columns[:, : len(rows)] = rows.T
    columns[:, len(rows) :] = rows[-1][:, None]
    return columns


def tile_order(points: Array) -> Array:
    """The order in which the points fill the cells of a k-d tree: `WIDTH` to a leaf, twice that to its parent..."""
    order = np.arange(len(points))
    _split(np.array(points.T, np.float64, order="C"), order)
    return order


@kernel
def _split(columns: Array, order: Array) -> None:
    """Halve every cell across its longest side, largest cells first."""
    keys, cell = np.empty(len(order), np.float64), WIDTH
    while cell < len(order):
        cell *= 2
    while cell > WIDTH:
        for start in range(0, len(order) - cell // 2, cell):
            stop, longest, along = min(start + cell, len(order)), -1.0, 0
            for axis in range(len(columns)):
                low = high = columns[axis, order[start]]
                for at in range(np.uint64(start), np.uint64(stop)):
                    value = columns[axis, np.uint64(order[at])]
                    low, high = min(low, value), max(high, value)
                if high - low > longest:
                    longest, along = high - low, axis
            for at in range(np.uint64(start), np.uint64(stop)):
                keys[at] = columns[along, np.uint64(order[at])]
            _select(keys, order, start, stop, start + cell // 2)
        cell //= 2


@step
def _select(keys: Array, order: Array, start: int, stop: int, middle: int) -> None:
    """Quickselect, with no branch on the keys: none before `middle` is left greater than one from there on."""
    while start < middle < stop:
        a, b, c = keys[start + (stop - start) // 4], keys[middle], keys[stop - 1 - (stop - start) // 4]
        pivot, below = max(min(a, b), min(max(a, b), c)), start
        for ties in (False, True):
            for at in range(np.uint64(start), np.uint64(stop)):
                key, row = keys[at], order[at]
                keys[at], order[at] = keys[np.uint64(below)], order[np.uint64(below)]
                keys[np.uint64(below)], order[np.uint64(below)] = key, row
                below += not key > pivot if ties else key < pivot
            if below > start:
                break
        start, stop = (below, stop) if below <= middle else (start, start if ties else below)


@kernel
def pool(columns: Array, labels: Array, weights: Array, sums: Array) -> None:
    """Add each weighted column to the column of `sums` that its label names."""
    for first in range(0, len(columns), 6):  # several rows at once, so that no sum waits for the one before
        for column in range(len(labels)):
            label, weight = np.uint64(labels[column]), weights[column]
            for row in range(np.uint64(first), np.uint64(min(first + 6, len(columns)))):
                sums[row, label] += weight * columns[row, column]


@step
def tile_boxes(cloud: Array) -> Array:
    """Rows 0 to 2 hold each tile's low corner and rows 3 to 5 its high one. Padding lies out of any reach."""
    tiles = cloud.shape[1] // WIDTH
    boxes = np.empty((6, -(-tiles // WIDTH) * WIDTH), np.float32)
    if tiles % WIDTH:
        for row in range(6):
            store(boxes, row, boxes.shape[1] - WIDTH, spread(FAR))
    for tile in range(tiles):
        for axis in range(3):
            values = load(cloud, axis, tile * WIDTH)
            boxes[axis, tile], boxes[axis + 3, tile] = lowest(values), highest(values)
    return boxes


@step
def squared_gaps(boxes: Array, first: int, others: Array, other: int, high_row: int) -> Array:
    """From `WIDTH` boxes to column `other` of `others`: a box if `high_row` is 3, a point of a cloud if it is 0."""
    squares = spread(0)
    for axis in range(3):
        before = load(boxes, axis, first) - spread(others[high_row + axis, other])
        after = spread(others[axis, other]) - load(boxes, axis + 3, first)
        gap = larger(larger(before, after), spread(0))
        squares = squares + gap * gap
    return squares
