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
from dld_cli.io.conventions.units import unit_comment
from dld_cli.io.files.source import mapped
from dld_cli.io.formats.ply.ascii_body import read_ascii
from dld_cli.io.formats.ply.binary_body import read_binary
from dld_cli.io.formats.ply.header import parse_header
from dld_cli.io.text.plain import decode, encoding_of, write_blocks, write_rows


def read(path: Path) -> list[Shape]:
    data: bytes | mmap.mmap = mapped(path)
    if encoding_of(data[:256]).startswith(("utf-16", "utf-32")):
        data = decode(data[:]).encode()
    header = parse_header(data)
    if header.is_text:
        points, lists = read_ascii(header, decode(data[header.size :]))
    else:
        points, lists = read_binary(header, memoryview(data)[header.size :])
    vertices = next(element for element in header.elements if element.name == "vertex")
    labels = None
    if vertices.columns != vertices.axes:
        labels = points[:, -1]
        points = np.ascontiguousarray(points[:, :-1])
    return [as_marked(points, _triangles(lists), header.comments, path, labels)]


def write(file: BinaryIO, shape: Shape, suffix: str, ascii: bool) -> None:
    if ascii:
        _write_header(file, shape, "ascii", [])
        _write_text_vertices(file, shape)
        if shape.faces is not None:
            write_rows(file, shape.faces, prefix="3 ")
    else:
        _write_header(file, shape, "binary_little_endian", [])
        _write_binary_vertices(file, shape, {})
        _write_binary_faces(file, shape.faces)


def write_properties(file: BinaryIO, shape: Shape, properties: Mapping[str, Array], colours: Array) -> None:
    """ParaView's own reader loads only the colours. MeshLab also loads `quality`, which repeats the last property."""
    properties = {**properties, "quality": [*properties.values()][-1]}
    added = [*(f"double {name}" for name in properties), "uchar red", "uchar green", "uchar blue"]
    _write_header(file, shape, "binary_little_endian", added)
    _write_binary_vertices(file, shape, {"<f8": np.column_stack([*properties.values()]), "u1": colours})
    _write_binary_faces(file, shape.faces)


def _write_header(file: BinaryIO, shape: Shape, form: str, added: list[str]) -> None:
    lines = ["ply", f"format {form} 1.0"]
    if shape.points.shape[1] == 2:
        lines.append(f"comment {PLANAR_MARK}")
    if shape.unit:
        lines.append(f"comment {unit_comment(shape.unit)}")
    if shape.parts is not None:
        lines.append(f"comment {parts_comment(shape.parts)}")
        added = ["int part", *added]
    lines += [f"element vertex {len(shape)}", *(f"property double {axis}" for axis in "xyz")]
    lines += [f"property {item}" for item in added]
    if shape.faces is not None:
        lines += [f"element face {len(shape.faces)}", "property list uchar int vertex_indices"]
    file.write("\n".join([*lines, "end_header\n"]).encode())


def _write_text_vertices(file: BinaryIO, shape: Shape) -> None:
    if shape.parts is None:
        write_rows(file, padded(shape.points))
        return
    rows = np.column_stack([padded(shape.points).astype(object), shape.parts.labels.astype(object)])
    write_blocks(file, rows, "%r %r %r %d\n")


def _write_binary_vertices(file: BinaryIO, shape: Shape, added: Mapping[str, Array]) -> None:
    """`added` has the columns that follow the coordinates and the part, by their type."""
    blocks = [("<f8", padded(shape.points))]
    if shape.parts is not None:
        blocks.append(("<i4", shape.parts.labels[:, None]))
    blocks += added.items()
    columns = [np.ascontiguousarray(values, kind).view(np.uint8) for kind, values in blocks]
    file.write((np.hstack(columns) if len(columns) > 1 else columns[0]).data)


def _write_binary_faces(file: BinaryIO, faces: Array | None) -> None:
    if faces is not None:
        records = np.empty(len(faces), dtype=[("size", "u1"), ("corners", "<i4", 3)])
        records["size"], records["corners"] = 3, faces
        file.write(records.data)


def _triangles(lists: dict[str, Polygons]) -> Array | None:
    if "face" in lists:
        return lists["face"].fan()
    if "tristrips" in lists:
        return lists["tristrips"].strips()
    return None
