"""A tree of boxes, `WIDTH` to a node, for nearest points in any dimension and nearest places on triangles."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.compiler import kernel, step
from dld_cli.core.kernels.lanes import WIDTH, at_most, first_lane, highest, larger, load, lowest, spread, store
from dld_cli.core.kernels.tiles import FAR, padded, table

_NO_CORNERS = np.empty((0, 3, 3), np.float32)


class Tree:
    """Items (N, D) of order one. It is right in any order, and fast in `tile_order`.

    With `corners` (N, 3, 3) the items are triangles, which stand in for the first three coordinates.
    """

    def __init__(self, items: Array, corners: Array | None = None) -> None:
        self._corners = _NO_CORNERS if corners is None else np.ascontiguousarray(corners, np.float32)
        self._count, widths = len(items), [padded(len(items))]
        while widths[-1] > WIDTH:
            widths.append(padded(widths[-1] // WIDTH))
        self._starts = np.cumsum([0, *widths])
        self._boxes = table(2 * items.shape[1], self._starts[-1])
        _enclose(np.ascontiguousarray(items, np.float32), self._corners, self._starts, self._boxes)

    def nearest(self, queries: Array, count: int = 1) -> tuple[Array, Array]:
        """Squared distances and rows, both (len(queries), count), nearest first."""
        squares = np.empty((len(queries), min(count, self._count)), np.float32)
        rows = np.zeros(squares.shape, np.int32)
        _search(self._boxes, self._starts, self._corners, np.ascontiguousarray(queries, np.float32), squares, rows)
        return squares, rows

    def closest_triangles(self, queries: Array) -> tuple[Array, Array]:
        """The nearest triangle to each query, and the weights (len(queries), 3) of its corners there."""
        queries = np.ascontiguousarray(queries, np.float32)
        rows, weights = self.nearest(queries)[1].ravel(), np.empty((len(queries), 3))
        _weigh(self._corners, queries, rows, weights)
        return rows, weights


@kernel
def _enclose(items: Array, corners: Array, starts: Array, boxes: Array) -> None:
    """The first half of the rows gets low corners, and the second high ones. Padding is an empty box."""
    count, size = items.shape
    for axis in range(size):
        for column in range(boxes.shape[1]):
            boxes[axis, column], boxes[size + axis, column] = FAR, -FAR
        for item in range(count):
            if axis < 3 and len(corners):
                a, b, c = corners[item, 0, axis], corners[item, 1, axis], corners[item, 2, axis]
                boxes[axis, item], boxes[size + axis, item] = min(a, b, c), max(a, b, c)
            else:
                boxes[axis, item] = boxes[size + axis, item] = items[item, axis]
        for level in range(len(starts) - 2):
            for node in range((starts[level + 1] - starts[level]) // WIDTH):
                first, parent = starts[level] + node * WIDTH, starts[level + 1] + node
                boxes[axis, parent] = lowest(load(boxes, axis, first))
                boxes[size + axis, parent] = highest(load(boxes, size + axis, first))


@kernel
def _search(boxes: Array, starts: Array, corners: Array, queries: Array, squares: Array, rows: Array) -> None:
    size, last, top = queries.shape[1], squares.shape[1] - 1, len(starts) - 2
    gaps = np.empty((top + 1, WIDTH), np.float32)  # of the node that is open on each level
    nodes, waiting = np.empty(top + 1, np.int64), np.empty(top + 1, np.int64)
    for query in range(len(queries)):
        for rank in range(last + 1):
            squares[query, rank] = FAR
        level, node, bound = top, 0, np.float32(FAR)
        while level <= top:
            first, gap = starts[level] + node * WIDTH, spread(0)
            if level or len(corners):
                for axis in range(size):
                    place = spread(queries[query, axis])
                    side = larger(load(boxes, axis, first) - place, place - load(boxes, size + axis, first))
                    side = larger(side, spread(0))
                    gap = gap + side * side
            else:
                for axis in range(size):
                    side = load(boxes, axis, first) - spread(queries[query, axis])
                    gap = gap + side * side
            within = at_most(gap, spread(bound))
            nodes[level], waiting[level], nearest = node, within, 0
            if within:
                store(gaps, level, 0, gap)
                nearest = at_most(gap, spread(lowest(gap)))  # it goes first, to tighten the bound
            while level <= top:
                waiting[level] &= at_most(load(gaps, level, 0), spread(bound))
                if not waiting[level]:
                    level += 1
                    continue
                lane = first_lane(nearest if nearest else waiting[level])
                waiting[level] &= ~(1 << lane)
                nearest, value, node = 0, gaps[level, lane], nodes[level] * WIDTH + lane
                if value >= bound:
                    continue
                if level:
                    level -= 1
                    break
                if len(corners):
                    value = np.float32(_on_triangle(corners, node, queries, query)[0])
                    for axis in range(3, size):
                        value += (boxes[axis, node] - queries[query, axis]) ** 2
                    if value >= bound:
                        continue
                rank = last
                while rank and squares[query, rank - 1] > value:
                    squares[query, rank], rows[query, rank] = squares[query, rank - 1], rows[query, rank - 1]
                    rank -= 1
                squares[query, rank], rows[query, rank] = value, node
                bound = squares[query, last]
                if not last and not len(corners):
                    waiting[0] = 0


@kernel
def _weigh(corners: Array, queries: Array, rows: Array, weights: Array) -> None:
    for query in range(len(rows)):
        _, s, t = _on_triangle(corners, rows[query], queries, query)
        weights[query, 0], weights[query, 1], weights[query, 2] = 1 - s - t, s, t


@step
def _on_triangle(corners: Array, row: int, queries: Array, query: int) -> tuple[float, float, float]:
    """The squared distance to a + s·u + t·v, the nearest place of a triangle with the sides u and v, then s and t."""
    uu = uv = vv = wu = wv = ww = 0.0
    for axis in range(3):
        a = np.float64(corners[row, 0, axis])
        u, v, w = corners[row, 1, axis] - a, corners[row, 2, axis] - a, queries[query, axis] - a
        uu, uv, vv, wu, wv, ww = uu + u * u, uv + u * v, vv + v * v, wu + w * u, wv + w * v, ww + w * w
    area, s, t = uu * vv - uv * uv, vv * wu - uv * wv, uu * wv - uv * wu
    if area > 1e-12 * uu * vv and s >= 0 and t >= 0 and s + t <= area:
        return max(ww - (s * wu + t * wv) / area, 0.0), s / area, t / area
    s, t = min(max(wu / (uu + 1e-300), 0.0), 1.0), min(max(wv / (vv + 1e-300), 0.0), 1.0)
    across, along = uu - 2 * uv + vv, wv - wu - uv + uu
    r = min(max(along / (abs(across) + 1e-300), 0.0), 1.0)
    on_u, on_v = ww - s * (2 * wu - s * uu), ww - t * (2 * wv - t * vv)
    on_third = ww - 2 * wu + uu - r * (2 * along - r * across)
    if on_u <= min(on_v, on_third):
        return max(on_u, 0.0), s, 0.0
    if on_v <= on_third:
        return max(on_v, 0.0), 0.0, t
    return max(on_third, 0.0), 1 - r, r
