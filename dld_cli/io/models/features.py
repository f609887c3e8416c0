"""The features of a built model's mean, as the named arrays of a model file."""

from collections.abc import Mapping

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import checked_faces
from dld_cli.core.model.shape_model import MeanFeatures
from dld_cli.io.files.arrays import as_floats

FEATURE_KEYS = ("features", "feature_reliability", "template_points", "template_faces", "template_cuts", "at_rest")
_COLUMNS = 6
_REBUILD = "Make the model again with `dld build`"


def feature_arrays(features: MeanFeatures) -> dict[str, Array]:
    arrays: dict[str, Array] = {
        "features": np.asarray(features.values, np.float32),
        "feature_reliability": np.asarray(features.reliability, np.float64),
    }
    if features.points is not None:
        arrays["template_points"] = np.asarray(features.points, np.float64)
        arrays["template_faces"] = np.asarray(features.faces, np.int64)
    if features.on_cut is not None:
        arrays["template_cuts"] = features.on_cut.astype(np.int8)
    if features.at_rest is not None:
        arrays["at_rest"] = np.asarray(features.at_rest, np.float64)
    return arrays


def features_from(arrays: Mapping[str, Array], mean: Array, has_faces: bool) -> MeanFeatures | None:
    """None where the file has no such arrays. The other arguments are the model's."""
    if not arrays:
        return None
    has_template = not has_faces or "template_points" in arrays or "template_faces" in arrays
    for key in FEATURE_KEYS[:4] if has_template else FEATURE_KEYS[:2]:
        if key not in arrays:
            raise DldError(f"has `{next(iter(arrays))}`, but lacks `{key}`", _REBUILD)
    count = arrays["template_points"].size // 3 if has_template else len(mean)
    values = _checked(arrays, "features", (count, _COLUMNS)).astype(np.float32)
    reliability = _checked(arrays, "feature_reliability", (_COLUMNS,))
    on_cut = _checked(arrays, "template_cuts", (count,)) != 0 if "template_cuts" in arrays else None
    if not has_template:
        return MeanFeatures(values, reliability, on_cut=on_cut)
    at_rest = _checked(arrays, "at_rest", mean.shape) if "at_rest" in arrays else None
    faces = checked_faces(arrays["template_faces"], count)
    if faces is None:
        raise DldError("has no triangles in `template_faces`", _REBUILD)
    return MeanFeatures(values, reliability, _checked(arrays, "template_points", (count, 3)), faces, on_cut, at_rest)


def _checked(arrays: Mapping[str, Array], key: str, shape: tuple[int, ...]) -> Array:
    values = as_floats(arrays[key], f"`{key}`")
    if values.shape != shape:
        raise DldError(f"`{key}` has the shape {values.shape}, not {shape}", _REBUILD)
    if not np.isfinite(values).all():
        raise DldError(f"`{key}` holds NaN or infinite values", _REBUILD)
    return values
