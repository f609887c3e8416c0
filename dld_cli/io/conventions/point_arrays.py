"""What the mesh formats share about point data: the types of numbers that they hold, and which array is normals."""

import numpy as np
from numpy.typing import DTypeLike

from dld_cli.core.arrays import Array


def storable(values: Array) -> Array:
    """In a type that other programs read. 64-bit integers stay only where the values need them."""
    kind, size = values.dtype.kind, values.dtype.itemsize
    if kind == "b":
        return values.astype(np.uint8)
    if kind == "f":
        return values.astype(np.float32 if size <= 4 else np.float64, copy=False)
    is_narrow = size == 8 and values.min() >= -(2**31) and values.max() < 2**31
    return values.astype(np.int32 if is_narrow else f"{kind}{size}", copy=False)


def as_stated(values: Array, dtype: DTypeLike) -> Array:
    """A copy of numbers from a text, in the type that its file states, unless that would change them."""
    stated = values.astype(dtype)
    return stated if np.array_equal(stated, values, equal_nan=True) else values.copy()


def are_normals(name: str, values: Array) -> bool:
    return name.casefold() == "normals" and values.shape[1:] == (3,)


def as_columns(values: Array) -> Array:
    return values.reshape(len(values), -1)
