"""What a model knows of its anatomy, as the named arrays of a model file."""

from collections.abc import Mapping

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.similarity import best_rotation
from dld_cli.core.model.anatomy import Anatomy
from dld_cli.io.models.features import checked_array

ANATOMY_KEYS = ("is_left", "scanner_turn")


def anatomy_arrays(anatomy: Anatomy) -> dict[str, Array]:
    arrays: dict[str, Array] = {}
    if anatomy.is_left is not None:
        arrays["is_left"] = np.array([anatomy.is_left], np.int8)
    if anatomy.scanner_turn is not None:
        arrays["scanner_turn"] = np.asarray(anatomy.scanner_turn, np.float64)
    return arrays


def anatomy_from(arrays: Mapping[str, Array], mean: Array) -> Anatomy:
    dimension = mean.shape[1]
    is_left = bool(checked_array(arrays, "is_left", (1,))[0]) if "is_left" in arrays else None
    turn = checked_array(arrays, "scanner_turn", (dimension, dimension)) if "scanner_turn" in arrays else None
    if turn is not None and np.abs(best_rotation(turn) - turn).max() > 1e-3:
        raise DldError("has a `scanner_turn` that is not a rotation", "Make the model again with `dld build`")
    return Anatomy(is_left, turn)
