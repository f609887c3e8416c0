"""A set of points in a fixed order, with or without triangles."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError


@dataclass(frozen=True, eq=False)
class Shape:
    """`points` is (M, D) float64, with D 2 or 3, and a missing point is a row of NaN. `faces` is (F, 3) or None.

    `name` is what outputs are named after, and `source` what messages call the shape. `unit` is the length that
    its file states, if any, and `from_ras` says that the file is a mesh in RAS, whose x and y were negated.
    """

    points: Array
    faces: Array | None = None
    name: str = ""
    source: str = ""
    unit: str = ""
    from_ras: bool = False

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
    given = value if isinstance(value, Shape) else Shape(np.empty(0))
    source = given.source or source
    if hasattr(value, "points"):
        value, faces = value.points, getattr(value, "faces", None) if faces is None else faces
    try:
        points = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise DldError("is not an array of numbers", "Pass one row a point", source) from None
    if points.ndim != 2 or points.shape[1] not in (2, 3) or len(points) == 0:
        raise DldError(f"has the array shape {points.shape}", "Pass one row a point, with 2 or 3 columns", source)
    return replace(given, points=points, faces=checked_faces(faces, len(points), source), source=source)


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
