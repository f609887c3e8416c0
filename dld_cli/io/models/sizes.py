"""The sizes of a model's training shapes, as a named array of a model file."""

from collections.abc import Mapping

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.io.models.features import checked_array

SIZE_KEYS = ("sizes",)


def size_arrays(sizes: Array | None) -> dict[str, Array]:
    return {} if sizes is None else {"sizes": np.asarray(sizes, np.float64)}


def sizes_from(arrays: Mapping[str, Array], scores: Array) -> Array | None:
    """They go with the scores, and mean nothing without those."""
    if "sizes" not in arrays or len(scores) < 2:
        return None
    sizes = checked_array(arrays, "sizes", (len(scores),))
    if sizes.min() <= 0:
        raise DldError("has `sizes` that are not positive", "Make the model again")
    return sizes
