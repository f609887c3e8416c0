"""ITK's MetaImage: lines of `key = value`, and then the voxels, in the same file or beside it. It is always in LPS."""

import re
from pathlib import Path

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.conventions.units import MILLIMETRES, unit_named
from dld_cli.io.files.source import COPY_AGAIN
from dld_cli.io.formats.volume.grid import (
    AT_END,
    HEADER_BYTES,
    Grid,
    data_file,
    parsing_header,
    placement,
    spatial_size,
)
from dld_cli.io.formats.volume.surface import surface_of

_TYPES = {"CHAR": "i1", "UCHAR": "u1", "SHORT": "i2", "USHORT": "u2", "INT": "i4", "UINT": "u4", "LONG": "i4"}
_TYPES |= {"ULONG": "u4", "LONG_LONG": "i8", "ULONG_LONG": "u8", "FLOAT": "f4", "DOUBLE": "f8", "ASCII_CHAR": "i1"}
_LONGEST_VALUE = 4096
_NUMBER = re.compile(r"[-+]?\.?[0-9]")


def read(path: Path) -> list[Shape]:
    return [surface_of(read_grid(path), str(path))]


def read_grid(path: Path) -> Grid:
    with parsing_header("MetaImage"):
        return _grid(path)


def _grid(path: Path) -> Grid:
    fields, end = _header(path)
    sizes = _sizes(fields)
    size = spatial_size(sizes)
    if int(_text(fields, "ElementNumberOfChannels") or 1) != 1:
        raise DldError("has several values a voxel", "Export the segmentation as a label map")
    order = ">" if _is_true(_text(fields, "BinaryDataByteOrderMSB", "ElementByteOrderMSB")) else "<"
    kind = _text(fields, "ElementType").upper().removeprefix("MET_").removesuffix("_ARRAY")
    packing = _packing(fields)
    name = _text(fields, "ElementDataFile")
    file, start = (path, end) if name.upper() == "LOCAL" else (data_file(path, name), 0)
    header_size = int(_text(fields, "HeaderSize") or 0)
    if 0 < header_size < start:
        raise DldError(f"has a HeaderSize of {header_size}, but a header of {start} bytes", "Correct or delete it")
    return Grid(
        size=size,
        dtype=np.dtype(order + _TYPES[kind]),
        affine=_affine(fields, len(sizes)),
        file=file,
        packing=packing,
        offset=max(header_size, start),
        skip=AT_END if header_size == AT_END and packing == "raw" else 0,
    )


def _header(path: Path) -> tuple[dict[str, str], int]:
    """The fields, and where they end. Numbers may run on over several lines, and the last of equal keys counts."""
    key = ""
    fields = {key: ""}
    with path.open("rb") as file:
        while file.tell() < HEADER_BYTES and (data := file.readline(HEADER_BYTES)):
            line = data.decode("utf-8-sig", "surrogateescape").strip()
            has_separator = "=" in line or ":" in line
            if not has_separator and (not line or _NUMBER.match(line)):
                fields[key] = f"{fields[key][:_LONGEST_VALUE]} {line}".strip()
                continue
            name, *value = re.split(r"[=:][=:\s]*" if has_separator else r"\s+", line, maxsplit=1)
            key = name.strip()
            fields[key] = "".join(value)
            if key.lower() == "elementdatafile":
                return fields, file.tell()
    raise DldError("is cut short, or not a MetaImage: it has no `ElementDataFile`", COPY_AGAIN)


def _sizes(fields: dict[str, str]) -> list[int]:
    sizes = [float(word) for word in _text(fields, "DimSize").split()]
    if not sizes or not all(size.is_integer() for size in sizes):
        raise ValueError("DimSize is missing or not whole")
    count = int(_text(fields, "NDims") or len(sizes))
    while len(sizes) > max(count, 3) and sizes[-1] == 1:
        sizes.pop()
    return list(map(int, sizes))


def _packing(fields: dict[str, str]) -> str:
    if not _is_true(_text(fields, "BinaryData") or "True"):
        return "text"
    return "zlib" if _is_true(_text(fields, "CompressedData")) else "raw"


def _affine(fields: dict[str, str], count: int) -> Array:
    spacing = _numbers(fields, ("ElementSpacing", "ElementSize"), np.ones(count))
    directions = _numbers(fields, ("TransformMatrix", "Rotation", "Orientation"), np.eye(count))
    origin = _numbers(fields, ("ImagePosition", "Origin", "Offset", "Position"), np.zeros(count))
    scale = MILLIMETRES.get(unit_named(_text(fields, "DistanceUnits")), 1)
    return placement(scale * (directions * spacing[:, None])[:3, :3], scale * origin[:3])


def _text(fields: dict[str, str], *keys: str) -> str:
    """The value of the first of these synonyms that is stated, or else of one in another case, or else nothing."""
    in_any_case = {key.lower(): value for key, value in fields.items()}
    values = [fields.get(key) for key in keys] + [in_any_case.get(key.lower()) for key in keys]
    return next(filter(None, values), "")


def _numbers(fields: dict[str, str], keys: tuple[str, ...], default: Array) -> Array:
    """What follows the numbers of a vector is ignored. A longer matrix would have its rows mixed up."""
    words = _text(fields, *keys).split()
    if not words or not (fields.keys() & keys or _NUMBER.match(words[0])):  # a user's own `position = supine`
        return default
    if len(words) < default.size or (default.ndim == 2 and len(words) > default.size):
        raise ValueError(f"{'/'.join(keys)} needs {default.size} numbers")
    return np.array(words[: default.size], dtype=float).reshape(default.shape)


def _is_true(value: str) -> bool:
    return value[:1] in ("T", "t", "1")
