"""STL, text and binary. It stores loose triangles, so the points are its distinct corners as they first appear."""

import re
from pathlib import Path
from typing import BinaryIO

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.conventions.mesh import PLANAR_MARK, as_marked, padded
from dld_cli.io.files.limits import check_limit, check_lines
from dld_cli.io.files.source import COPY_AGAIN
from dld_cli.io.text.lines import Lines
from dld_cli.io.text.plain import encoding_of, read_text, write_blocks

_TITLE_BYTES, _HEADER_BYTES = 80, 84
_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_FACET = "facet normal %r %r %r\n outer loop\n" + "  vertex %r %r %r\n" * 3 + " endloop\nendfacet\n"
# The first words of a text's lines, as one letter each, and the order in which they must come.
_LETTERS = {"solid": "s", "facet": "f", "outer": "o", "vertex": "v", "endloop": "l", "endfacet": "e", "endsolid": "z"}
_ORDER = re.compile("(?:[sz]|fovvvle)*+")
_FACET_START = re.compile("f?o?v{0,3}l?")


def read(path: Path) -> list[Shape]:
    with path.open("rb") as file:
        head = file.read(512)
    count = int.from_bytes(head[_TITLE_BYTES:_HEADER_BYTES], "little")
    surplus = path.stat().st_size - _HEADER_BYTES - count * _RECORD.itemsize
    if surplus and _is_text(head):  # a binary file may begin with `solid` too
        title, corners = _read_text(path)
    else:
        title, corners = head[:_TITLE_BYTES].decode("latin-1"), _read_binary(path, count, surplus)
    points, faces = _merged(corners)
    return [as_marked(points, faces, title, path)]


def write(file: BinaryIO, shape: Shape, suffix: str, ascii: bool) -> None:
    assert shape.faces is not None  # the suffix table sees to it
    corners = padded(shape.points)[shape.faces]
    if not np.isfinite(corners).all():
        raise DldError("cannot hold a face with a missing point", "Write .ply or .vtp instead")
    warn("STL keeps neither the order of points nor those outside faces; write .ply or .vtp to keep correspondence.")
    title = PLANAR_MARK if shape.points.shape[1] == 2 else "dld"
    records = np.zeros(len(corners), _RECORD)
    with np.errstate(all="ignore"):
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        normals = np.nan_to_num(normals / np.linalg.norm(normals, axis=1, keepdims=True), posinf=0, neginf=0)
        records["normal"], records["corners"] = normals, corners
    if ascii or not np.array_equal(records["corners"], corners):
        file.write(f"solid {title}\n".encode())
        write_blocks(file, np.column_stack([normals, corners.reshape(-1, 9)]), _FACET)
        file.write(f"endsolid {title}\n".encode())
    else:
        file.write(title.encode().ljust(_TITLE_BYTES) + len(records).to_bytes(4, "little"))
        file.write(records.data)


def _is_text(head: bytes) -> bool:
    text = head.decode(encoding_of(head), errors="replace")
    return text.lstrip().lower().startswith("solid") and "\0" not in text


def _read_binary(path: Path, count: int, surplus: int) -> Array:
    if surplus < 0:
        raise DldError(f"is cut short or not STL: its header promises {count} triangles", COPY_AGAIN)
    check_limit(count, "faces")
    with path.open("rb") as file:
        records = np.fromfile(file, _RECORD, count, offset=_HEADER_BYTES)
        if surplus >= _RECORD.itemsize and file.read().strip(b"\0 \r\n"):
            raise DldError(f"has {surplus} bytes more than its {count} triangles", COPY_AGAIN)
    return records["corners"].reshape(-1, 3)


def _read_text(path: Path) -> tuple[str, Array]:
    check_lines(path, "faces", b"endfacet")
    lines = Lines.of(read_text(path))
    if not lines:
        raise DldError("holds no triangles", COPY_AGAIN)
    letters = "".join([_LETTERS.get(text.split(None, 1)[0].lower(), "?") for text in lines.texts])
    end = _end_of(_ORDER, letters, 0)
    wrong = _end_of(_FACET_START, letters, end)
    if end < len(letters) and wrong < len(letters):
        raise lines.fault(wrong, "is out of place: a facet is one loop of three vertices")
    if not letters.endswith("z"):
        raise DldError(f"is cut short: line {lines.numbers[-1]} is its last, and not `endsolid`", COPY_AGAIN)
    places = [place for place, letter in enumerate(letters) if letter == "v"]
    vertices = Lines([lines.texts[place][6:] or "?" for place in places], [lines.numbers[place] for place in places])
    return lines.texts[0], vertices.columns(range(3), width=3)


def _end_of(pattern: re.Pattern[str], text: str, start: int) -> int:
    return match.end() if (match := pattern.match(text, start)) else start


def _merged(corners: Array) -> tuple[Array, Array]:
    order = np.lexsort(corners.T)  # stable, so each run of equal corners starts with the earliest
    ranked = corners[order]
    starts = np.ones(len(corners), bool)
    starts[1:] = (ranked[1:] != ranked[:-1]).any(axis=1)
    earliest = np.empty_like(order)
    earliest[order] = order[starts][np.cumsum(starts) - 1]
    is_new = earliest == np.arange(len(corners))
    return corners[is_new].astype(np.float64), (np.cumsum(is_new) - 1)[earliest].reshape(-1, 3)
