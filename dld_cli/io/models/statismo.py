"""Models in the HDF5 layout of statismo and scalismo, and in the JSON form of it that scalismo saves."""

from collections.abc import Mapping, Sequence
from io import SEEK_END, BytesIO
from math import prod
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.parts import Parts, checked_parts
from dld_cli.core.geometry.shape import checked_faces
from dld_cli.core.model.shape_model import Model, principal_axes
from dld_cli.io.conventions.part_names import names_in, names_line
from dld_cli.io.files.atomic import atomic_write
from dld_cli.io.files.limits import check_limit
from dld_cli.io.files.source import COPY_AGAIN, PathName
from dld_cli.io.models.anatomy import ANATOMY_KEYS, anatomy_arrays, anatomy_from
from dld_cli.io.models.features import FEATURE_KEYS, feature_arrays, features_from
from dld_cli.io.models.hdf5_json import Attributes, read_tree, write_tree
from dld_cli.io.models.sizes import SIZE_KEYS, size_arrays, sizes_from
from dld_cli.io.text.plain import read_text

_EXPORT = "Save the model again from statismo or scalismo"
_SHAPE_KINDS = ("POINT_SET", "LINE_MESH", "POLYGON_MESH", "VOLUME_MESH")
_OWN = "modelinfo/dld"  # for what the layout has no place for. Other readers pass it over.
_DISCARDED = f"{_OWN}/discardedVariance"
_DAMAGE = (OSError, RuntimeError, LookupError, ValueError, TypeError, OverflowError, AttributeError)
_BEST_DEFLATE_RATIO = 1032
# Rounding to float32 is worth a warning once it moves a point by this share of the model's size.
_VISIBLE_ROUNDING = 1e-4
# Scores in standard deviations have a mean square near 1; those in other units are of no use.
_SCORE_SQUARES = (0.25, 4.0)
# The faces of a tetrahedron, each facing outward if its signed volume is positive.
_SIDES = np.array([[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]])


def read_statismo(path: Path) -> Model:
    """The model with the file's distribution of shapes, and orthonormal modes. The caller puts the path in errors."""
    with path.open("rb") as stream, np.errstate(all="ignore"):
        is_json = stream.read(64).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
        try:
            image = _image(*read_tree(read_text(path))) if is_json else stream
            size = image.seek(0, SEEK_END)
            with h5py.File(image, "r") as file:
                return _model(_Contents(file, size))
        except DldError:
            raise
        except _DAMAGE as error:
            if is_json:
                raise DldError("is not a model of scalismo, or a damaged one", _EXPORT) from error
            raise DldError("is a damaged or cut-off HDF5 file", COPY_AGAIN) from error


def save_statismo(model: Model, path: PathName) -> None:
    suffix = Path(path).suffix
    if suffix not in (".h5", ".json"):
        warn("scalismo opens only names that end in .h5 or .h5.json; statismo opens any.", path)
    with atomic_write(path) as file:
        write_statismo(file, model, as_json=suffix.lower() == ".json")


def write_statismo(stream: BinaryIO, model: Model, as_json: bool = False) -> None:
    """Version 0.9, in the only types that scalismo reads: float32 and int32."""
    with np.errstate(over="ignore"):
        mean, variances = model.mean.astype("<f4"), model.variances.astype("<f4")
    if not (np.isfinite(mean).all() and np.isfinite(variances).all() and variances.all()):
        raise DldError("cannot hold this model, whose numbers are beyond float32", "Write an .npz, or change the units")
    if (rounding := np.abs(mean - model.mean).max()) > _VISIBLE_ROUNDING * model.size:
        warn(f"statismo's float32 moves points by up to {rounding:.2g}, as the model is far from the origin.")
    datasets = {
        "version/majorVersion": np.array(0, "<i4"),
        "version/minorVersion": np.array(9, "<i4"),
        "model/mean": mean.ravel(),
        "model/pcaBasis": model.modes.reshape(len(variances), -1).T.astype("<f4", order="C"),
        "model/pcaVariance": variances,
        "model/noiseVariance": np.zeros(1, "<f4"),
        "representer/points": mean.T,
        "representer/cells": np.empty((3, 0), "<i4") if model.faces is None else model.faces.T.astype("<i4"),
        "modelinfo/build-time": np.bytes_("unrecorded"),
        "modelinfo/scores": model.scores.T.astype("<f4") if len(model.scores) else np.zeros((1, 1), "<f4"),
        _DISCARDED: np.float64(model.discarded_variance),
    }
    datasets |= {f"{_OWN}/{key}": array for key, array in anatomy_arrays(model.anatomy).items()}
    if model.features is not None:
        datasets |= {f"{_OWN}/{key}": array for key, array in feature_arrays(model.features).items()}
    datasets |= {f"{_OWN}/{key}": array for key, array in size_arrays(model.sizes).items()}
    kind = "POINT_SET" if model.faces is None else "POLYGON_MESH"
    attributes = {"representer": {"name": "itkStandardMeshRepresenter", "version": "0.9", "datasetType": kind}}
    if model.parts is not None:
        datasets[f"{_OWN}/part"] = model.parts.labels.astype("<i4")
        attributes[_OWN] = {"partNames": names_line(model.parts.names)}
    if as_json:
        write_tree(stream, datasets, attributes)
    else:
        stream.write(_image(datasets, attributes).getbuffer())


