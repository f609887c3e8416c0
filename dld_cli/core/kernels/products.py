"""The least entry in each row and each column of a matrix product, which is never stored."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.compiler import kernel, step
from dld_cli.core.kernels.lanes import WIDTH, load, lowest, smaller, spread, store, where_less
from dld_cli.core.kernels.tiles import as_columns, padded, table

ROWS = 8  # that share each load of the columns
LEAST, PLACE = 0, 1  # the rows of a table of results


def least_products(first: Array, second: Array) -> tuple[Array, Array, float]:
    """For (N, F) and (M, F) rows: each one's row in the other with the least dot product, and the two means of those.

    Few points in many dimensions are best compared all with all. The two means are added.
    """
    forward, backward = table(2, padded(len(first))), table(2, padded(len(second)))
    _find_least(as_columns(first), as_columns(second), forward, backward)
    forward, backward = forward[:, : len(first)], backward[:, : len(second)]
    cost = float(forward[LEAST].mean() + backward[LEAST].mean())
    return forward[PLACE].astype(np.intp), backward[PLACE].astype(np.intp), cost


@kernel
def _find_least(first: Array, second: Array, forward: Array, backward: Array) -> None:
    places = np.empty((1, second.shape[1]), np.float32)
    for column in range(second.shape[1]):
        places[0, column], backward[LEAST, column] = column, np.inf
    by_lane = np.empty((2, ROWS * WIDTH), np.float32)
    for row in range(0, first.shape[1], ROWS):
        for lane in range(ROWS * WIDTH):
            by_lane[LEAST, lane], by_lane[PLACE, lane] = np.inf, 0
        for column in range(0, second.shape[1], WIDTH):
            a = b = c = d = e = f = g = h = spread(0)
            for axis in range(len(first)):
                theirs, ours = load(second, axis, column), first[axis, row : row + ROWS]
                a, b = a + theirs * spread(ours[0]), b + theirs * spread(ours[1])
                c, d = c + theirs * spread(ours[2]), d + theirs * spread(ours[3])
                e, f = e + theirs * spread(ours[4]), f + theirs * spread(ours[5])
                g, h = g + theirs * spread(ours[6]), h + theirs * spread(ours[7])
            for member, products in enumerate((a, b, c, d, e, f, g, h)):
                _keep_less(by_lane, member * WIDTH, products, load(places, 0, column))
                _keep_less(backward, column, products, spread(row + member))
        for member in range(ROWS):
            least, place = load(by_lane, LEAST, member * WIDTH), load(by_lane, PLACE, member * WIDTH)
            forward[LEAST, row + member] = lowest(least)
            forward[PLACE, row + member] = lowest(where_less(spread(lowest(least)), least, spread(np.inf), place))


@step
def _keep_less(results: Array, column: int, products: Array, places: Array) -> None:
    least = load(results, LEAST, column)
    store(results, PLACE, column, where_less(products, least, places, load(results, PLACE, column)))
    store(results, LEAST, column, smaller(products, least))
