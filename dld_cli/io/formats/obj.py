"""Wavefront OBJ. Only `v`, `f` and an outline's `l` count, so seams, groups and materials never change the vertices."""

import re
from array import array
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO
from urllib.parse import unquote

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.parts import Parts
from dld_cli.core.geometry.point_data import PART
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.conventions.mesh import PLANAR_MARK, Polygons, as_marked, leading_comments, padded
from dld_cli.io.conventions.part_names import commented_names, names_line, parts_comment
from dld_cli.io.conventions.polylines import line_order
from dld_cli.io.conventions.units import unit_comment
from dld_cli.io.files.limits import check_lines
from dld_cli.io.text.plain import excerpt, read_text, write_rows

# An indented line, or a keyword that is in capitals or lacks its space.
_UNTIDY = re.compile(r"\n(?: +|[VF] |[vf](?![a-zA-Z_ ]))")
_KEYWORD = re.compile(r"\n *([vVfF])(?![a-zA-Z_])")
_CONTINUED = re.compile(r"\n[vf] (?:.*\\ *\n)+.*")


def read(path: Path) -> list[Shape]:
    check_lines(path, "points", b"v ")
    check_lines(path, "faces", b"f ")
    text = _tidy(read_text(path))
    vertices, faces = _statements(text, "v"), _statements(text, "f")
    if not vertices:
        raise DldError("has no vertices (`v` lines)", "Check that it is a Wavefront OBJ file")
    points = _points(vertices, text)
    triangles = _triangles(faces, points, text) if faces else None
    comments = leading_comments(text)
    labels = _labels(text, commented_names(comments))
    point_data = line_order(points, triangles, lambda: _lines(text))
    return [as_marked(points, triangles, comments, path, point_data | ({} if labels is None else {PART: labels}))]


def write(file: BinaryIO, shape: Shape, suffix: str, ascii: bool) -> None:
    if shape.points.shape[1] == 2:
        file.write(f"# {PLANAR_MARK}\n".encode())
    if shape.unit:
        file.write(f"# {unit_comment(shape.unit)}\n".encode())
    if shape.parts is not None:
        _write_in_groups(file, shape, shape.parts)
        return
    write_rows(file, padded(shape.points), prefix="v ")
    if shape.faces is not None:
        write_rows(file, shape.faces + 1, prefix="f ")


def _write_in_groups(file: BinaryIO, shape: Shape, parts: Parts) -> None:
    """A group a part. The rows keep their order, so a group may be taken up again."""
    file.write(f"# {parts_comment(parts)}\n".encode())
    groups = names_line(parts.names).split(",")
    sections = [("v ", padded(shape.points), parts.labels)]
    if shape.faces is not None:
        sections.append(("f ", shape.faces + 1, parts.labels[shape.faces[:, 0]]))
    for prefix, rows, labels in sections:
        starts = np.flatnonzero(np.diff(labels, prepend=-1))
        for label, run in zip(labels[starts], np.split(rows, starts[1:]), strict=True):
            file.write(f"g {groups[label]}\n".encode())
            write_rows(file, run, prefix=prefix)


def _labels(text: str, names: list[str]) -> Array | None:
    """The part of each vertex, if every one is in the group of a part."""
    if not names:
        return None
    groups = [unquote(group.strip()) for group in _statements(text, "g")]
    numbers = np.array([-1, *(names.index(group) if group in names else -1 for group in groups)])
    labels = numbers[np.searchsorted(_offsets(text, "g"), _offsets(text, "v"))]
    return labels if labels.min() >= 0 else None


def _lines(text: str) -> Polygons | None:
    lines = [re.sub(r"/\S*", "", line).split() for line in _statements(text, "l")]
    if not lines or not all(re.fullmatch("-?[0-9]{1,18}", word) for line in lines for word in line):
        return None
    written, sizes = np.array([word for line in lines for word in line], np.int64), np.array(list(map(len, lines)))
    return Polygons(_from_zero(written, sizes, text, "l"), sizes)


