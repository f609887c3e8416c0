"""Nearest neighbours and farthest-point sampling.

They stand in for scipy's k-d tree, which kernels cannot call and whose import takes as long as a fit.
"""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.compiler import kernel
from dld_cli.core.kernels.lanes import WIDTH, at_most, first_lane, highest, load, lowest, smaller, spread, store
from dld_cli.core.kernels.threads import blocks, in_parallel
from dld_cli.core.kernels.tiles import FAR, as_cloud, squared_gaps, tile_boxes, tile_order

QUERIES_A_BLOCK = 2048  # fewer are not worth a thread


def nearest(points: Array, queries: Array, count: int = 1, *, tiled: bool = False) -> tuple[Array, Array]:
    """Distances and rows, both (len(queries), count), of the points nearest to each query, nearest first.

    Coordinates should be of order one. `tiled` says that `points` are in tile order already.
    """
    order = None if tiled else tile_order(points)
    cloud = as_cloud(points if order is None else points[order])
    shape = (len(queries), min(count, len(points)))
    squares, rows = np.empty(shape, np.float32), np.empty(shape, np.int64)
    parts = blocks(len(queries), 8, QUERIES_A_BLOCK)
    in_parallel(lambda part: search(cloud, len(points), as_cloud(queries[part]), squares[part], rows[part]), parts)
    return np.sqrt(squares), rows if order is None else order[rows]


def farthest_points(points: Array, count: int, first: int) -> tuple[Array, Array]:
    """Rows of up to `count` distinct points, each the farthest from those before it, and those distances."""
    rows, squares = np.empty(min(count, len(points)), np.int64), np.zeros(min(count, len(points)), np.float32)
    _spread_out(as_cloud(points), first, rows, squares)
    return rows[squares > 0], np.sqrt(squares[squares > 0])


@kernel
def search(cloud: Array, size: int, queries: Array, squares: Array, rows: Array) -> None:
    """Fill each row of `squares` and `rows` with a query's nearest among the first `size` points of `cloud`."""
    boxes = tile_boxes(cloud)
    gaps, lane_squares = np.empty((1, boxes.shape[1]), np.float32), np.empty((1, WIDTH), np.float32)
    last = squares.shape[1] - 1
    for query in range(squares.shape[0]):
        x, y, z = spread(queries[0, query]), spread(queries[1, query]), spread(queries[2, query])
        least = spread(np.inf)
        for first in range(0, boxes.shape[1], WIDTH):
            gap = squared_gaps(boxes, first, queries, query, 0)
            store(gaps, 0, first, gap)
            least = smaller(least, gap)
        for rank in range(last + 1):
            squares[query, rank], rows[query, rank] = FAR * FAR / 2, 0

        # The nearest boxes go first, and the bound that they leave rules most of the others out.
        for sweep in range(2):
            for first in range(0, boxes.shape[1], WIDTH):
                tiles = at_most(load(gaps, 0, first), spread(squares[query, last] if sweep else lowest(least)))
                while tiles:
                    tile = first + first_lane(tiles)
                    tiles &= tiles - 1
                    if gaps[0, tile] >= squares[query, last]:
                        continue
                    gaps[0, tile], column = np.inf, tile * WIDTH
                    dx, dy, dz = load(cloud, 0, column) - x, load(cloud, 1, column) - y, load(cloud, 2, column) - z
                    squared = dx * dx + dy * dy + dz * dz
                    store(lane_squares, 0, 0, squared)
                    bound = squares[query, last] if last else lowest(squared)
                    lanes = at_most(squared, spread(bound))
                    while lanes:
                        lane = first_lane(lanes)
                        lanes &= lanes - 1
                        value, rank = lane_squares[0, lane], last
                        if value >= squares[query, last] or column + lane >= size:
                            continue
                        while rank and squares[query, rank - 1] > value:
                            squares[query, rank], rows[query, rank] = squares[query, rank - 1], rows[query, rank - 1]
                            rank -= 1
                        squares[query, rank], rows[query, rank] = value, column + lane


@kernel
def _spread_out(cloud: Array, chosen: int, rows: Array, squares: Array) -> None:
    boxes = tile_boxes(cloud)
    gaps, tile_gaps = np.empty((1, cloud.shape[1]), np.float32), np.empty((1, boxes.shape[1]), np.float32)
    for column in range(0, cloud.shape[1], WIDTH):
        store(gaps, 0, column, spread(FAR))
    for tile in range(boxes.shape[1]):
        tile_gaps[0, tile] = FAR if tile * WIDTH < cloud.shape[1] else -1.0
    widest = np.float32(FAR)
    for rank in range(len(rows)):
        rows[rank], squares[rank] = chosen, widest
        x, y, z = spread(cloud[0, chosen]), spread(cloud[1, chosen]), spread(cloud[2, chosen])
        widest, widest_tile = np.float32(-1), 0
        for first in range(0, boxes.shape[1], WIDTH):
            tiles = at_most(squared_gaps(boxes, first, cloud, chosen, 0), load(tile_gaps, 0, first))
            while tiles:
                tile = first + first_lane(tiles)
                tiles &= tiles - 1
                column = tile * WIDTH
                dx, dy, dz = load(cloud, 0, column) - x, load(cloud, 1, column) - y, load(cloud, 2, column) - z
                gap = smaller(load(gaps, 0, column), dx * dx + dy * dy + dz * dz)
                store(gaps, 0, column, gap)
                tile_gaps[0, tile] = highest(gap)
            candidate = highest(load(tile_gaps, 0, first))
            if candidate > widest:
                widest = candidate
                widest_tile = first + first_lane(at_most(spread(widest), load(tile_gaps, 0, first)))
        chosen = widest_tile * WIDTH + first_lane(at_most(spread(widest), load(gaps, 0, widest_tile * WIDTH)))
