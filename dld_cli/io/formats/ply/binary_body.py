"""The rows of a binary PLY: viewed in place where they are equally long, and walked by plyfile otherwise."""

import io
from typing import Any

import numpy as np
from plyfile import PlyData, PlyElementParseError

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.io.conventions.mesh import Polygons
from dld_cli.io.files.source import COPY_AGAIN
from dld_cli.io.formats.ply.header import Element, Header, is_list


def read_binary(header: Header, body: memoryview) -> tuple[Array, dict[str, Polygons]]:
    """The vertices' `columns`, and the vertex lists of each element that has them."""
    points, lists = np.empty((0, 3)), {}
    for element in header.elements:
        _check_room(element, body)
        rows, size = _equal_rows(element, header.byte_order, body) or _ragged_rows(element, header.byte_order, body)
        body = body[size:]
        with np.errstate(invalid="ignore"):  # a signalling NaN is still a NaN
            if element.axes:
                columns = [_values(rows[name], name in element.wide) for name in element.columns]
                points = np.stack(columns, 1, dtype=float)
            elif element.corners:
                lists[element.name] = _polygons(rows[element.corners], element.corners in element.wide)
    if bytes(body).strip():
        cause = f"has {len(body)} bytes more than its header describes"
        raise DldError(cause, "Export it again; if it was transferred as text, copy it as binary")
    return points, lists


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


def _values(stored: Array, is_wide: bool) -> Array:
    return stored.view(f"{stored.dtype.byteorder}i8") if is_wide else stored


def _polygons(lists: Array, is_wide: bool) -> Polygons:
    if not lists.dtype.hasobject:
        return Polygons.from_rows(_values(lists, is_wide))
    corners = _values(np.concatenate(lists.tolist()), is_wide)
    return Polygons(corners.astype(np.int64), np.array([len(row) for row in lists]))
