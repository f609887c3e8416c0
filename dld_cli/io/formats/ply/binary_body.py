"""The rows of a binary PLY: viewed in place where they are equally long, and walked by plyfile otherwise."""

import io
from typing import Any

import numpy as np
from plyfile import PlyData, PlyElementParseError

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.io.conventions.mesh import Polygons
from dld_cli.io.files.source import COPY_AGAIN
from dld_cli.io.formats.ply.header import Element, Header, Vertices, is_list


def read_binary(header: Header, body: memoryview) -> tuple[Vertices, dict[str, Polygons]]:
    """The vertices, and the vertex lists of each element that has them."""
    vertices, lists = Vertices(np.empty((0, 3)), {}), {}
    for element in header.elements:
        _check_room(element, body)
        rows, size = _equal_rows(element, header.byte_order, body) or _ragged_rows(element, header.byte_order, body)
        body = body[size:]
        with np.errstate(invalid="ignore"):  # a signalling NaN is still a NaN
            if element.axes:
                vertices = _vertices(element, rows)
            elif element.corners:
                lists[element.name] = _polygons(rows[element.corners], element.wide.get(element.corners))
    if bytes(body).strip():
        cause = f"has {len(body)} bytes more than its header describes"
        raise DldError(cause, "Export it again; if it was transferred as text, copy it as binary")
    return vertices, lists


def _check_room(element: Element, body: memoryview) -> None:
    types = [item.len_dtype if is_list(item) else item.val_dtype for item in element.layout.properties]
    room = len(body) // sum(np.dtype(kind).itemsize for kind in types)
    if room < element.count:
        raise element.cut_short(room)


def _equal_rows(element: Element, order: str, body: memoryview) -> tuple[Array, int] | None:
    """The rows and their size in bytes, if every list is as long as in the first row."""
    fields: list[Any] = []
    lengths = {}
    for item in element.layout.properties:
        if not is_list(item):
            fields.append((item.name, item.dtype(order)))
            continue
        length_type, value_type = map(np.dtype, item.list_dtype(order))
        rest = body[np.dtype(fields).itemsize :]
        length = np.frombuffer(rest, length_type, 1)[0].item() if len(rest) >= length_type.itemsize else -1
        if not 0 <= length * value_type.itemsize <= len(rest):
            raise DldError(f"is cut short or damaged in its first {element.name} row", COPY_AGAIN)
        lengths[f"{item.name} length"] = length
        fields += [(f"{item.name} length", length_type), (item.name, value_type, (int(length),))]
    if np.dtype(fields).itemsize * element.count > len(body):
        return None
    rows = np.frombuffer(body, np.dtype(fields), element.count)
    return (rows, rows.nbytes) if all((rows[name] == length).all() for name, length in lengths.items()) else None


def _ragged_rows(element: Element, order: str, body: memoryview) -> tuple[Array, int]:
    form = "binary_little_endian" if order == "<" else "binary_big_endian"
    lines = ["ply", f"format {form} 1.0", f"element rows {element.count}", *map(str, element.layout.properties)]
    header = "\n".join([*lines, "end_header\n"]).encode()
    stream = io.BytesIO(header + body)
    try:
        return PlyData.read(stream, mmap=False)["rows"].data, stream.tell() - len(header)
    except PlyElementParseError as error:
        raise element.cut_short(error.row) from None


def _vertices(element: Element, rows: Array) -> Vertices:
    def column(name: str) -> Array:
        return _values(rows[name], element.wide.get(name))

    points = np.stack([column(name) for name in element.axes], 1, dtype=float)
    return Vertices(points, {name: column(name).astype(dtype) for name, dtype in element.others.items()})


def _values(stored: Array, wide: str | None) -> Array:
    return stored.view(np.dtype(wide).newbyteorder(stored.dtype.byteorder)) if wide else stored


def _polygons(lists: Array, wide: str | None) -> Polygons:
    if not lists.dtype.hasobject:
        return Polygons.from_rows(_values(lists, wide))
    corners = _values(np.concatenate(lists.tolist()), wide)
    return Polygons(corners.astype(np.int64), np.array([len(row) for row in lists]))
