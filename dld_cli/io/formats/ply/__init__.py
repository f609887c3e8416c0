"""Stanford PLY, ASCII and binary."""

import mmap
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.conventions.mesh import PLANAR_MARK, Polygons, as_marked, padded
from dld_cli.io.conventions.part_names import parts_comment
from dld_cli.io.conventions.point_arrays import as_columns
from dld_cli.io.conventions.units import unit_comment
from dld_cli.io.files.source import mapped
from dld_cli.io.formats.ply.ascii_body import read_ascii
from dld_cli.io.formats.ply.binary_body import read_binary
from dld_cli.io.formats.ply.header import comment_lines, parse_header
from dld_cli.io.formats.ply.point_data import ARRAY_COMMENT, as_properties, from_properties
from dld_cli.io.text.plain import decode, encoding_of, write_rows

_TYPE_NAMES = {"f4": "float", "f8": "double", "i1": "char", "u1": "uchar"}
_TYPE_NAMES |= {"i2": "short", "u2": "ushort", "i4": "int", "u4": "uint"}


def read(path: Path) -> list[Shape]:
    data: bytes | mmap.mmap = mapped(path)
    if encoding_of(data[:256]).startswith(("utf-16", "utf-32")):
        data = decode(data[:]).encode()
    header = parse_header(data)
    if header.is_text:
        vertices, lists = read_ascii(header, decode(data[header.size :]))
    else:
        vertices, lists = read_binary(header, memoryview(data)[header.size :])
    point_data = from_properties(vertices.properties, header.comments)
    faces = _triangles(lists, vertices.points)
    return [as_marked(vertices.points, faces, ARRAY_COMMENT.sub("", header.comments), path, point_data)]


def write(file: BinaryIO, shape: Shape, suffix: str, ascii: bool) -> None:
    properties, comments = as_properties(shape.point_data)
    _write_header(file, shape, "ascii" if ascii else "binary_little_endian", properties, comments)
    blocks = [padded(shape.points).astype(np.float64, copy=False), *map(as_columns, properties.values())]
    if ascii:
        write_rows(file, np.hstack([block.astype(object) for block in blocks]) if properties else blocks[0])
        if shape.faces is not None:
            write_rows(file, shape.faces, prefix="3 ")
    else:
        blocks = [np.ascontiguousarray(block, block.dtype.newbyteorder("<")).view(np.uint8) for block in blocks]
        file.write((np.hstack(blocks) if properties else blocks[0]).data)
        _write_binary_faces(file, shape.faces)


def _write_header(file: BinaryIO, shape: Shape, form: str, added: Mapping[str, Array], comments: list[str]) -> None:
    lines = ["ply", f"format {form} 1.0"]
    if shape.points.shape[1] == 2:
        lines += comment_lines(PLANAR_MARK)
    if shape.unit:
        lines += comment_lines(unit_comment(shape.unit))
    if shape.parts is not None:
        lines += comment_lines(parts_comment(shape.parts))
    lines += [line for comment in comments for line in comment_lines(comment)]
    lines += [f"element vertex {len(shape)}", *(f"property double {axis}" for axis in "xyz")]
    lines += [f"property {_TYPE_NAMES[values.dtype.str[1:]]} {name}" for name, values in added.items()]
    if shape.faces is not None:
        lines += [f"element face {len(shape.faces)}", "property list uchar int vertex_indices"]
    file.write("\n".join([*lines, "end_header\n"]).encode())


def _write_binary_faces(file: BinaryIO, faces: Array | None) -> None:
    if faces is not None:
        records = np.empty(len(faces), dtype=[("size", "u1"), ("corners", "<i4", 3)])
        records["size"], records["corners"] = 3, faces
        file.write(records.data)


def _triangles(lists: dict[str, Polygons], points: Array) -> Array | None:
    if "face" in lists:
        return lists["face"].triangles(points)
    if "tristrips" in lists:
        return lists["tristrips"].strips()
    return None
