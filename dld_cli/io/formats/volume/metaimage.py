"""ITK's MetaImage: lines of `key = value`, and then the voxels, in the same file or beside it. It is always in LPS."""

from pathlib import Path

import numpy as np

from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Array, Shape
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
_TYPES |= {"ULONG": "u4", "LONG_LONG": "i8", "ULONG_LONG": "u8", "FLOAT": "f4", "DOUBLE": "f8"}


def read(path: Path) -> list[Shape]:
    return [surface_of(read_grid(path), str(path))]


def read_grid(path: Path) -> Grid:
    with parsing_header("MetaImage"):
        return _grid(path)


def _grid(path: Path) -> Grid:
    fields, end = _header(path)
    sizes = list(map(int, fields["dimsize"].split()))
    size, count = spatial_size(sizes), len(sizes)
    if int(fields.get("elementnumberofchannels", 1)) != 1:
        raise DldError("has several values a voxel", "Export the segmentation as a label map")
    spacing = _numbers(fields, ("elementspacing", "elementsize"), np.ones(count))
    directions = _numbers(fields, ("transformmatrix", "rotation", "orientation"), np.eye(count))
    origin = _numbers(fields, ("origin", "offset", "position"), np.zeros(count))
    order = ">" if _is_true(fields.get("binarydatabyteordermsb", fields.get("elementbyteordermsb", ""))) else "<"
    packing = "zlib" if _is_true(fields.get("compresseddata", "")) else "raw"
    is_local, stated = fields["elementdatafile"].upper() == "LOCAL", int(fields.get("headersize", 0))
    return Grid(
        size=size,
        dtype=np.dtype(order + _TYPES[fields["elementtype"].upper().removeprefix("MET_")]),
        affine=placement((directions * spacing[:, None])[:3, :3], origin[:3]),
        file=path if is_local else data_file(path, fields["elementdatafile"]),
        packing=packing if _is_true(fields.get("binarydata", "true")) else "text",
        offset=stated if stated > 0 or (stated == AT_END and packing == "raw") else end * is_local,
    )


def _header(path: Path) -> tuple[dict[str, str], int]:
    """The fields by their keys in lower case, and where they end."""
    fields = {}
    with path.open("rb") as file:
        while file.tell() < HEADER_BYTES and (line := file.readline(HEADER_BYTES)):
            key, _, value = line.decode("utf-8-sig", "surrogateescape").partition("=")
            fields[key.strip().lower()] = value.strip()
            if "elementdatafile" in fields:
                return fields, file.tell()
    raise DldError("is cut short, or not a MetaImage: it has no `ElementDataFile`", COPY_AGAIN)


def _numbers(fields: dict[str, str], keys: tuple[str, ...], default: Array) -> Array:
    text = next((fields[key] for key in keys if key in fields), None)
    return default if text is None else np.array(text.split(), dtype=float).reshape(default.shape)


def _is_true(value: str) -> bool:
    return value[:1] in ("T", "t", "1")
