"""Nearest neighbours and farthest-point sampling.

They stand in for scipy's k-d tree, which kernels cannot call and whose import takes as long as a fit.
"""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.compiler import kernel, step
from dld_cli.core.kernels.lanes import (
    WIDTH,
    at_most,
    first_lane,
    highest,
    larger,
    load,
    lowest,
    smaller,
    spread,
    store,
    where_less,
)
from dld_cli.core.kernels.threads import blocks, in_parallel
from dld_cli.core.kernels.tiles import FAR, as_cloud, squared_gaps, tile_boxes, tile_order

QUERIES_A_BLOCK = 4096  # fewer are not worth a thread


def nearest(points: Array, queries: Array, count: int = 1, *, tiled: bool = False) -> tuple[Array, Array]:
    """Distances and rows, both (len(queries), count), of the points nearest to each query, nearest first.

    Coordinates should be of order one. `tiled` says that `points` are in tile order already.
    """
    shape = (len(queries), min(count, len(points)))
    squares, rows = np.empty(shape, np.float32), np.empty(shape, np.int64)
    if not len(queries):
        return squares, rows
    order = None if tiled else tile_order(points)
    cloud, asked = as_cloud(points if order is None else points[order]), as_cloud(queries)
    places = np.arange(len(queries))
    if len(points) > WIDTH**2 and _is_scattered(asked):
        asked = as_cloud(queries[places := tile_order(queries)])
    parts = blocks(len(queries), 8, QUERIES_A_BLOCK)
    in_parallel(lambda part: _search_part(cloud, len(points), asked, part.start, places[part], squares, rows), parts)
    return np.sqrt(squares), rows if order is None else order[rows]


def farthest_points(points: Array, count: int, first: int) -> tuple[Array, Array]:
    """Rows of up to `count` distinct points, each the farthest from those before it, and those distances."""
    rows, squares = np.empty(min(count, len(points)), np.int64), np.zeros(min(count, len(points)), np.float32)
    _spread_out(as_cloud(points), first, rows, squares)
    return rows[squares > 0], np.sqrt(squares[squares > 0])


@kernel
def _is_scattered(cloud: Array) -> bool:
    """Whether its tiles are far wider than they would be in tile order."""
    boxes, tiles = tile_boxes(cloud), cloud.shape[1] // WIDTH
    own = whole = 0.0
    for axis in range(3):
        low, high = FAR, -FAR
        for tile in range(tiles):
            own += (boxes[axis + 3, tile] - boxes[axis, tile]) ** 2
            low, high = min(low, boxes[axis, tile]), max(high, boxes[axis + 3, tile])
        whole += (high - low) ** 2
    return own > 8 * whole


@kernel
def _search_part(
    cloud: Array, size: int, queries: Array, start: int, places: Array, squares: Array, rows: Array
) -> None:
    """The queries from column `start` on, whose answers go to the rows `places`."""
    boxes, query_boxes, count = tile_boxes(cloud), tile_boxes(queries), squares.shape[1]
    gaps, best = np.empty((1, boxes.shape[1]), np.float32), np.empty((2 * count, WIDTH), np.float32)
    for first in range(0, len(places), WIDTH):
        search_tile(cloud, size, boxes, queries, query_boxes, (start + first) // WIDTH, gaps, best)
        for lane in range(min(WIDTH, len(places) - first)):
            for rank in range(count):
                place = places[first + lane]
                squares[place, rank], rows[place, rank] = best[rank, lane], column_in(best, rank, lane)


@step
def search_tile(
    cloud: Array, size: int, boxes: Array, queries: Array, query_boxes: Array, tile: int, gaps: Array, best: Array
) -> None:
    """The nearest among the first `size` points of `cloud` to one tile of queries, a query to a lane.

    The upper half of `best` gets the squared distances, and the lower half the bits of the points' int32 columns.
    """
    count = len(best) // 2
    x, y, z = load(queries, 0, tile * WIDTH), load(queries, 1, tile * WIDTH), load(queries, 2, tile * WIDTH)
    least = spread(np.inf)
    for first in range(0, boxes.shape[1], WIDTH):
        gap = squared_gaps(boxes, first, query_boxes, tile, 3)
        store(gaps, 0, first, gap)
        least = smaller(least, gap)
    bound, which = spread(FAR * FAR / 2), spread(0)
    for rank in range(count):
        store(best, rank, 0, bound)
        store(best, count + rank, 0, which)

    # The nearest boxes go first, and the bounds that they leave rule most of the others out.
    for share in (0.0, 0.02, 0.15, 1.0):
        if count == 1 and 0 < share < 1:
            continue
        limit = spread(share * highest(bound) if share else lowest(least))
        for first in range(0, boxes.shape[1], WIDTH):
            tiles = at_most(load(gaps, 0, first), limit)
            while tiles:
                other = first + first_lane(tiles)
                tiles &= tiles - 1
                gaps[0, other] = np.inf
                dx, dy, dz = _beyond(boxes, 0, other, x), _beyond(boxes, 1, other, y), _beyond(boxes, 2, other, z)
                if not at_most(dx * dx + dy * dy + dz * dz, bound):
                    continue
                for at in range(np.uint64(other * WIDTH), np.uint64(min((other + 1) * WIDTH, size))):
                    dx, dy, dz = x - spread(cloud[0, at]), y - spread(cloud[1, at]), z - spread(cloud[2, at])
                    squared, label = dx * dx + dy * dy + dz * dz, spread(np.int32(at).view(np.float32))
                    if count == 1:
                        bound, which = smaller(squared, bound), where_less(squared, bound, label, which)
                    elif at_most(squared, bound):
                        for rank in range(count):
                            held, held_label = load(best, rank, 0), load(best, count + rank, 0)
                            bound, which = smaller(squared, held), where_less(squared, held, label, held_label)
                            squared, label = larger(held, squared), where_less(squared, held, held_label, label)
                            store(best, rank, 0, bound)
                            store(best, count + rank, 0, which)
    store(best, count - 1, 0, bound)
    store(best, 2 * count - 1, 0, which)


@step
def column_in(best: Array, rank: int, lane: int) -> int:
    return int(np.float32(best[len(best) // 2 + rank, lane]).view(np.int32))


@step
def _beyond(boxes: Array, axis: int, tile: int, values: Array) -> Array:
    return larger(larger(spread(boxes[axis, tile]) - values, values - spread(boxes[axis + 3, tile])), spread(0))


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
