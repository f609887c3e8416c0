"""The layout that kernels work on.

A cloud is a float32 table with the rows x, y, z and weight (z is 0 in 2-D), padded with weightless copies of its
last point to whole tiles of `WIDTH` columns. In `tile_order` each tile is a compact cell of space, so that a kernel
can pass over a far tile after one look at its box.
"""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.compiler import kernel, step
from dld_cli.core.kernels.lanes import WIDTH, highest, larger, load, lowest, spread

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


def tile_order(points: Array) -> Array:
    """The order in which the points fill the cells of a k-d tree, `WIDTH` to a cell."""
    count = len(points)
    order, columns = np.arange(count), np.ascontiguousarray(points.T)
    cell = WIDTH << max(0, (count - 1) // WIDTH).bit_length()
    while cell > WIDTH:
        starts, owner = np.arange(0, count, cell), np.arange(count) // cell
        low = np.minimum.reduceat(columns, starts, axis=1)
        sides = np.maximum.reduceat(columns, starts, axis=1) - low
        axis, cells = sides.argmax(axis=0), np.arange(len(starts))
        along = columns[axis[owner], np.arange(count)] - low[axis, cells][owner]
        within = np.argsort(owner + along / (2.0 * float(sides.max()) + 1e-300))
        order, columns = order[within], columns.take(within, axis=1)
        cell //= 2
    return order


@kernel
def pool(columns: Array, labels: Array, weights: Array, sums: Array) -> None:
    """Add each weighted column to the column of `sums` that its label names."""
    for row in range(columns.shape[0]):
        for column in range(len(labels)):
            sums[row, labels[column]] += weights[column] * columns[row, column]


@step
def tile_boxes(cloud: Array) -> Array:
    """Rows 0 to 2 hold each tile's low corner and rows 3 to 5 its high one. Padding lies out of any reach."""
    tiles = cloud.shape[1] // WIDTH
    boxes = np.empty((6, -(-tiles // WIDTH) * WIDTH), np.float32)
    for axis in range(3):
        for tile in range(boxes.shape[1]):
            boxes[axis, tile] = boxes[axis + 3, tile] = FAR
        for tile in range(tiles):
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
