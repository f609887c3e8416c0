"""MeshLab's picked points, .pp. A point that is not active is missing."""

from pathlib import Path
from xml.etree.ElementTree import Element

from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.conventions.marks import without_marks
from dld_cli.io.files.limits import check_limit
from dld_cli.io.files.xml_tree import xml_tree
from dld_cli.io.text.cells import is_number, to_numbers
from dld_cli.io.text.plain import decode, excerpt

_SAVE_AGAIN = "Save the points from MeshLab again"


def read(path: Path) -> list[Shape]:
    points = _points(path)
    cells = [cell for number, point in enumerate(points, 1) for cell in _position(number, point)]
    return [Shape(without_marks(to_numbers(cells, list(range(1, len(points) + 1)), ";"), path))]


def read_labels(path: Path) -> list[str]:
    return [point.get("name", "") for point in _points(path)]


def _points(path: Path) -> list[Element]:
    points = list(xml_tree(decode(path.read_bytes(), quotes=False)).iter("point"))
    if not points:
        raise DldError("holds no picked points", _SAVE_AGAIN)
    check_limit(len(points), "points")
    return points


def _position(number: int, point: Element) -> list[str]:
    if point.get("active", "1").strip().lower() in ("0", "false"):
        return ["nan"] * 3
    cells = [point.get(axis, "").strip() for axis in "xyz"]
    for axis, cell in zip("xyz", cells, strict=True):
        if not is_number(cell):
            raise DldError(f"point {number} has {excerpt(cell)} as its {axis}", _SAVE_AGAIN)
    return cells