def _from_zero(written: Array, sizes: Array, text: str, keyword: str) -> Array:
    """A negative number counts back from the last vertex above its statement."""
    if written.min(initial=0) >= 0:
        return written - 1
    above = np.searchsorted(_offsets(text, "v"), _offsets(text, keyword))
    return np.where(written < 0, written + np.repeat(above, sizes), written - 1)


def _tidy(text: str) -> str:
    """Put every vertex and face on one line, as a line end, the keyword and a space. Line numbers are kept."""
    text = "\n" + text.replace("\t", " ")
    if _UNTIDY.search(text):
        text = _KEYWORD.sub(lambda match: f"\n{match[1].lower()} ", text)
    if "\\" in text:
        text = _CONTINUED.sub(lambda match: re.sub(r"\\ *\n", " ", match[0]) + "\n" * (match[0].count("\n") - 1), text)
    return text


def _statements(text: str, keyword: str) -> list[str]:
    return re.findall(rf"\n{keyword} ([^\n#]*)" if "#" in text else rf"\n{keyword} (.*)", text)


def _offsets(text: str, keyword: str) -> list[int]:
    return [match.start() for match in re.finditer(f"\n{keyword} ", text)]


def _fault(text: str, keyword: str, index: int, cause: str, remedy: str) -> DldError:
    line = text.count("\n", 0, _offsets(text, keyword)[index] + 1)
    return DldError(f"line {line}: {cause}", remedy)


def _uniform(lines: list[str], dtype: type) -> Array | None:
    """The lines as one array, if they are plain numbers and equally long."""
    if lines[0].strip():
        with suppress(ValueError):
            rows: Array = np.loadtxt(lines, dtype=dtype, comments=None, ndmin=2)
            return rows if len(rows) == len(lines) else None
    return None


def _points(vertices: list[str], text: str) -> Array:
    rows = _uniform(vertices, np.float64)
    if rows is not None and rows.shape[1] >= 2:
        return np.ascontiguousarray(rows[:, :3])
    points = np.empty((len(vertices), 3))
    for index, vertex in enumerate(vertices):
        try:
            x, y, z, *_ = map(float, vertex.replace(",", ".").split())  # some exporters follow the locale
        except ValueError:
            raise _fault(text, "v", index, f"{excerpt(vertex)} is not three numbers", "Write `v x y z`") from None
        points[index] = x, y, z
    return points


def _triangles(faces: list[str], points: Array, text: str) -> Array:
    polygons, count = _polygons(faces, text), len(points)
    written = polygons.corners
    corners = _from_zero(written, polygons.sizes, text, "f")
    outside = np.flatnonzero((corners < 0) | (corners >= count))
    if len(outside):
        cause = f"a face refers to vertex {written[outside[0]]}, but the vertices run from 1 to {count}"
        raise _fault(text, "f", polygons.owner(outside[0]), cause, "Correct the face, or export the mesh again")
    return Polygons(corners, polygons.sizes).triangles(points)


def _polygons(faces: list[str], text: str) -> Polygons:
    lines = re.sub(r"/[-0-9/]*", "", "\n".join(faces)).split("\n") if "/" in text else faces
    rows = _uniform(lines, np.int64)
    if rows is not None and rows.shape[1] >= 3:
        return Polygons.from_rows(rows)
    corners, sizes = array("q"), []
    for index, line in enumerate(lines):
        try:
            first, second, third, *rest = map(int, line.split())
            corners.extend((first, second, third, *rest))
        except (ValueError, OverflowError):
            cause = f"the face {excerpt(faces[index])} is not three or more vertex numbers"
            raise _fault(text, "f", index, cause, "Correct the face, or export the mesh again") from None
        sizes.append(3 + len(rest))
    return Polygons(np.array(corners), np.array(sizes))
