"""Named arrays with a row for each point of a shape."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.mirror import are_pairs

PART = "part"  # the array that holds the labels of a shape's parts
PAIR = "pair"
_NOT_TEXT = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")  # XML has no way to write these


class PointData(dict[str, Array]):
    """It knows how many points it was made for, so that a copy of a shape with another number can drop it."""

    count = 0

    @classmethod
    def checked(cls, arrays: Mapping[str, ArrayLike], count: int, source: str = "") -> "PointData":
        data = cls()
        data.count = count
        if isinstance(arrays, PointData) and arrays.count != count:
            return data
        for name, given in arrays.items():
            values = _rows(given, count)
            if values is None:
                cause = f"has point data {name!r} that are not numbers with a row for each of its {count} points"
                raise DldError(cause, f"Give an array of the shape ({count},) or ({count}, k)", source)
            data[_NOT_TEXT.sub(" ", str(name)) or "unnamed"] = values
        return data


def per_point(arrays: Iterable[tuple[str, Any]], count: int) -> dict[str, Array]:
    """Those of another program's arrays that can be point data. It may also keep texts, say."""
    return {name: values for name, given in arrays if (values := _rows(given, count)) is not None}


def pair_data(pairs: Array | None) -> dict[str, Array]:
    return {} if pairs is None else {PAIR: pairs}


def renumbered(arrays: Mapping[str, Array], rows: Array) -> dict[str, Array]:
    """For these points alone. Pairs name rows, so they follow, or go where a point loses its partner."""
    data = {name: np.asarray(values)[rows] for name, values in arrays.items()}
    if PAIR in data and are_pairs(np.asarray(arrays[PAIR])):
        places = np.full(len(arrays[PAIR]), -1)
        places[rows] = np.arange(len(data[PAIR]))
        data[PAIR] = places[data[PAIR].astype(int)]
        if not are_pairs(data[PAIR]):
            del data[PAIR]
    return data


def _rows(given: Any, count: int) -> Array | None:
    with suppress(TypeError, ValueError):
        values = np.asarray(given)
        if values.dtype.kind in "biuf" and values.ndim in (1, 2) and len(values) == count and 0 not in values.shape[1:]:
            return values[:, 0] if values.shape[1:] == (1,) else values
    return None
