"""The model file: a plain, uncompressed .npz, or else statismo's HDF5."""

from pathlib import Path

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import checked_faces
from dld_cli.core.model import Model
from dld_cli.io.conventions.part_names import PART_KEYS, part_arrays, parts_from
from dld_cli.io.files.arrays import as_floats, npz_keys, read_npz, write_npz
from dld_cli.io.files.atomic import atomic_write
from dld_cli.io.files.source import PathName, reading
from dld_cli.io.models.anatomy import ANATOMY_KEYS, anatomy_arrays, anatomy_from
from dld_cli.io.models.features import FEATURE_KEYS, feature_arrays, features_from
from dld_cli.io.models.sizes import SIZE_KEYS, size_arrays, sizes_from

FORMAT_VERSION = 1
STATISMO_SUFFIXES = (".h5", ".hdf5", ".h5.json")

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_REQUIRED = ("format_version", "mean", "modes", "variances")
_OPTIONAL = ("scores", "faces", "discarded_variance", *SIZE_KEYS)
_RETRAIN = "Make a model with `dld train`"
# Loose enough for modes that were once stored in float32, tight enough to catch modes scaled by their deviation.
_UNIT_LENGTH_TOLERANCE = 1e-3


def save_model(model: Model, path: PathName) -> None:
    """Write to exactly `path`, for statismo if that ends in .h5, .hdf5 or .h5.json. Equal models give equal bytes."""
    if Path(path).name.lower().endswith(STATISMO_SUFFIXES):
        from dld_cli.io.models.statismo import save_statismo

        save_statismo(model, path)
        return
    arrays: dict[str, Array] = {"format_version": np.array(FORMAT_VERSION, dtype=np.int64)}
    for key in ("mean", "modes", "variances", "scores", "discarded_variance"):
        arrays[key] = np.asarray(getattr(model, key), dtype=np.float64)
    arrays |= size_arrays(model.sizes)
    if model.faces is not None:
        arrays["faces"] = np.asarray(model.faces, dtype=np.int64)
    if model.features is not None:
        arrays |= feature_arrays(model.features)
    arrays |= part_arrays(model.parts) | anatomy_arrays(model.anatomy)
    with atomic_write(path) as file:
        write_npz(file, arrays)


def load_model(path: PathName) -> Model:
    """Read and check a model file of either kind, whatever its suffix."""
    path = Path(path)
    with reading(path):
        start = _start(path)
        if start == _HDF5_MARK or (path.suffix.lower() == ".json" and not start.startswith(b"PK")):
            from dld_cli.io.models.statismo import read_statismo

            return read_statismo(path)
        if not start.startswith(b"PK"):
            raise DldError("is not a model file", f"{_RETRAIN}, and give it before the targets")
        arrays = read_npz(path, _REQUIRED + _OPTIONAL + FEATURE_KEYS + PART_KEYS + ANATOMY_KEYS)
        _check_contents(arrays)
        faces = arrays.pop("faces", None)
        features = {key: arrays.pop(key) for key in FEATURE_KEYS if key in arrays}
        parts = {key: arrays.pop(key) for key in PART_KEYS if key in arrays}
        anatomy = {key: arrays.pop(key) for key in ANATOMY_KEYS if key in arrays}
        numbers = {key: as_floats(array, f"`{key}`") for key, array in arrays.items()}
        numbers.setdefault("scores", np.empty((0, numbers["variances"].size)))
        numbers.setdefault("discarded_variance", np.zeros(()))
        _check_sizes(numbers)
        _check_values(numbers)
        return Model(
            mean=numbers["mean"],
            modes=numbers["modes"],
            variances=numbers["variances"],
            scores=numbers["scores"],
            sizes=sizes_from(numbers, numbers["scores"]),
            faces=checked_faces(faces, len(numbers["mean"])),
            discarded_variance=numbers["discarded_variance"].item(),
            features=features_from(features, numbers["mean"], faces is not None, bool(parts)),
            parts=parts_from(parts, len(numbers["mean"])),
            anatomy=anatomy_from(anatomy, numbers["mean"]),
        )


def is_model_file(path: PathName) -> bool:
    """Whether `path` presents itself as a model. Only `load_model` checks the arrays."""
    path = Path(path)
    if path.name.lower().endswith(STATISMO_SUFFIXES):
        return not path.is_dir()
    try:
        return path.is_file() and (_start(path) == _HDF5_MARK or {"format_version", "modes"} <= set(npz_keys(path)))
    except (DldError, OSError):
        return False


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(len(_HDF5_MARK))


def _check_contents(arrays: dict[str, Array]) -> None:
    version = arrays.get("format_version", np.array(FORMAT_VERSION))
    if version.size != 1 or version.dtype.kind not in "iuf":
        raise DldError("has a `format_version` that is not a number", _RETRAIN)
    if version.item() != FORMAT_VERSION:
        cause = f"has the model format {version.item()}, and this version of dld reads format {FORMAT_VERSION}"
        raise DldError(cause, "Upgrade dld, or train the model again")
    if absent := [key for key in _REQUIRED if key not in arrays]:
        raise DldError(f"is not a model file: it lacks {', '.join(absent)}", _RETRAIN)


def _check_sizes(numbers: dict[str, Array]) -> None:
    mean, count = numbers["mean"], numbers["variances"].size
    expected = {
        "mean": ("(points, 2 or 3)", mean.ndim == 2 and mean.shape[1] in (2, 3) and len(mean) > 0),
        "variances": ("(modes,) with at least one mode", numbers["variances"].ndim == 1 and count > 0),
        "modes": (str((count, *mean.shape)), numbers["modes"].shape == (count, *mean.shape)),
        "scores": (f"(shapes, {count})", numbers["scores"].shape[1:] == (count,)),
        "discarded_variance": ("one number", numbers["discarded_variance"].size == 1),
    }
    for key, (wanted, holds) in expected.items():
        if not holds:
            raise DldError(f"`{key}` has the shape {numbers[key].shape}, not {wanted}", _RETRAIN)


def _check_values(numbers: dict[str, Array]) -> None:
    variances = numbers["variances"]
    modes = numbers["modes"].reshape(len(variances), -1)
    with np.errstate(all="ignore"):
        squared_lengths = np.vecdot(modes, modes)  # one pass over the big array shows both faults
    for key, values in {**numbers, "modes": squared_lengths}.items():
        if not np.isfinite(values).all():
            raise DldError(f"`{key}` holds NaN or infinite values", _RETRAIN)
    if np.abs(squared_lengths - 1).max() > _UNIT_LENGTH_TOLERANCE:
        raise DldError("has `modes` that are not of unit length", "Keep their size in `variances`")
    if variances.min() <= 0 or (np.diff(variances) > 0).any() or numbers["discarded_variance"].item() < 0:
        raise DldError("has variances that are not positive and falling", "Sort the modes, and drop empty ones")
