"""A set of points in a fixed order, with or without triangles."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.parts import Parts
from dld_cli.core.geometry.point_data import PART, PointData, per_point, renumbered

_ACCEPTED = (
    "Pass a path, an array with one row a point and 2 or 3 columns, Shape(points, faces), "
    "or a mesh or cloud of trimesh, PyVista or Open3D"
)


@dataclass(frozen=True, eq=False, init=False)
class Shape:
    """`points` is (M, D) float64, with D 2 or 3, and a missing point is a row of NaN. `faces` is (F, 3) or None.

    `name` is what outputs are named after, and `source` what messages call the shape. `unit` is the length that
    its file states, if any, and `from_ras` says that the file is a mesh in RAS, whose x and y were negated.
    `voxel` is the longest side of a voxel, where the surface was made from a volume. `grid_ends` (K, 2, 3) are the
    faces of its grid at which the object is cut short: for each a place on it, and the step of a voxel outward.

    `point_data` has named arrays, each (M) or (M, k). `parts` names the part of each point, and its labels are the
    array `part`. A copy with another number of points has neither. For one in another order, see `with_rows`.
    """

    points: Array
    faces: Array | None = None
    name: str = ""
    source: str = ""
    unit: str = ""
    from_ras: bool = False
    parts: Parts | None = None
    voxel: float = 0.0
    point_data: dict[str, Array] = field(default_factory=dict)
    grid_ends: Array | None = field(default=None, repr=False)

    def __init__(
        self,
        points: ArrayLike,
        faces: ArrayLike | None = None,
        name: str = "",
        source: str = "",
        unit: str = "",
        from_ras: bool = False,
        parts: Parts | None = None,
        voxel: float = 0.0,
        point_data: Mapping[str, ArrayLike] | None = None,
        grid_ends: Array | None = None,
    ) -> None:
        """Lists become arrays. An array is kept as it is, until `as_shape` checks it and settles its type."""
        if not isinstance(points, np.ndarray):
            points = _as_points(points, source)
        if not isinstance(faces, np.ndarray | None):
            faces = _as_indices(faces, source)
        if parts is not None and parts.labels.shape != points.shape[:1]:
            parts = None
        arrays = PointData.checked(point_data or {}, len(points) if points.ndim else 0, source)
        if parts is not None:
            arrays[PART] = parts.labels
        vars(self).update(points=points, faces=faces, name=name, source=source, unit=unit, from_ras=from_ras)
        vars(self).update(parts=parts, voxel=voxel, point_data=arrays, grid_ends=grid_ends)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.points, dtype=dtype, copy=copy)

    def __len__(self) -> int:
        return len(self.points)


class Surface(Protocol):
    """Anything else with points and faces, such as a fit."""

    @property
    def points(self) -> Array: ...
    @property
    def faces(self) -> Array | None: ...


def as_shape(value: Shape | Surface | ArrayLike, faces: ArrayLike | None = None, source: str = "") -> Shape:
    """Check what a caller passed, and wrap it. `source` names it unless it has a name already."""
    given = _unchecked(value, faces is None, source)
    source = given.source or source
    points = _as_points(given.points, source)
    if points.shape[:1] == (0,):
        raise DldError("holds no points", "Pass a shape that has some", source)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise DldError(f"has the array shape {points.shape}", _ACCEPTED, source)
    faces = given.faces if faces is None else faces
    triangles = None if faces is None else checked_faces(_as_indices(faces, source), len(points), source)
    return replace(given, points=points, faces=triangles, source=source)


def with_rows(shape: Shape, rows: Array, faces: Array | None = None) -> Shape:
    """These points of the shape, in this order and with their data. `faces` refer to them by their new numbers."""
    parts = shape.parts and Parts(shape.parts.names, shape.parts.labels[rows])
    return replace(
        shape, points=shape.points[rows], faces=faces, parts=parts, point_data=renumbered(shape.point_data, rows)
    )


def _unchecked(value: Any, with_faces: bool, source: str) -> Shape:
    if isinstance(value, Shape):
        return value
    if not hasattr(value, "points"):
        return Shape(value, source=source)
    faces = getattr(value, "faces", None) if with_faces else None
    parts, arrays = getattr(value, "parts", None), getattr(value, "point_data", None)
    shape = Shape(value.points, faces, source=source, parts=parts if isinstance(parts, Parts) else None)
    return replace(shape, point_data=per_point(arrays.items(), len(shape))) if isinstance(arrays, Mapping) else shape


def _as_points(value: Any, source: str) -> Array:
    try:
        points = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError, LookupError):
        points = None
    if points is None or points.ndim == 0:
        cause = f"is of type {type(value).__name__}, and cannot be read as an array of numbers"
        raise DldError(cause, _ACCEPTED, source)
    return points


def _as_indices(faces: Any, source: str) -> Array:
    """Whole numbers become integers, whatever their type. `checked_faces` refuses the rest."""
    try:
        indices = np.asarray(faces)
        if indices.dtype.kind not in "fO":
            return indices
        numbers = indices.astype(np.float64)
    except (TypeError, ValueError):
        raise DldError("has faces that are not triangles", "Give them as rows of three whole numbers", source) from None
    with np.errstate(invalid="ignore"):
        whole = numbers.astype(np.int64)
    return whole if np.array_equal(whole, numbers) else numbers


def checked_faces(faces: ArrayLike | None, point_count: int, source: str = "") -> Array | None:
    """(F, 3) integer triangles that all refer to existing points, or None where there are none."""
    if faces is None or np.size(faces) == 0:
        return None
    triangles = np.asarray(faces)
    if triangles.ndim != 2 or triangles.shape[1] != 3 or triangles.dtype.kind not in "iu":
        raise DldError("has faces that are not triangles", "Give them as rows of three whole numbers", source)
    if triangles.min() < 0 or triangles.max() >= point_count:
        raise DldError(
            f"has a face that refers to a point outside its {point_count}", "Number the points from zero", source
        )
    return triangles.astype(np.int64, copy=False)


def longest_side(points: Array) -> float:
    """The longest side of the bounding box: the project's measure of size."""
    return float(np.max([np.ptp(column) for column in points.T]))
