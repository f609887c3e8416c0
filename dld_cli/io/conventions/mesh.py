"""What the mesh formats share: triangles from polygons, 2-D shapes in a 3-D file, and Slicer's RAS."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import warn
from dld_cli.core.geometry.parts import checked_parts
from dld_cli.core.geometry.point_data import PART, PointData
from dld_cli.core.geometry.polygons import without_folds
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.conventions.part_names import commented_names
from dld_cli.io.conventions.point_arrays import are_normals
from dld_cli.io.conventions.units import stated_unit
from dld_cli.io.files.limits import check_limit

# The comment that marks a file's z = 0 as padding.
PLANAR_MARK = "dld dimension 2"
# The comment by which 3D Slicer says that x and y point right and forward, and not left and back.
_RAS_MARK = "SPACE=RAS"
_HEAD_CHARACTERS = 4096


class Polygons(NamedTuple):
    """All corners end to end, and how many belong to each polygon."""

    corners: Array
    sizes: Array

    @classmethod
    def from_rows(cls, rows: Array) -> "Polygons":
        return cls(rows.astype(np.int64).ravel(), np.broadcast_to(rows.shape[1], len(rows)))

    def owner(self, corner: int) -> int:
        """The number of the polygon that this place in `corners` belongs to."""
        return int(np.searchsorted(np.cumsum(self.sizes), corner, side="right"))

    def triangles(self, points: Array) -> Array:
        """(F, 3) triangles that cover each polygon once. They are its fan, unless that would reach outside it."""
        faces = self.fan()
        return faces if (self.sizes <= 3).all() else without_folds(faces, self.corners, self.sizes, points)

    def fan(self) -> Array:
        """(F, 3) triangles around each polygon's first corner. One with under three corners gives none."""
        if (self.sizes == 3).all():
            return self.corners.reshape(-1, 3)
        counts = np.maximum(self.sizes - 2, 0)
        check_limit(int(counts.sum()), "faces")
        if (self.sizes == 4).all():
            return self.corners.reshape(-1, 4).take([0, 1, 2, 0, 2, 3], axis=1).reshape(-1, 3)
        first = np.repeat(np.cumsum(self.sizes) - self.sizes, counts)
        step = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        return self.corners[np.column_stack([first, first + step + 1, first + step + 2])]

    def strips(self) -> Array:
        """(F, 3) triangles, where each list of corners is a strip."""
        return strip_triangles(np.insert(self.corners, np.cumsum(self.sizes), -1))


def strip_triangles(strip: Array) -> Array:
    """The triangles of strips separated by -1, all wound the same way."""
    place = np.arange(max(len(strip) - 2, 0))
    triangles = np.column_stack([strip[place], strip[place + 1], strip[place + 2]])
    start = np.maximum.accumulate(np.where(strip[place] == -1, place + 1, 0))
    odd = (place - start) % 2 == 1
    triangles[odd] = triangles[odd][:, [1, 0, 2]]
    distinct = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
    return triangles[distinct & (triangles != -1).all(axis=1)]


def leading_comments(text: str) -> str:
    """Those that begin near the start, each to its end."""
    end = text.find("\n", _HEAD_CHARACTERS)
    return "\n".join(re.findall("#.*", text if end < 0 else text[:end]))


def as_marked(
    points: Array,
    faces: Array | None,
    comments: str,
    path: Path | str,
    point_data: Mapping[str, Array] | None = None,
    vectors: Collection[str] = (),
) -> Shape:
    """The shape in LPS, in its own dimension and with its unit and parts, by what the file's comments say.

    Normals turn with the points, and so do the arrays that the file calls `vectors`. A program that dropped the `part`
    of each point may have kept the comment that names them.
    """
    arrays = dict(point_data or {})
    if from_ras := _RAS_MARK in comments:
        warn(f"is marked {_RAS_MARK}, so x and y are negated to give LPS.", path)
        points = lps_from_ras(points)
        for name, values in arrays.items():
            if are_normals(name, values) or (name in vectors and values.shape[1:] == (3,)):
                arrays[name] = lps_from_ras(values)
    points = unpadded(points) if PLANAR_MARK in comments else points
    arrays = PointData.checked(arrays, len(points))
    names = commented_names(comments)
    parts = checked_parts(names, arrays[PART], len(points)) if names and PART in arrays else None
    return Shape(points, faces, unit=stated_unit(comments), from_ras=from_ras, parts=parts, point_data=arrays)


def lps_from_ras(points: Array) -> Array:
    return np.column_stack([0.0 - points[:, :2], points[:, 2:]])  # a subtraction gives no negative zero


def padded(points: Array) -> Array:
    return points if points.shape[1] == 3 else np.column_stack([points, np.zeros(len(points))])


def unpadded(points: Array) -> Array:
    """The 2-D points of a marked file, unless another program has since moved them off the plane."""
    return points if np.nan_to_num(points[:, 2:]).any() else np.ascontiguousarray(points[:, :2])
