"""Stanford PLY, ASCII and binary."""

import mmap
from pathlib import Path
from typing import BinaryIO

import numpy as np

from dld_cli.core.shape import Array, Shape
from dld_cli.io.mesh import PLANAR_MARK, Polygons, as_marked, padded
from dld_cli.io.ply.ascii_body import read_ascii
from dld_cli.io.ply.binary_body import read_binary
from dld_cli.io.ply.header import parse_header
from dld_cli.io.source import mapped
from dld_cli.io.text import decode, encoding_of, write_rows


def read(path: Path) -> list[Shape]:
    data: bytes | mmap.mmap = mapped(path)
    if encoding_of(data[:256]).startswith(("utf-16", "utf-32")):
        data = decode(data[:]).encode()
    header = parse_header(data)
    if header.is_text:
        points, lists = read_ascii(header, decode(data[header.size :]))
    else:
        points, lists = read_binary(header, memoryview(data)[header.size :])
    return [Shape(as_marked(points, header.comments, path), _triangles(lists))]


def write(file: BinaryIO, shape: Shape, suffix: str, ascii: bool) -> None:
    lines = ["ply", f"format {'ascii' if ascii else 'binary_little_endian'} 1.0"]
    if shape.points.shape[1] == 2:
        lines.append(f"comment {PLANAR_MARK}")
    lines += [f"element vertex {len(shape)}", *(f"property double {axis}" for axis in "xyz")]
    if shape.faces is not None:
        lines += [f"element face {len(shape.faces)}", "property list uchar int vertex_indices"]
    file.write("\n".join([*lines, "end_header\n"]).encode())
    faces = np.empty((0, 3), dtype=int) if shape.faces is None else shape.faces
    if ascii:
        write_rows(file, padded(shape.points))
        write_rows(file, faces, prefix="3 ")
    else:
        records = np.empty(len(faces), dtype=[("size", "u1"), ("corners", "<i4", 3)])
        records["size"], records["corners"] = 3, faces
        file.write(np.ascontiguousarray(padded(shape.points), dtype="<f8").data)
        file.write(records.data)


def _triangles(lists: dict[str, Polygons]) -> Array | None:
    if "face" in lists:
        return lists["face"].fan()
    if "tristrips" in lists:
        return lists["tristrips"].strips()
    return None
