"""Known places of a model's points: a table index,x,y[,z], or points labelled as its landmarks are."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, listed, warn
from dld_cli.core.geometry.shape import Shape, longest_side
from dld_cli.core.model import Model
from dld_cli.core.model.annotation import known_as
from dld_cli.core.model.named_points import names_remedy
from dld_cli.io.conventions.marks import without_marks
from dld_cli.io.conventions.mesh import lps_from_ras
from dld_cli.io.files.options import ReadOptions, using
from dld_cli.io.files.source import PathName, reading
from dld_cli.io.formats import FORMATS, suffix_of
from dld_cli.io.shapes.marked import read_marks
from dld_cli.io.text.reader import open_table

_ON_SURFACE = 0.02  # of a mesh's size: landmarks that are this near on average lie on it


class LandmarkTable(dict[Any, Array]):
    """Positions by model point or by name. `in_lps` says that the table named its frame, as r,a,s or l,p,s."""

    in_lps = False


def read_matches(path: PathName, model: Model) -> LandmarkTable:
    """By name where the file has labels and no column `index`, and else by number."""
    path = Path(path)
    entry, in_lps = FORMATS.get(suffix_of(path)), False
    if entry is not None and entry.module == "delimited":
        with reading(path):
            layout = open_table(path).layout
        if "index" in layout.names or not (model.anatomy.landmarks or "label" in layout.titles):
            return read_landmarks(path, *model.mean.shape)
        in_lps = bool(layout.frame)
    elif entry is None or not entry.labels:
        return read_landmarks(path, *model.mean.shape)
    with using(ReadOptions()):  # the command's options are for its scans
        named = by_name(*read_marks(path), model)
    named.in_lps = in_lps or entry.module.startswith("slicer")
    return named


def by_name(shape: Shape, labels: Sequence[str], model: Model) -> LandmarkTable:
    """The placed points that are labelled as landmarks of the model."""
    names = [known_as(label, model.anatomy.landmarks) for label in labels]
    if not any(names):
        remedy = f"{names_remedy(model)}. Or give the numbers of its points, as a table index,x,y,z"
        raise DldError("has no label that is a landmark of the model", remedy, shape.source)
    if twice := [name for name, count in Counter(names).items() if name and count > 1]:
        raise DldError(f"has the label {twice[0]!r} more than once", "Keep one row for each landmark", shape.source)
    if shape.points.shape[1] != model.dimension:
        cause = f"is {shape.points.shape[1]}-D, but the model is {model.dimension}-D"
        raise DldError(cause, f"Give the columns label,{','.join('xyz'[: model.dimension])}", shape.source)
    if unknown := [label for label, name in zip(labels, names, strict=True) if not name]:
        warn(f"the model has no landmark {listed(unknown)}, so such points are not used.", shape.source)
    rows = zip(names, shape.points, strict=True)
    placed = LandmarkTable((name, place) for name, place in rows if name and np.isfinite(place).all())
    if not placed:
        raise DldError("has none of the model's landmarks with all its coordinates", "Fill them in", shape.source)
    return placed


def read_landmarks(path: PathName, point_count: int, dimension: int) -> LandmarkTable:
    """Positions on a target by model point, for a model of `point_count` points in `dimension` dimensions."""
    with reading(Path(path)):
        table = open_table(Path(path))
        columns = table.columns(("index", "x", "y"), ("z",))
    if dimension == 3 and "z" not in columns:
        raise DldError("has no column z, but the model is 3-D", "Give the columns index,x,y,z", path)
    if dimension == 2 and np.nan_to_num(columns.get("z", 0)).any():
        raise DldError("has values of z, but the model is 2-D", "Give the columns index,x,y", path)

    rows: dict[int, Array] = {}
    positions = without_marks(np.column_stack([columns[axis] for axis in "xyz"[:dimension]]), Path(path))
    positions = lps_from_ras(positions) if table.layout.frame == "RAS" else positions
    for number, position in zip(columns["index"].tolist(), positions, strict=True):
        if np.isnan([number, *position]).all():  # an empty row, of which the table's reader warns
            continue
        index = _checked_index(number, point_count, path)
        if index in rows:
            raise DldError(f"has the index {index} more than once", "Keep one row for each model point", path)
        if np.isinf(position).any():
            raise DldError(f"has an infinite coordinate for the index {index}", "Correct it, or leave it empty", path)
        rows[index] = position

    placed = LandmarkTable((index, position) for index, position in rows.items() if not np.isnan(position).any())
    placed.in_lps = bool(table.layout.frame)
    if not placed:
        raise DldError("has no landmark with all its coordinates", "Fill them in, or leave out --landmarks", path)
    if dropped := [str(index) for index in rows if index not in placed]:
        warn(f"dropped landmark{'s' * (len(dropped) > 1)} {', '.join(dropped)}, for a missing position.", path)
    return placed


def in_frame_of(target: Shape, landmarks: Mapping[Any, Array]) -> Mapping[Any, Array]:
    """Landmarks x,y,z from a mesh in RAS are turned into LPS with it, unless they clearly lie on it as they are."""
    if not target.from_ras or not landmarks or getattr(landmarks, "in_lps", False):
        return landmarks
    given, points = np.array(list(landmarks.values())), target.points[np.isfinite(target.points).all(axis=1)]
    if given.shape[1] != points.shape[1]:
        return landmarks
    from scipy.spatial import KDTree

    turned, tree = lps_from_ras(given), KDTree(points)
    if tree.query(turned)[0].mean() > 2 * tree.query(given)[0].mean() + _ON_SURFACE * longest_side(points):
        warn("its landmarks are taken as LPS, as only then do they lie on it; head them index,l,p,s.", target.source)
        return landmarks
    return dict(zip(landmarks, turned, strict=True))


def _checked_index(number: float, point_count: int, path: PathName) -> int:
    remedy = f"Give the number of a model point, counted from zero: 0 to {point_count - 1}"
    if np.isnan(number):
        raise DldError("has a position without an index", remedy, path)
    if not number.is_integer():
        raise DldError(f"has the index {number}, which is not a whole number", remedy, path)
    if not 0 <= number < point_count:
        raise DldError(f"has the index {number:.15g}, but the model has {point_count} points", remedy, path)
    return int(number)
