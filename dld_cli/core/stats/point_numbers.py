"""Tables of point numbers, counted from 1, as what they stand for: pairs, sliders and links."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.point_data import PAIR
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.stats.sliding import Sliders

Table = tuple[ArrayLike, str]  # with what messages call it


def partners_in(table: Table, count: int) -> Array:
    pairs = _rows(table, count, (2,), "two columns, for the points that mirror each other")
    pairs = np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0)
    if not len(pairs):
        raise DldError("pairs no two points", "List the left and the right point of each pair", table[1])
    _check_once(pairs.ravel(), "is in two pairs", table[1])
    partners = np.arange(count)
    partners[pairs] = pairs[:, ::-1]
    return partners


def carried_partners(shapes: Sequence[Shape]) -> Array:
    """Those that the fits of a symmetric template have with them."""
    first = shapes[0].point_data.get(PAIR)
    for shape in shapes:
        if PAIR not in shape.point_data:
            remedy = "Give the fits of `dld build --symmetric`, or name a file of pairs"
            raise DldError("carries no pairs for --pairs auto", remedy, shape.source)
        if first is None or not np.array_equal(shape.point_data[PAIR], first):
            raise DldError(f"has other pairs than {shapes[0].source}", "Give fits of one model", shape.source)
    assert first is not None
    return partners_in((np.column_stack([np.arange(len(first)), first]) + 1, shapes[0].source), len(first))


def sliders_in(tables: Sequence[Table], count: int, dimension: int) -> Sliders:
    curves, surface = np.empty((0, 3), int), np.empty(0, int)
    for table in tables:
        rows = _rows(table, count, (3, 1), "the columns before, slide and after, or one column for a surface")
        if rows.shape[1] == 1 and dimension == 2:
            raise DldError("lists points on a surface, but the shapes are 2-D", "Give before,slide,after", table[1])
        if rows.shape[1] == 1:
            surface = np.union1d(surface, rows)
            continue
        if (rows == np.roll(rows, 1, axis=1)).any():
            row = rows[(rows == np.roll(rows, 1, axis=1)).any(axis=1).argmax()] + 1
            cause = f"has one point twice in the row {','.join(map(str, row))}"
            raise DldError(cause, "A point slides between two others. Leave out the ends of a curve", table[1])
        rows[:, ::2] = np.sort(rows[:, ::2], axis=1)
        curves = np.unique(np.vstack([curves, rows]), axis=0)
        _check_once(curves[:, 1], "slides along two curves", table[1])
    return Sliders(curves, np.setdiff1d(surface, curves[:, 1]))


def links_in(table: Table, count: int) -> Array:
    return _rows(table, count, (2,), "two columns, for the ends of each line")


def _rows(table: Table, count: int, widths: tuple[int, ...], layout: str) -> Array:
    """Counted from 0."""
    values, source = table
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise DldError("is not a table of point numbers", f"Give {layout}", source) from None
    numbers = numbers[:, None] if numbers.ndim == 1 else numbers
    if numbers.ndim != 2 or numbers.shape[1] not in widths or not len(numbers):
        raise DldError(f"is a table of {' by '.join(map(str, numbers.shape)) or 'one'}", f"Give {layout}", source)
    wrong = numbers[~np.isin(numbers, np.arange(1, count + 1))]
    if len(wrong):
        raise DldError(f"names the point {wrong[0]:g}, of {count}", "Count the points from 1, as geomorph does", source)
    return np.asarray(numbers.astype(int) - 1)


def _check_once(rows: Array, fault: str, source: str) -> None:
    counts = np.bincount(rows)
    if counts.max() > 1:
        raise DldError(f"point {counts.argmax() + 1} {fault}", "Keep one of those rows", source)
