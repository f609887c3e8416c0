"""Legacy .vtk files of every version: polydata, and unstructured or structured grids."""

import re
from pathlib import Path
from typing import BinaryIO

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.point_data import per_point
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.conventions.mesh import PLANAR_MARK, Polygons, as_marked, padded
from dld_cli.io.conventions.part_names import names_line
from dld_cli.io.conventions.polylines import line_order
from dld_cli.io.files.limits import check_limit
from dld_cli.io.files.source import COPY_AGAIN, mapped
from dld_cli.io.formats.vtk.attributes import field, point_attributes, sections
from dld_cli.io.formats.vtk.cells import from_counted, from_ends, line_cells, surface_cells, triangles
from dld_cli.io.formats.vtk.cursor import Cursor
from dld_cli.io.text.plain import decode, encoding_of, excerpt, write_rows

_DATASETS = ("POLYDATA", "UNSTRUCTURED_GRID", "STRUCTURED_GRID")
_CELL_LISTS = ("VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS", "CELLS")


def read(path: Path) -> list[Shape]:
    data = mapped(path)
    is_plain = encoding_of(data[:256]) == "utf-8" and b"\n" in data[:4096]
    cursor = Cursor(data if is_plain else decode(data[:]).encode())
    comments = _header(cursor)
    points, types, cells = None, None, {}
    while (keyword := cursor.peek()) not in ("", "POINT_DATA", "CELL_DATA"):
        if keyword == "POINTS" and points is None:
            points = _points(cursor)
        elif keyword in _CELL_LISTS and keyword not in cells:
            cells[keyword] = _cells(cursor)
        elif keyword == "CELL_TYPES":
            types = cursor.numbers(cursor.count(cursor.words(2)[1]), "int", np.int64)
        elif keyword == "FIELD":
            comments += _field_strings(cursor)
        elif keyword == "DIMENSIONS":
            cursor.words(4)
        else:
            raise cursor.fault(f"{excerpt(cursor.words(1)[0])} has no place in the counts above it")
    if points is None or ("CELLS" in cells and types is None):
        raise DldError(f"is cut short: it has no {'POINTS' if points is None else 'CELL_TYPES'}", COPY_AGAIN)
    polygons, strips = cells.get("POLYGONS"), cells.get("TRIANGLE_STRIPS")
    if "CELLS" in cells and types is not None:
        polygons, strips = surface_cells(cells["CELLS"], types)
        cells["LINES"] = line_cells(cells["CELLS"], types)
    faces = triangles(points, polygons, strips)
    point_data, vectors = _point_data(cursor, len(points), path)
    point_data |= line_order(points, faces, lambda: cells.get("LINES"))
    return [as_marked(points, faces, comments, path, point_data, vectors)]


def write(file: BinaryIO, shape: Shape, suffix: str, ascii: bool) -> None:
    """Version 3.0, which every reader knows. Points without faces get a cell each, or viewers show nothing."""
    title = PLANAR_MARK if shape.points.shape[1] == 2 else "dld"
    file.write(f"# vtk DataFile Version 3.0\n{title}\n{'ASCII' if ascii else 'BINARY'}\nDATASET POLYDATA\n".encode())
    if shape.parts is not None:
        file.write(b"FIELD FieldData 1\ndld_parts 1 1 string\n" + _string(names_line(shape.parts.names), ascii) + b"\n")
    keyword, cells = ("VERTICES", np.arange(len(shape))[:, None]) if shape.faces is None else ("POLYGONS", shape.faces)
    cells = np.insert(cells, 0, cells.shape[1], axis=1)
    _write_rows(file, f"POINTS {len(shape)} double", padded(shape.points).astype(np.float64, copy=False), ascii)
    _write_rows(file, f"{keyword} {len(cells)} {cells.size}", cells.astype(np.int32), ascii)
    if shape.point_data:
        file.write(f"POINT_DATA {len(shape)}\n".encode())
    for heading, rows in sections(shape.point_data):
        _write_rows(file, heading, rows, ascii)


def _write_rows(file: BinaryIO, heading: str, rows: Array, ascii: bool) -> None:
    file.write(f"{heading}\n".encode())
    if ascii:
        write_rows(file, rows)
    else:
        file.write(rows.astype(rows.dtype.newbyteorder(">")).tobytes() + b"\n")


def _string(text: str, ascii: bool) -> bytes:
    """In a binary file it follows its length, whose first two bits say that it takes four bytes."""
    if ascii:
        return text.replace("%", "%25").encode()
    return (1 << 30 | len(text)).to_bytes(4, "big") + text.encode()


def _point_data(cursor: Cursor, count: int, path: Path) -> tuple[dict[str, Array], list[str]]:
    """The arrays of numbers, and the names of the vectors. The shape is of use even if they cannot all be read."""
    found = []
    try:
        for attribute in point_attributes(cursor, count):
            found.append(attribute)
    except DldError as error:
        warn(f"{error.cause}, so the point data from there on are left out.", path)
    return per_point(((one.name, one.values) for one in found), count), [one.name for one in found if one.is_vector]


def _header(cursor: Cursor) -> str:
    """The title."""
    if not re.match(r"(?i)#\s*vtk\s", cursor.line()):
        raise DldError("does not begin with `# vtk DataFile`", "Check that it is legacy VTK; XML polydata is .vtp")
    title = cursor.line()
    form, keyword, dataset = (word.upper() for word in cursor.words(3))
    if form not in ("ASCII", "BINARY") or keyword != "DATASET":
        raise cursor.fault("lacks ASCII or BINARY, followed by DATASET")
    if dataset not in _DATASETS:
        raise DldError(f"is a dataset of the kind {excerpt(dataset)}, which lists no points", "Extract its surface")
    cursor.binary = form == "BINARY"
    return title


def _points(cursor: Cursor) -> Array:
    _, count, kind = cursor.words(3)
    check_limit(cursor.count(count), "points")
    return cursor.numbers(3 * int(count), kind, np.float64, components=3).reshape(-1, 3)


def _cells(cursor: Cursor) -> Polygons:
    count, size = map(cursor.count, cursor.words(3)[1:])
    check_limit(count - 1, "faces")
    if cursor.peek() != "OFFSETS":
        return from_counted(cursor.numbers(size, "int", np.int64), count)
    offsets = cursor.numbers(count, cursor.words(2)[1], np.int64)  # version 5
    keyword, kind = cursor.words(2)
    if keyword.upper() != "CONNECTIVITY" or offsets[:1].any():
        raise cursor.fault("lacks OFFSETS from zero, followed by CONNECTIVITY")
    return from_ends(cursor.numbers(size, kind, np.int64), offsets[1:])


def _field_strings(cursor: Cursor) -> str:
    """Pass over the dataset's own arrays, and give those of text as `name=value`."""
    return "".join(f" {name}={' '.join(values)}" for name, values, _ in field(cursor) if isinstance(values, list))