def _image(datasets: Mapping[str, Any], attributes: Attributes) -> BytesIO:
    """An HDF5 file in memory. HDF5 reads back what it writes, and does not recover from a full disk."""
    image = BytesIO()
    with h5py.File(image, "w") as file:
        for name, values in datasets.items():
            file.create_dataset(name, data=values, track_times=False)
        for group, texts in attributes.items():
            for name, text in texts.items():
                file.require_group(group or "/").attrs[name] = np.bytes_(text.encode())
    return image


class _Contents:
    """What the file itself holds: no link is followed, and no dataset is found that it cannot really contain."""

    def __init__(self, file: h5py.File, size: int) -> None:
        self.file, self.size = file, size

    def node(self, name: str) -> Any:
        node = self.file
        for part in name.split("/"):
            link = node.get(part, getlink=True) if isinstance(node, h5py.Group) else None
            if link is None:
                return None
            if not isinstance(link, h5py.HardLink):
                raise DldError(f"`{name}` is a link to data elsewhere, which is never followed", _EXPORT)
            node = node[part]
        return node

    def dataset(self, name: str) -> h5py.Dataset | None:
        dataset = self.node(name)
        if dataset is None:
            return None
        if not isinstance(dataset, h5py.Dataset) or dataset.shape is None or dataset.dtype.kind not in "fiu":
            raise DldError(f"`{name}` is not an array of numbers", _EXPORT)
        if dataset.is_virtual or dataset.external:
            raise DldError(f"`{name}` is a link to data elsewhere, which is never followed", _EXPORT)
        count = max(prod(dataset.shape), prod(dataset.chunks or ()))
        check_limit(count * 8, "unpacked bytes")  # as float64
        if count * dataset.dtype.itemsize > self.size * (_BEST_DEFLATE_RATIO if dataset.compression else 1):
            raise DldError(f"`{name}` claims the shape {dataset.shape}, more than the file holds", COPY_AGAIN)
        return dataset

    def required(self, name: str) -> h5py.Dataset:
        if (dataset := self.dataset(name)) is None:
            raise DldError(f"is not a statismo model: it lacks `{name}`", "Give a model from statismo or scalismo")
        return dataset

    def number(self, name: str, default: float) -> float:
        if (dataset := self.dataset(name)) is None:
            return default
        if dataset.size != 1 or (value := _finite(dataset).item()) < 0:
            raise DldError(f"`{name}` is not one number of 0 or more", _EXPORT)
        return float(value)

    def text(self, name: str, attribute: str) -> str:
        node = self.node(name)
        value = np.ravel("" if node is None else node.attrs.get(attribute, ""))
        return "".join(part.decode(errors="replace") if isinstance(part, bytes) else str(part) for part in value)


