"""The rows of an ASCII PLY.

plyfile is not used for these: it rounds a `float` property to 7 digits whatever the file states, and refuses the
surplus values that MeshLab puts in face rows.
"""

from array import array
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.io.conventions.mesh import Polygons
from dld_cli.io.conventions.point_arrays import as_stated
from dld_cli.io.formats.ply.header import Element, Header, Vertices, is_list
from dld_cli.io.text.plain import excerpt

_REMEDY = "Correct the line or the header, or export the file again"


class _BadRow(Exception):
    def __init__(self, row: int, cause: str) -> None:
        self.row, self.cause = row, cause


def read_ascii(header: Header, body: str) -> tuple[Vertices, dict[str, Polygons]]:
    """The vertices, and the vertex lists of each element that has them."""
    lines = list(filter(str.strip, body.split("\n")))
    count = next(element.count for element in header.elements if element.name == "vertex")
    vertices, lists, start = Vertices(np.empty((0, 3)), {}), {}, 0
    try:
        for element in header.elements:
            rows = lines[start : start + element.count]
            if len(rows) < element.count:
                raise element.cut_short(len(rows))
            if element.axes:
                vertices = _vertices(element, rows)
            elif element.corners:
                lists[element.name] = _polygons(element, rows, count)
            start += element.count
        if start < len(lines):
            raise _BadRow(0, "has no place in the counts of the header")
    except _BadRow as bad:
        filled = (number for number, line in enumerate(body.split("\n"), header.line_count + 1) if line.strip())
        number = next(islice(filled, start + bad.row, None))
        raise DldError(f"line {number}: {excerpt(lines[start + bad.row])} {bad.cause}", _REMEDY) from None
    return vertices, lists


def _vertices(element: Element, rows: list[str]) -> Vertices:
    table, names = _table(element, rows)
    points = table.take([names.index(axis) for axis in element.axes], axis=1)
    others = {name: as_stated(table[:, names.index(name)], dtype) for name, dtype in element.others.items()}
    return Vertices(points, others)


def _number_or_nan(word: str) -> float:
    """Programs have many spellings for a value that is not there."""
    with suppress(ValueError):
        return float(word)
    return np.nan


def _table(element: Element, rows: list[str]) -> tuple[Array, list[str]]:
    """The properties of one number, and their names."""
    names = [item.name for item in element.layout.properties]
    if not any(map(is_list, element.layout.properties)):
        with suppress(ValueError):
            table = np.loadtxt(rows, comments=None, ndmin=2)
            if table.shape[1] == len(names):
                return table, names
    readers = dict.fromkeys(element.others, _number_or_nan) | dict.fromkeys(element.axes, float)
    table = np.empty((len(rows), len(readers)))
    for index, row in enumerate(rows):
        try:
            words = iter(row.replace(",", ".").split())  # some exporters follow the locale
            values = _values(element, words)
            table[index] = [read(values[name][0]) for name, read in readers.items()]
        except ValueError:
            raise _BadRow(index, f"is not a vertex with the values {' '.join(names)}") from None
        if next(words, None):
            raise _BadRow(index, f"has more values than the header's {' '.join(names)}")
    return table, list(readers)


def _polygons(element: Element, rows: list[str], point_count: int) -> Polygons:
    polygons = _equal_polygons(element, rows) or _any_polygons(element, rows)
    lowest = -1 if element.name == "tristrips" else 0
    outside = np.flatnonzero((polygons.corners < lowest) | (polygons.corners >= point_count))
    if len(outside):
        raise _BadRow(polygons.owner(outside[0]), f"refers to a vertex outside 0 to {point_count - 1}")
    return polygons


def _equal_polygons(element: Element, rows: list[str]) -> Polygons | None:
    if element.layout.properties[0].name == element.corners:
        with suppress(ValueError):
            size = int(rows[0].split()[0])
            if 0 < size < len(rows[0]):
                table = np.loadtxt(rows, dtype=np.int64, comments=None, usecols=range(size + 1), ndmin=2)
                return Polygons.from_rows(table[:, 1:]) if (table[:, 0] == size).all() else None
    return None


def _any_polygons(element: Element, rows: list[str]) -> Polygons:
    corners, sizes = array("q"), []
    for index, row in enumerate(rows):
        try:
            polygon = _values(element, iter(row.split()))[str(element.corners)]
            corners.extend(map(int, polygon))
        except (ValueError, OverflowError):
            raise _BadRow(index, "is not a face as the header describes it") from None
        sizes.append(len(polygon))
    return Polygons(np.array(corners), np.array(sizes))


def _values(element: Element, words: Iterator[str]) -> dict[str, list[str]]:
    """Each property's words, taken from the start of a row. Raises ValueError if they run out."""
    values = {}
    for item in element.layout.properties:
        length = int(next(words, "")) if is_list(item) else 1
        values[item.name] = list(islice(words, length))
        if len(values[item.name]) < length:
            raise ValueError(item.name)
    return values
