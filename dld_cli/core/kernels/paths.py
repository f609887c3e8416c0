"""Lines in the plane: putting points in order, and matching two lines by dynamic programming."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.compiler import kernel, step


@kernel
def match_lines(moving: Array, fixed: Array, prices: Array, rows: Array) -> float:
    """Give each of `moving` a row of `fixed`, from the first to the last and never back, and return the least cost.

    A match costs its squared distance, on both lines, and going on by k rows costs `prices[k]` more.
    """
    count, length = len(moving), len(fixed)
    best, before = np.empty(length, np.float32), np.empty(length, np.float32)
    squares, strides = np.empty(length, np.float32), np.empty((count, length), np.int32)
    half = np.float32(0.5 * (count - 1) / (length - 1))
    for point in range(count):
        for row in range(length):
            before[row], best[row], squares[row] = best[row], np.inf, 0
        for axis in range(moving.shape[1]):
            for row in range(length):
                squares[row] += (fixed[row, axis] - moving[point, axis]) ** 2
        if point == 0:
            best[0] = squares[0]
            continue
        for stride in range(min(len(prices), length)):
            share, price = np.float32(0.5) + half * np.float32(stride), prices[stride]
            for row in range(length - stride):
                here = np.uint32(row + stride)
                cost = before[row] + price + share * squares[here]
                strides[point, here] = stride if cost < best[here] else strides[point, here]
                best[here] = min(cost, best[here])
    rows[count - 1] = length - 1
    for point in range(count - 1, 0, -1):
        rows[point - 1] = rows[point] - strides[point, rows[point]]
    return best[length - 1] / count


@kernel
def untangle(points: Array, order: Array) -> None:
    """Reverse stretches of a line for as long as that makes it shorter and smoother (2-opt). Its ends stay."""
    count, improved = len(order), True
    while improved:
        improved = False
        for first in range(1, count - 5):
            for last in range(first + 3, count - 2):
                a, b, c, d = order[first], order[first + 1], order[last], order[last + 1]
                if _gap(points, a, c) + _gap(points, b, d) > 2 * (_gap(points, a, b) + _gap(points, c, d)):
                    continue
                before_a, after_b, before_c, after_d = (
                    order[first - 1],
                    order[first + 2],
                    order[last - 1],
                    order[last + 2],
                )
                old = _link(points, before_a, a, b, after_b) + _link(points, before_c, c, d, after_d)
                new = _link(points, before_a, a, c, before_c) + _link(points, after_b, b, d, after_d)
                if new < 0.999 * old:
                    improved = True
                    for offset in range((last - first) // 2):
                        here, there = first + 1 + offset, last - offset
                        order[here], order[there] = order[there], order[here]


@step
def _gap(points: Array, a: int, b: int) -> float:
    return np.sqrt((points[a, 0] - points[b, 0]) ** 2 + (points[a, 1] - points[b, 1]) ** 2)


@step
def _link(points: Array, before: int, a: int, b: int, after: int) -> float:
    """The step from a to b and the bends at its ends: a bend costs half of what cutting its corner would save."""
    length = _gap(points, a, b)
    bends = _gap(points, before, a) + 2 * length + _gap(points, b, after) - _gap(points, before, b)
    return length + 0.5 * (bends - _gap(points, a, after))