def _model(contents: _Contents) -> Model:
    root = "shape/" if contents.node("model") is None and contents.node("shape/model") is not None else ""
    kind = contents.text(f"{root}representer", "datasetType")
    if kind and kind not in _SHAPE_KINDS:
        raise DldError(f"is a model of the type {kind}, not of shapes", "Give a model of a mesh or a point set")
    group = f"{root}version" if contents.node(f"{root}version") is not None else "version"
    version = contents.number(f"{group}/majorVersion", 0), contents.number(f"{group}/minorVersion", 8)
    if version not in ((0, 8), (0, 9)) and version[0] != 1:
        raise DldError("has the statismo version {:g}.{:g}".format(*version), "Save it as version 0.9")
    stored = [contents.required(f"{root}model/{name}") for name in ("mean", "pcaBasis", "pcaVariance")]
    dimension = _dimension(stored, contents.dataset(f"{root}representer/points"))

    mean, basis, stated = map(_finite, stored)
    if stated.min() < 0:
        raise DldError("has a negative variance", _EXPORT)
    if version != (0, 8):  # there, the basis has the deviations in it already
        basis *= np.sqrt(stated.ravel())
    modes, variances, change = principal_axes(basis.T)
    mean = mean.reshape(-1, dimension)
    noise = contents.number(f"{root}model/noiseVariance", 0) * (mean.size - len(modes))
    faces = _faces(contents.dataset(f"{root}representer/cells"), mean, kind)
    parts = _parts(contents, len(mean))
    scores = _scores(contents.dataset(f"{root}modelinfo/scores"), len(change)) @ change
    return Model(
        mean=mean,
        modes=modes.reshape(-1, *mean.shape),
        variances=variances,
        scores=scores,
        sizes=sizes_from(_own_arrays(contents, SIZE_KEYS), scores),
        faces=faces,
        discarded_variance=contents.number(_DISCARDED, noise),
        features=features_from(_own_arrays(contents, FEATURE_KEYS), mean, faces is not None, parts is not None),
        parts=parts,
        anatomy=anatomy_from(_own_arrays(contents, ANATOMY_KEYS), mean),
    )


def _own_arrays(contents: _Contents, keys: Sequence[str]) -> dict[str, Array]:
    datasets = {key: contents.dataset(f"{_OWN}/{key}") for key in keys}
    return {key: dataset[()] for key, dataset in datasets.items() if dataset is not None}


def _parts(contents: _Contents, point_count: int) -> Parts | None:
    names = contents.text(_OWN, "partNames")
    if not names:
        return None
    labels = contents.dataset(f"{_OWN}/part")
    return checked_parts(names_in(names), () if labels is None else labels[()], point_count)


def _dimension(stored: list[h5py.Dataset], points: h5py.Dataset | None) -> int:
    """2 or 3, once the datasets are seen to agree in size."""
    mean, basis, variances = stored
    layout = (3, mean.size // 3) if points is None else points.shape
    if len(layout) != 2 or layout[0] not in (2, 3) or prod(layout) != mean.size or not mean.size:
        raise DldError(f"has a mean of {mean.size} numbers, which does not suit points of the shape {layout}", _EXPORT)
    if basis.shape != (mean.size, variances.size) or not variances.size:
        cause = f"has a basis of the shape {basis.shape}, for {mean.size} coordinates and {variances.size} variances"
        raise DldError(cause, _EXPORT)
    check_limit(layout[1], "points")
    return int(layout[0])


def _finite(dataset: h5py.Dataset) -> Array:
    values = np.asarray(dataset[()], dtype=np.float64)
    if not np.isfinite(np.vdot(values, values)):
        raise DldError(f"`{dataset.name[1:]}` holds NaN or infinite values", _EXPORT)
    return values


def _scores(dataset: h5py.Dataset | None, modes: int) -> Array:
    """(B, K) training scores, with B = 0 unless the file has some that belong to this basis."""
    if dataset is not None and dataset.ndim == 2 and dataset.shape[0] == modes and dataset.shape[1] > 1:
        scores = np.asarray(dataset[()], dtype=np.float64).T
        if _SCORE_SQUARES[0] < np.mean(scores**2) < _SCORE_SQUARES[1]:
            return scores
    return np.empty((0, modes))


def _faces(dataset: h5py.Dataset | None, points: Array, kind: str) -> Array | None:
    if dataset is None or dataset.size == 0:
        return None
    if dataset.ndim != 2 or dataset.shape[0] > 4 or dataset.dtype.kind == "f":
        raise DldError("has cells that are not lines, triangles, quads or tetrahedra", _EXPORT)
    check_limit(dataset.shape[1], "faces")
    cells = np.ascontiguousarray(dataset[()].T)
    if cells.shape[1] < 4:
        return checked_faces(cells, len(points)) if cells.shape[1] == 3 else None
    sides = checked_faces(cells[:, _SIDES].reshape(-1, 3), len(points))
    assert sides is not None
    _, first, uses = np.unique(np.sort(sides, axis=1), axis=0, return_index=True, return_counts=True)
    # Tetrahedra may be labelled as polygons too, but only they share three corners with a neighbour.
    if points.shape[1] == 2 or (kind != "VOLUME_MESH" and uses.max() == 1):
        return cells[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3).astype(np.int64)
    outer = np.sort(first[uses == 1])
    inverted = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) < 0
    return checked_faces(np.where(inverted[outer // 4, None], sides[outer, ::-1], sides[outer]), len(points))
