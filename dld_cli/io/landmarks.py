"""Landmark tables: the columns index, x, y and, in 3-D, z."""

import numpy as np

from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Array
from dld_cli.io.source import PathName
from dld_cli.io.table import read_columns


def read_landmarks(path: PathName, point_count: int, dimension: int) -> dict[int, Array]:
    """Positions on a target by model point, for a model of `point_count` points in `dimension` dimensions."""
    columns = read_columns(path, ("index", "x", "y"), ("z",))
    if dimension == 3 and "z" not in columns:
        raise DldError("has no column z, but the model is 3-D", "Give the columns index,x,y,z", path)
    if dimension == 2 and np.nan_to_num(columns.get("z", 0)).any():
        raise DldError("has values of z, but the model is 2-D", "Give the columns index,x,y", path)

    rows: dict[int, Array] = {}
    positions = np.column_stack([columns[axis] for axis in "xyz"[:dimension]])
    for number, position in zip(columns["index"].tolist(), positions, strict=True):
        if np.isnan([number, *position]).all():  # an empty row, of which the table's reader warns
            continue
        index = _checked_index(number, point_count, path)
        if index in rows:
            raise DldError(f"has the index {index} more than once", "Keep one row for each model point", path)
        if np.isinf(position).any():
            raise DldError(f"has an infinite coordinate for the index {index}", "Correct it, or leave it empty", path)
        rows[index] = position

    placed = {index: position for index, position in rows.items() if not np.isnan(position).any()}
    if not placed:
        raise DldError("has no landmark with all its coordinates", "Fill them in, or leave out --landmarks", path)
    if dropped := [str(index) for index in rows if index not in placed]:
        warn(f"dropped landmark{'s' * (len(dropped) > 1)} {', '.join(dropped)}, for a missing position.", path)
    return placed


def _checked_index(number: float, point_count: int, path: PathName) -> int:
    remedy = f"Give the number of a model point, counted from zero: 0 to {point_count - 1}"
    if np.isnan(number):
        raise DldError("has a position without an index", remedy, path)
    if not number.is_integer():
        raise DldError(f"has the index {number}, which is not a whole number", remedy, path)
    if not 0 <= number < point_count:
        raise DldError(f"has the index {number:.15g}, but the model has {point_count} points", remedy, path)
    return int(number)
