"""Geomview OFF as text, with or without colours, normals and texture coordinates."""

import re
from array import array
from pathlib import Path
from typing import BinaryIO

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.conventions.mesh import PLANAR_MARK, Polygons, as_marked, leading_comments, padded
from dld_cli.io.files.limits import check_limit
from dld_cli.io.text.lines import Lines
from dld_cli.io.text.plain import read_text, write_rows

# The keyword is optional, and ModelNet joins it to the counts.
_KEYWORD = re.compile(r"(?:(?:ST)?[CN]{0,2}(?P<homogeneous>4)?(?P<dimension>n)?OFF|off)?\s*")


def read(path: Path) -> list[Shape]:
    with path.open("rb") as file:
        if re.match(rb"\s*\w*OFF\s+BINARY", file.read(64)):
            raise DldError("is binary OFF, which is not read", "Export it as text OFF, or as PLY")
    text = read_text(path)
    lines = Lines.of(text, comment="#")
    start, dimension, point_count, face_count = _header(lines)
    check_limit(point_count, "points")
    check_limit(face_count, "faces")
    vertices, faces = lines.take(start, point_count, "points"), lines.take(start + point_count, face_count, "faces")
    if (end := start + point_count + face_count) < len(lines):
        raise lines.fault(end, "has no place in the counts of the header")
    points = vertices.columns(range(dimension))
    return [as_marked(points, _triangles(faces, points) if faces else None, leading_comments(text), path)]


def write(file: BinaryIO, shape: Shape, suffix: str, ascii: bool) -> None:
    faces = np.empty((0, 3), dtype=int) if shape.faces is None else shape.faces
    mark = f"# {PLANAR_MARK}\n" if shape.points.shape[1] == 2 else ""
    file.write(f"OFF\n{mark}{len(shape)} {len(faces)} 0\n".encode())
    write_rows(file, padded(shape.points))
    write_rows(file, faces, prefix="3 ")


def _header(lines: Lines) -> tuple[int, int, int, int]:
    """The number of lines that it takes, the dimension, and the counts of points and faces."""
    keyword = _KEYWORD.match(lines.take(0, 1, "header line").texts[0])
    assert keyword  # every part of it is optional
    if keyword["homogeneous"]:
        raise DldError("has four coordinates a point", "Export it as plain OFF")
    words, used = lines.texts[0][keyword.end() :].split(), 1
    needed = 3 if keyword["dimension"] else 2
    while len(words) < needed and used < len(lines):
        words, used = words + lines.texts[used].split(), used + 1
    if len(words) not in (needed, needed + 1) or not all(re.fullmatch("[0-9]{1,18}", word) for word in words):
        raise lines.fault(used - 1, "is not an OFF header with the counts of points and faces")
    dimension, points, faces = [3, *map(int, words[:needed])][-3:]
    if dimension not in (2, 3):
        raise DldError(f"has points in {dimension} dimensions", "Export it as plain OFF")
    return used, dimension, points, faces


def _triangles(lines: Lines, points: Array) -> Array:
    corners, sizes, point_count = array("q"), [], len(points)
    for index, (first, *words) in enumerate(map(str.split, lines.texts)):
        try:
            if not 0 < (size := int(first)) <= len(words):
                raise ValueError(first)
            corners.extend(map(int, words[:size]))  # a colour may follow
        except (ValueError, OverflowError):
            raise lines.fault(index, "is not a count followed by as many vertex numbers") from None
        sizes.append(size)
    polygons = Polygons(np.array(corners), np.array(sizes))
    outside = np.flatnonzero((polygons.corners < 0) | (polygons.corners >= point_count))
    if len(outside):
        raise lines.fault(polygons.owner(outside[0]), f"refers to a vertex outside 0 to {point_count - 1}")
    return polygons.triangles(points)
