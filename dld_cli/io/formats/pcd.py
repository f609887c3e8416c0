"""The Point Cloud Library's PCD: ascii, binary and binary_compressed. The sensor's VIEWPOINT is not applied."""

import re
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.files.compression import unpack
from dld_cli.io.files.limits import check_limit
from dld_cli.io.files.source import COPY_AGAIN, mapped
from dld_cli.io.text.lines import Lines
from dld_cli.io.text.plain import decode, excerpt

_DATA = re.compile(rb"^[ \t]*DATA[ \t]+(\w+)[ \t]*\r?\n", re.MULTILINE)
_LONGEST_HEADER = 1 << 16
_TYPES = {f"{kind}{size}" for kind in "iu" for size in (1, 2, 4, 8)} | {"f4", "f8"}
_SIZES = struct.Struct("<II")  # packed and unpacked


@dataclass(frozen=True)
class _Field:
    name: str
    dtype: np.dtype
    count: int

    @property
    def size(self) -> int:
        return self.dtype.itemsize * self.count


def read(path: Path) -> list[Shape]:
    data = mapped(path)
    end = _DATA.search(data[:_LONGEST_HEADER])
    if not end:
        raise DldError("is cut short or not PCD: its header has no DATA line", COPY_AGAIN)
    entries = [text.split() for text in Lines.of(decode(data[: end.start()]), comment="#").texts]
    header = {key.upper(): values for key, *values in entries}
    fields, count, form = _fields(header), _point_count(header), end[1].decode().lower()
    names = [field.name for field in fields]
    axes = [names.index(axis) for axis in "xyz" if axis in names]
    if not {"x", "y"} <= set(names) or any(fields[axis].count != 1 for axis in axes):
        raise DldError("has no fields x and y", "Name the coordinates x, y and z")
    if form == "ascii":
        lines = Lines.of(decode(data[end.end() :]), data[: end.end()].count(b"\n") + 1)
        return [Shape(_from_text(lines, fields, axes, count))]
    if form == "binary":
        return [Shape(_from_rows(memoryview(data)[end.end() :], fields, axes, count))]
    if form == "binary_compressed":
        return [Shape(_from_columns(data[end.end() :], fields, axes, count))]
    raise DldError(f"has the unknown encoding {excerpt(form)}", "Save it as ascii, binary or binary_compressed")


def _whole_numbers(header: dict[str, list[str]], key: str, count: int, default: int | None = None) -> list[int]:
    words = header.get(key, [str(default)] * count)
    if len(words) != count or not all(re.fullmatch("[0-9]{1,18}", word) for word in words):
        raise DldError(f"has no valid {key} line in its header", COPY_AGAIN)
    return list(map(int, words))


def _fields(header: dict[str, list[str]]) -> list[_Field]:
    names = header.get("FIELDS") or header.get("COLUMNS", [])
    sizes, counts = _whole_numbers(header, "SIZE", len(names), 4), _whole_numbers(header, "COUNT", len(names), 1)
    kinds = header.get("TYPE", ["F"] * len(names))
    types = [f"{kind.lower()}{size}" for kind, size in zip(kinds, sizes, strict=False)]
    if len(kinds) != len(names) or not _TYPES.issuperset(types):
        raise DldError("has no valid TYPE and SIZE for each field", COPY_AGAIN)
    return [_Field(name.lower(), np.dtype(f"<{kind}"), n) for name, kind, n in zip(names, types, counts, strict=True)]


def _point_count(header: dict[str, list[str]]) -> int:
    grid = None
    if "WIDTH" in header:
        grid = _whole_numbers(header, "WIDTH", 1)[0] * _whole_numbers(header, "HEIGHT", 1, 1)[0]
    (count,) = _whole_numbers(header, "POINTS", 1, grid)
    check_limit(count, "points")
    if grid and grid != count:
        raise DldError(f"has POINTS {count}, but WIDTH times HEIGHT is {grid}", COPY_AGAIN)
    if count == 0:
        raise DldError("holds no points", COPY_AGAIN)
    return count


def _from_text(lines: Lines, fields: list[_Field], axes: list[int], count: int) -> Array:
    if len(lines) > count:
        raise lines.fault(count, "has no place in the count of the header")
    columns = [sum(field.count for field in fields[:axis]) for axis in axes]
    return lines.take(0, count, "points").columns(columns, sum(field.count for field in fields))


def _from_rows(body: memoryview, fields: list[_Field], axes: list[int], count: int) -> Array:
    row = sum(field.size for field in fields)
    if row * count > len(body):
        raise DldError(f"is cut short: it promises {count} points, and holds {len(body) // row}", COPY_AGAIN)
    if bytes(body[row * count :]).strip(b"\0\r\n"):  # PCL pads with zeros
        raise DldError(f"has {len(body) - row * count} bytes more than its header describes", COPY_AGAIN)
    starts = [sum(field.size for field in fields[:axis]) for axis in axes]
    columns = [np.ndarray(count, fields[axis].dtype, body, at, (row,)) for axis, at in zip(axes, starts, strict=True)]
    return np.stack(columns, axis=1, dtype=np.float64)


def _from_columns(body: bytes, fields: list[_Field], axes: list[int], count: int) -> Array:
    """Compressed data hold all of one field, then all of the next."""
    packed, size = _SIZES.unpack(body[: _SIZES.size].ljust(_SIZES.size, b"\xff"))
    if _SIZES.size + packed > len(body):
        raise DldError("is cut short in its compressed data", COPY_AGAIN)
    sizes = [field.size * count for field in fields]
    if size != sum(sizes):  # PCL leaves out the padding fields
        sizes = [0 if field.name == "_" else field.size * count for field in fields]
    if size != sum(sizes):
        raise DldError(f"has {size} bytes of data, which is not its {count} points", COPY_AGAIN)
    data = unpack("lzf", body[_SIZES.size : _SIZES.size + packed], size)
    columns = [np.frombuffer(data, fields[axis].dtype, count, sum(sizes[:axis])) for axis in axes]
    return np.stack(columns, axis=1, dtype=np.float64)
