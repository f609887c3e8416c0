"""NRRD, attached or detached, and Slicer's segmentations with their layers and names."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.conventions.units import MILLIMETRES, unit_named
from dld_cli.io.formats.volume.grid import (
    HEADER_BYTES,
    Grid,
    Segment,
    data_file,
    parsing_header,
    placement,
    spatial_size,
)
from dld_cli.io.formats.volume.label_table import colour_of
from dld_cli.io.formats.volume.nrrd_header import NrrdHeader, folded, read_header
from dld_cli.io.formats.volume.surface import surface_of

_PACKINGS = {"raw": "raw", "hex": "hex", "gzip": "zlib", "gz": "zlib", "bzip2": "bzip2", "bz2": "bzip2"}
_PACKINGS |= dict.fromkeys(("ascii", "text", "txt"), "text")
_TYPE_NAMES = {
    "i1": "signed char, char, int8, int8_t",
    "u1": "uchar, unsigned char, uint8, uint8_t",
    "i2": "short, short int, signed short, signed short int, int16, int16_t",
    "u2": "ushort, unsigned short, unsigned short int, uint16, uint16_t",
    "i4": "int, signed int, int32, int32_t",
    "u4": "uint, unsigned int, uint32, uint32_t",
    "i8": "long long, long long int, signed long long, signed long long int, int64, int64_t",
    "u8": "ulonglong, unsigned long long, unsigned long long int, uint64, uint64_t",
    "f4": "float",
    "f8": "double",
}
_TYPES = {folded(name): code for code, names in _TYPE_NAMES.items() for name in names.split(",")}
_BYTE_ORDERS = {"little": "<", "big": ">"}
# What turns each space into LPS. The others name no anatomy, and are taken as they are.
_SIGNS = dict.fromkeys(("ras", "rightanteriorsuperior"), (-1, -1, 1))
_SIGNS |= dict.fromkeys(("las", "leftanteriorsuperior"), (1, -1, 1))
_SIGNS |= dict.fromkeys(("lps", "leftposteriorsuperior", "scannerxyz", "3drighthanded", "3dlefthanded", ""), (1, 1, 1))
_SPATIAL_KINDS = ("domain", "space", "none", "???", "")


def read(path: Path) -> list[Shape]:
    return [surface_of(read_grid(path), str(path))]


def read_grid(path: Path) -> Grid:
    with parsing_header("NRRD"):
        return _grid(path)


def label_header(labels: Array, affine: Array, segments: Sequence[Segment]) -> bytes:
    """All that comes before the voxels, which are to be packed with gzip. The segments are named as Slicer does."""
    vectors = [f"({','.join(map(repr, column))})" for column in affine[:3].T.tolist()]
    lines = [
        "NRRD0004",
        f"type: {labels.dtype.name}",
        "dimension: 3",
        "space: left-posterior-superior",
        f"sizes: {' '.join(map(str, labels.shape[::-1]))}",
        f"space directions: {' '.join(vectors[:3])}",
        "kinds: domain domain domain",
        "endian: little",
        "encoding: gzip",
        f"space origin: {vectors[3]}",
    ]
    extent = " ".join(f"0 {size - 1}" for size in labels.shape[::-1])
    for number, (name, layer, value) in enumerate(segments):
        colour = " ".join(colour_of(number))
        fields = {"ID": f"Segment_{value}", "Name": name.replace("\\", "\\\\"), "Color": colour}
        fields |= {"Layer": str(layer), "LabelValue": str(value), "Extent": extent}
        lines += [f"Segment{number}_{key}:={text}" for key, text in fields.items()]
    return "\n".join([*lines, "", ""]).encode()


def _grid(path: Path) -> Grid:
    header = read_header(path)
    sizes = [int(word) for word in header.words("sizes")]
    layers = sizes[0] if _is_layered(header, sizes) else 1
    axes = _spatial_axes(header, sizes)
    packing = _PACKINGS[folded(header.fields["encoding"])]
    file, start = (data_file(path, header.fields["datafile"]), 0) if "datafile" in header.fields else (path, header.end)
    offset = _after_lines(file, start, int(header.fields.get("lineskip", 0)))
    skip = int(header.fields.get("byteskip", 0))
    if packing in ("text", "hex") and skip > 0:  # only compressed bytes are skipped after they are decoded
        offset, skip = offset + skip, 0
    return Grid(
        size=tuple(sizes[axis] for axis in axes),
        dtype=_dtype(header, packing),
        affine=_affine(header, axes, path),
        file=file,
        packing=packing,
        offset=offset,
        skip=skip,
        layers=layers,
        segments=_segments(header, _is_layered(header, sizes)),
    )


def _is_layered(header: NrrdHeader, sizes: list[int]) -> bool:
    """Slicer calls its layers a list, and ITK saves them again as a vector."""
    kind = header.words("kinds")[0]
    return len(sizes) == 4 and (kind == "list" or (kind == "vector" and "Segment0_Name" in header.pairs))


def _spatial_axes(header: NrrdHeader, sizes: list[int]) -> list[int]:
    """The three axes that lie in space. Any other must be the layers, or have one voxel."""
    spatial_size(sizes[:3])  # an image has too few
    first = int(_is_layered(header, sizes))
    axes = list(range(first, len(sizes)))
    directions, kinds = header.vectors("spacedirections"), header.words("kinds")
    unplaced = [axis for axis, direction in enumerate(directions) if direction is None]
    others = [axis for axis in axes if axis in unplaced or kinds[axis] not in _SPATIAL_KINDS]
    for axis in [*others, *np.flatnonzero(np.isnan(header.numbers("spacings")))[::-1]]:
        if len(axes) > 3 and axis in axes and sizes[axis] == 1:
            axes.remove(axis)
    if len(axes) == 4 and sizes[axes[0]] == 1 and sizes[axes[3]] > 1 and not others:
        del axes[0]
    spatial_size([sizes[axis] for axis in axes])
    if any(kinds[axis] not in (*_SPATIAL_KINDS, "time", "list") for axis in axes[:3]):
        raise DldError("is a 2-D image with several values a pixel, not a volume", "Give a 3-D label map")
    return axes[:3]


def _dtype(header: NrrdHeader, packing: str) -> np.dtype[Any]:
    dtype = np.dtype(_TYPES[folded(header.fields["type"])])
    if dtype.itemsize == 1 or packing == "text":
        return dtype
    return np.dtype(_BYTE_ORDERS[folded(header.fields["endian"])] + dtype.str[1:])


def _affine(header: NrrdHeader, axes: list[int], path: Path) -> Array:
    directions = [vector for vector in header.vectors("spacedirections") if vector is not None]
    if directions:
        steps, origin = np.array(directions), np.zeros(3)
        if not header.word("spaceorigin") and not np.isnan(header.numbers("axismins")[axes]).all():
            warn("has `space directions`, so its `axis mins` are ignored; state a `space origin`.", path)
    else:
        steps, origin = _along_axes(header, axes, path)
    stated = header.vectors("spaceorigin")
    if stated and stated[0] is not None:
        origin = stated[0]
    if steps.shape != (3, 3) or origin.shape != (3,):
        raise DldError("does not lie in a space of three axes", "Save it as a 3-D label map")
    units = header.words("spaceunits")[:3]
    to_lps = _SIGNS[header.word("space")] * _millimetres([unit or units[0] for unit in units])
    return placement(steps * to_lps, origin * to_lps)


def _along_axes(header: NrrdHeader, axes: list[int], path: Path) -> tuple[Array, Array]:
    """The steps and the origin by the older fields. An axis begins at its first cell's edge, or at its first node."""
    sizes, spacings, lows, highs = (
        header.numbers(name)[axes] for name in ("sizes", "spacings", "axismins", "axismaxs")
    )
    is_node = np.array(header.words("centers"))[axes] == "node"
    spacings = np.where(np.isnan(spacings), (highs - lows) / np.maximum(sizes - is_node, 1), spacings)
    origin = lows + np.where(is_node, 0, spacings / 2)
    if np.isnan(origin).any():
        origin = np.zeros(3)
        if not np.isnan(lows).all():
            warn("lacks a minimum or a spacing for some axis, so its `axis mins` are ignored.", path)
    if np.isnan(spacings).any():
        warn("states no spacing, so a voxel is taken as 1 wide.", path)
        spacings[np.isnan(spacings)] = 1
    if header.word("spaceunits"):
        return np.diag(spacings), origin
    scales = _millimetres([header.words("units")[axis] for axis in axes])
    return np.diag(spacings * scales), origin * scales


def _millimetres(units: list[str]) -> Array:
    return np.array([MILLIMETRES.get(unit_named(unit), 1) for unit in units])


def _after_lines(file: Path, offset: int, count: int) -> int:
    with file.open("rb") as stream:
        stream.seek(offset)
        while count > 0 and stream.readline(HEADER_BYTES):
            count -= 1
        return stream.tell()


def _segments(header: NrrdHeader, layered: bool) -> tuple[Segment, ...]:
    """Before Slicer 4.11, each segment had a layer of its own, and the value 1."""
    pairs = header.pairs
    numbers = [found[1] for key in pairs if (found := re.fullmatch("Segment([0-9]+)_Name", key))]
    return tuple(
        Segment(
            pairs[f"Segment{number}_Name"],
            int(pairs.get(f"Segment{number}_Layer") or (number if layered else 0)),
            int(pairs.get(f"Segment{number}_LabelValue", 1)),
        )
        for number in numbers
    )
