"""Slicer's fiducial lists: comment lines, then id,x,y,z and more. Without those comments, it is any table."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.conventions.marks import without_marks
from dld_cli.io.conventions.mesh import PLANAR_MARK, lps_from_ras, padded, unpadded
from dld_cli.io.files.limits import check_lines
from dld_cli.io.formats import delimited
from dld_cli.io.text.cells import is_comment, split, to_numbers, trimmed, unbroken
from dld_cli.io.text.lines import Lines
from dld_cli.io.text.plain import excerpt, read_text

_COLUMNS = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID"
_SIGNATURE = re.compile(r"(?i)Markups fiducial file|Fiducial List file|CoordinateSystem *[=:]")
_IS_RAS = {"RAS": True, "0": True, "LPS": False, "1": False}
# Slicer 5 adds two unnamed columns: the state of the position, in which 2 is placed, and a flag.
_UNPLACED = [[state, flag] for state in "013" for flag in "01"]


def read(path: Path) -> list[Shape]:
    check_lines(path, "points")
    lines = Lines.of(unbroken(read_text(path)))
    comments = "\n".join(filter(is_comment, lines.texts))
    if not _SIGNATURE.search(comments):
        return delimited.read(path)
    stated = re.search(r"(?i)CoordinateSystem *[=:] *(\w*)", comments)
    system = stated[1].upper() if stated else "RAS"  # the only one of Slicer 3, whose files have no such version line
    if not stated and "markups fiducial file" in comments.lower():
        system = "LPS"
        warn(
            "states no coordinate system, so it is LPS, as in Slicer; if not, add `# CoordinateSystem = RAS`.",
            path,
        )
    if system not in _IS_RAS:
        raise DldError(f"has the coordinate system {excerpt(system)}", "Save it from Slicer in LPS or RAS")
    points = without_marks(_points(lines, comments), path)
    points = lps_from_ras(points) if _IS_RAS[system] else points
    return [Shape(unpadded(points) if PLANAR_MARK in comments else points)]


def read_labels(path: Path) -> list[str]:
    lines = Lines.of(unbroken(read_text(path)))
    comments = "\n".join(filter(is_comment, lines.texts))
    if not _SIGNATURE.search(comments):
        return delimited.read_labels(path)
    names = _names(comments)
    if "label" not in names:
        return []
    column = names.index("label")
    return ["".join(cells[column : column + 1]) for cells in _rows(lines)[0].values()]


def write(file: BinaryIO, shape: Shape, suffix: str, ascii: bool) -> None:
    write_labelled(file, shape, [f"F-{row + 1}" for row in range(len(shape))])


def write_labelled(file: BinaryIO, shape: Shape, labels: Sequence[str], suffix: str = "") -> None:
    comments = ["Markups fiducial file version = 5.0", "CoordinateSystem = LPS", f"columns = {_COLUMNS}"]
    if shape.points.shape[1] == 2:
        comments.append(PLANAR_MARK)
    file.write("".join(f"# {comment}\n" for comment in comments).encode())
    for number, (label, (x, y, z)) in enumerate(zip(labels, padded(shape.points).tolist(), strict=True), 1):
        cell = '"' + label.replace('"', '""') + '"' if re.search('[,;"]', label) else label
        position, state = ("0,0,0", 0) if math.isnan(x + y + z) else (f"{x!r},{y!r},{z!r}", 2)
        file.write(f"{number},{position},0,0,0,1,1,1,0,{cell},,,{state},0\n".encode(errors="backslashreplace"))


def _names(comments: str) -> list[str]:
    stated = re.search(r"(?i)columns *= *(.*)", comments)
    return re.findall(r"\w+", (stated[1] if stated else _COLUMNS).lower())


def _rows(lines: Lines) -> tuple[dict[int, list[str]], str]:
    """The cells of each point by its place in `lines`, and the separator."""
    places = [place for place, text in enumerate(lines.texts) if text.strip(",;") and not is_comment(text)]
    first = re.sub('"[^"]*"', "", lines.texts[places[0]]) if places else ""
    separator = next((mark for mark in ";\t" if first.count(mark) >= 3), ",")
    return {place: split(lines.texts[place], separator, remarks=False) for place in places}, separator


def _is_unplaced(cells: list[str], names: list[str]) -> bool:
    last = names.index("associatednodeid") + 1 if "associatednodeid" in names else len(names)
    return trimmed(cells[last:]) in _UNPLACED


def _points(lines: Lines, comments: str) -> Array:
    (rows, separator), names = _rows(lines), _names(comments)
    if not rows:
        return np.empty((0, 3))
    if not set("xyz") <= set(names):
        raise DldError("has a `# columns` line without x, y and z", "Save it from Slicer again")
    axes = [names.index(axis) for axis in "xyz"]
    chosen: list[str] = []
    for place, cells in rows.items():
        if len(cells) <= max(axes):
            raise lines.fault(place, "lacks some of the columns x, y and z")
        chosen += ["nan"] * 3 if _is_unplaced(cells, names) else [cells[axis] for axis in axes]
    return to_numbers(chosen, [lines.numbers[place] for place in rows], separator)
