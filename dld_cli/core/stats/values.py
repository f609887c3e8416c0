"""A number at each point, such as a thickness, that is studied in place of the shape."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, listed, warn
from dld_cli.core.geometry.shape import Shape


@dataclass(frozen=True, eq=False)
class Values:
    """`deviations` (N, 1, M) are from the `mean` (1, M). That is NaN at a point which some specimen has no value for.

    Such a point is not tested, and its deviations are 0.
    """

    name: str
    mean: Array
    deviations: Array


def values_of(members: Sequence[Shape], name: str, rows: Array, partners: Array | None) -> Values:
    """With `partners`, the mean is that of both sides."""
    table = np.array([_array(member, name)[rows] for member in members], dtype=float)[:, None]
    is_known = np.isfinite(table).all(axis=0)
    is_known &= True if partners is None else is_known[:, partners]
    if not is_known.all():
        gaps = np.count_nonzero(~np.isfinite(table), axis=(1, 2))
        worst = listed((members[row].name for row in np.argsort(-gaps, kind="stable") if gaps[row]), 3)
        if not is_known.any():
            raise DldError(f"no point has {name} in every specimen", f"Leave out those with the most gaps: {worst}")
        warn(f"{np.sum(~is_known)} of {len(rows)} points are not tested, as {name} is missing there in {worst}.")
    table = np.where(is_known, table, 0)
    mean = table.mean(axis=0)
    mean = mean if partners is None else (mean + mean[:, partners]) / 2
    if np.abs(table - mean).max() <= 1e-12 * np.abs(mean).max():
        raise DldError(f"{name} is the same in every specimen", "Choose an array that varies")
    return Values(name, np.where(is_known, mean, np.nan), table - mean)


def values_at(shape: Shape, values: Values, rows: Array) -> Array:
    """(1, M) deviations of one more specimen."""
    deviations = np.where(np.isnan(values.mean), 0, _array(shape, values.name)[rows] - values.mean)
    if not np.isfinite(deviations).all():
        raise DldError(f"lacks {values.name} at some points")
    return deviations


def _array(shape: Shape, name: str) -> Array:
    if name not in shape.point_data:
        raise DldError(f"has no array {name}", f"Carry it to the fits with `dld build --values {name}`", shape.source)
    if shape.point_data[name].ndim > 1:
        raise DldError(f"has several numbers a point in {name}", "Choose an array with one", shape.source)
    return shape.point_data[name]
