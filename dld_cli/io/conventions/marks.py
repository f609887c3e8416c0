"""Numbers such as 9999 that programs without NaN write for a missing point."""

from pathlib import Path

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import warn
from dld_cli.core.geometry.shape import longest_side

_MARKS = (999, 9999, 99999, 999999)  # with either sign
# How far outside the other points' box a mark must lie, in its longest sides: a whole point, and one coordinate.
_POINT_GAP, _CELL_GAP = 0.1, 1


def without_marks(points: Array, path: Path, stated: float | None = None) -> Array:
    """(..., D) points with NaN for the marks. A usual one counts only far from the rest, a `stated` one always."""
    rows, sizes = points.reshape(-1, points.shape[-1]), np.abs(points).reshape(-1, points.shape[-1])
    suspect = np.isin(sizes, _MARKS) if sizes.size and np.fmax.reduce(sizes, None) >= _MARKS[0] else False
    suspect = suspect | (rows == stated) if stated is not None else suspect
    if not np.any(suspect):
        return points
    suspect = np.asarray(suspect)
    whole, missing = suspect.all(axis=1) & (rows == rows[:, :1]).all(axis=1), (rows == stated).any(axis=1)
    others = rows[~suspect.any(axis=1) & np.isfinite(rows).all(axis=1)]
    if len(others):
        gaps = np.where(suspect, np.maximum(others.min(axis=0) - rows, rows - others.max(axis=0)), 0).max(axis=1)
        missing |= gaps > np.where(whole, _POINT_GAP, _CELL_GAP) * longest_side(others)
    if (kept := whole & ~missing).any():
        warn(f"{_counted(kept, rows, suspect)} kept, as others lie near; write NaN for a missing one.", path)
    if missing.any():
        warn(f"{_counted(missing, rows, suspect | (rows == stated))} taken as missing.", path)
    return np.where(missing[:, None], np.nan, rows).reshape(points.shape)


def _counted(chosen: Array, rows: Array, marked: Array) -> str:
    count, mark = np.count_nonzero(chosen), rows[chosen][marked[chosen]][0]
    return f"1 point at {mark:g} is" if count == 1 else f"{count} points at {mark:g} are"
