"""What a model knows of its anatomy, as the named arrays of a model file."""

from collections.abc import Iterable, Mapping

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.mirror import are_pairs
from dld_cli.core.geometry.similarity import best_rotation
from dld_cli.core.model.anatomy import Anatomy
from dld_cli.io.conventions.part_names import names_in, names_line
from dld_cli.io.models.features import checked_array

ANATOMY_KEYS = (
    *("is_left", "scanner_turn", "pairs"),
    *("landmark_names", "landmarks"),
    *("region_names", "region_sizes", "region_rows"),
)
_ANNOTATE = "Make the model again, and then use `dld annotate`"


def anatomy_arrays(anatomy: Anatomy) -> dict[str, Array]:
    arrays: dict[str, Array] = {}
    if anatomy.is_left is not None:
        arrays["is_left"] = np.array([anatomy.is_left], np.int8)
    if anatomy.scanner_turn is not None:
        arrays["scanner_turn"] = np.asarray(anatomy.scanner_turn, np.float64)
    if anatomy.landmarks:
        arrays["landmark_names"] = _as_codes(anatomy.landmarks)
        arrays["landmarks"] = np.array(list(anatomy.landmarks.values()), np.float64)
    if anatomy.regions:
        arrays["region_names"] = _as_codes(anatomy.regions)
        arrays["region_sizes"] = np.array([len(rows) for rows in anatomy.regions.values()], np.int32)
        arrays["region_rows"] = np.concatenate(list(anatomy.regions.values())).astype(np.int32)
    if anatomy.pairs is not None:
        arrays["pairs"] = np.asarray(anatomy.pairs, np.int32)
    return arrays


def anatomy_from(arrays: Mapping[str, Array], mean: Array) -> Anatomy:
    dimension = mean.shape[1]
    is_left = bool(checked_array(arrays, "is_left", (1,))[0]) if "is_left" in arrays else None
    turn = checked_array(arrays, "scanner_turn", (dimension, dimension)) if "scanner_turn" in arrays else None
    if turn is not None and np.abs(best_rotation(turn) - turn).max() > 1e-3:
        raise DldError("has a `scanner_turn` that is not a rotation", "Make the model again with `dld build`")
    return Anatomy(is_left, turn, _landmarks(arrays, dimension), _regions(arrays, len(mean)), _pairs(arrays, len(mean)))


def _pairs(arrays: Mapping[str, Array], point_count: int) -> Array | None:
    if "pairs" not in arrays:
        return None
    pairs = checked_array(arrays, "pairs", (point_count,))
    if not are_pairs(pairs):
        raise DldError("has `pairs` that do not pair its points", "Make the model again with `dld build --symmetric`")
    return pairs.astype(np.int64)


def _landmarks(arrays: Mapping[str, Array], dimension: int) -> dict[str, Array]:
    names = _names(arrays, "landmark_names", "landmarks")
    return dict(zip(names, checked_array(arrays, "landmarks", (len(names), dimension)), strict=True)) if names else {}


def _regions(arrays: Mapping[str, Array], point_count: int) -> dict[str, Array]:
    names = _names(arrays, "region_names", "region_sizes", "region_rows")
    if not names:
        return {}
    sizes = checked_array(arrays, "region_sizes", (len(names),))
    rows = checked_array(arrays, "region_rows", (int(sizes.sum()),))
    if sizes.min() < 1 or not np.isin(rows, np.arange(point_count)).all():
        raise DldError("has `region_rows` that are not points of the model", _ANNOTATE)
    return dict(zip(names, np.split(rows.astype(np.int64), sizes.cumsum()[:-1].astype(np.int64)), strict=True))


def _as_codes(names: Iterable[str]) -> Array:
    """One line of ASCII as numbers, which every kind of model file can hold."""
    return np.frombuffer(names_line(names).encode(), np.int8)


def _names(arrays: Mapping[str, Array], key: str, *others: str) -> list[str]:
    """None where the file has neither them nor the arrays that go with them."""
    absent = [one for one in (key, *others) if one not in arrays]
    if len(absent) > len(others):
        return []
    if absent:
        raise DldError(f"lacks `{absent[0]}`", _ANNOTATE)
    codes = checked_array(arrays, key, (arrays[key].size,))
    names = names_in(codes.clip(0, 127).astype(np.uint8).tobytes().decode())
    if not all(names) or len(set(names)) < len(names):
        raise DldError(f"has `{key}` that are empty or the same", _ANNOTATE)
    return names
