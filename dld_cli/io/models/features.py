"""The features of a built model's mean, as the named arrays of a model file."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import checked_faces
from dld_cli.core.model.shape_model import TEMPLATE_KINDS, MeanFeatures
from dld_cli.io.files.arrays import as_floats

FEATURE_KEYS: tuple[str, ...] = (
    "features",
    "feature_reliability",
    "template_points",
    "template_faces",
    "template_cuts",
    "at_rest",
)
FEATURE_KEYS += ("template_kind", "template_closed")
_COLUMNS = {2: 4, 3: 6}  # by dimension
_REBUILD = "Make the model again with `dld build`"


def feature_arrays(features: MeanFeatures) -> dict[str, Array]:
    arrays: dict[str, Array] = {
        "features": np.asarray(features.values, np.float32),
        "feature_reliability": np.asarray(features.reliability, np.float64),
        "template_kind": np.array([TEMPLATE_KINDS.index(features.kind)], np.int64),
    }
    if features.is_closed:
        arrays["template_closed"] = np.ones(1, np.int8)
    if features.points is not None:
        arrays["template_points"] = np.asarray(features.points, np.float64)
    if features.faces is not None:
        arrays["template_faces"] = np.asarray(features.faces, np.int64)
    if features.on_cut is not None:
        arrays["template_cuts"] = features.on_cut.astype(np.int8)
    if features.at_rest is not None:
        arrays["at_rest"] = np.asarray(features.at_rest, np.float64)
    return arrays


def features_from(arrays: Mapping[str, Array], mean: Array, has_faces: bool, has_parts: bool) -> MeanFeatures | None:
    """None where the file has no such arrays. The other arguments are the model's."""
    if not arrays:
        return None
    dimension = mean.shape[1]
    has_template = (dimension == 3 and not has_faces) or "template_points" in arrays or "template_faces" in arrays
    for key in FEATURE_KEYS[: dimension + 1 if has_template else 2]:
        if key not in arrays:
            raise DldError(f"has `{next(iter(arrays))}`, but lacks `{key}`", _REBUILD)
    count = arrays["template_points"].size // dimension if has_template else len(mean)
    features = MeanFeatures(
        values=checked_array(arrays, "features", (count, _COLUMNS[dimension])).astype(np.float32),
        reliability=checked_array(arrays, "feature_reliability", (_COLUMNS[dimension],)),
        points=checked_array(arrays, "template_points", (count, dimension)) if has_template else None,
        faces=checked_faces(arrays.get("template_faces"), count),
        on_cut=checked_array(arrays, "template_cuts", (count,)) != 0 if "template_cuts" in arrays else None,
        at_rest=checked_array(arrays, "at_rest", mean.shape) if "at_rest" in arrays and has_template else None,
        is_closed="template_closed" in arrays and bool(checked_array(arrays, "template_closed", (1,))[0]),
    )
    if has_template and dimension == 3 and features.faces is None:
        raise DldError("has no triangles in `template_faces`", _REBUILD)
    if "template_kind" not in arrays:
        return replace(features, kind=_kind_of(features, dimension, has_parts))
    number = checked_array(arrays, "template_kind", (1,))[0]
    kind = dict(enumerate(TEMPLATE_KINDS)).get(int(number))
    if kind is None or (kind == "outline") != (dimension == 2) or (kind == "limbs") != (features.at_rest is not None):
        raise DldError(f"has the `template_kind` {number:g}, which does not suit its arrays", _REBUILD)
    return replace(features, kind=kind)


def _kind_of(features: MeanFeatures, dimension: int, has_parts: bool) -> str:
    """For a file that does not say. Its build stored a template of its own for pieces that move."""
    from dld_cli.core.geometry.pieces import has_large_pieces

    if dimension == 2:
        return "outline"
    if features.at_rest is not None:
        return "limbs"
    points, faces = features.points, features.faces
    is_jointed = has_parts or (points is not None and faces is not None and has_large_pieces(points, faces))
    return "pieces" if is_jointed else "smooth"


def checked_array(arrays: Mapping[str, Array], key: str, shape: tuple[int, ...]) -> Array:
    values = as_floats(arrays[key], f"`{key}`")
    if values.shape != shape:
        raise DldError(f"`{key}` has the shape {values.shape}, not {shape}", _REBUILD)
    if not np.isfinite(values).all():
        raise DldError(f"`{key}` holds NaN or infinite values", _REBUILD)
    return values
