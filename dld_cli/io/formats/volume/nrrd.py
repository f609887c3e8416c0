"""NRRD, attached or detached, and Slicer's segmentations with their layers and names. pynrrd reads the header."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from nrrd import NRRDError, read_header
from nrrd.reader import _determine_datatype

from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Array, Shape
from dld_cli.io.conventions.units import MILLIMETRES, unit_named
from dld_cli.io.formats.volume.grid import (
    AT_END,
    HEADER_BYTES,
    Grid,
    Segment,
    data_file,
    parsing_header,
    placement,
    spatial_size,
)
from dld_cli.io.formats.volume.surface import surface_of

Header = dict[str, Any]

_PACKINGS = {"raw": "raw", "gzip": "zlib", "gz": "zlib", "bzip2": "bzip2", "bz2": "bzip2"}
_PACKINGS |= dict.fromkeys(("ascii", "text", "txt"), "text")
# What turns each space into LPS. The others name no anatomy, and are taken as they are.
_SIGNS = {"ras": (-1, -1, 1), "right-anterior-superior": (-1, -1, 1), "las": (1, -1, 1)}
_SIGNS |= {"left-anterior-superior": (1, -1, 1)}
_SIGNS |= dict.fromkeys(("lps", "left-posterior-superior", "scanner-xyz", "3d-right-handed"), (1, 1, 1))
_SIGNS |= dict.fromkeys(("3d-left-handed", ""), (1, 1, 1))


def read(path: Path) -> list[Shape]:
    return [surface_of(read_grid(path), str(path))]


def read_grid(path: Path) -> Grid:
    with parsing_header("NRRD", NRRDError, StopIteration):
        return _grid(path)


def _grid(path: Path) -> Grid:
    with path.open("rb") as stream:
        start = stream.read(HEADER_BYTES)
    end = re.search(rb"\n\r?\n|\Z", start)
    assert end is not None
    header: Header = dict(read_header(start[: end.start()].decode(errors="replace").split("\n")))
    header |= {key: header[key].lower() for key in ("encoding", "type", "endian", "space") if key in header}
    header |= {key.replace(" ", ""): header[key] for key in ("data file", "line skip", "byte skip") if key in header}

    sizes = header["sizes"].tolist()
    layered = len(sizes) == 4 and (sizes[0] == 1 or header.get("kinds", [""])[0] == "list")
    packing, skip = _PACKINGS[header["encoding"]], header.get("byteskip", 0)
    file, offset = (data_file(path, header["datafile"]), 0) if "datafile" in header else (path, end.end())
    at_end = skip == AT_END and packing == "raw"
    return Grid(
        size=spatial_size(sizes[layered:]),
        dtype=_determine_datatype(header),
        affine=_affine(header, layered, path),
        file=file,
        packing=packing,
        offset=AT_END if at_end else _after_lines(file, offset, header.get("lineskip", 0)),
        skip=0 if at_end else skip,
        layers=sizes[0] if layered else 1,
        segments=_segments(header, layered),
    )


def _affine(header: Header, first: int, path: Path) -> Array:
    if header.get("space directions") is not None:
        axes = np.array(list(header["space directions"])[first : first + 3], dtype=float)
    elif "spacings" in header:
        axes = np.diag(header["spacings"][first : first + 3])
    else:
        warn("states no spacing, so a voxel is taken as 1 wide.", path)
        axes = np.eye(3)
    if axes.shape != (3, 3):
        raise DldError("does not lie in a space of three axes", "Save it as a 3-D label map")
    unit = unit_named([*header.get("space units", []), ""][0])
    signs = np.multiply(_SIGNS[header.get("space", "")], MILLIMETRES.get(unit, 1))
    return placement(axes * signs, header.get("space origin", np.zeros(3)) * signs)


def _after_lines(file: Path, offset: int, count: int) -> int:
    with file.open("rb") as stream:
        stream.seek(offset)
        while count > 0 and stream.readline(HEADER_BYTES):
            count -= 1
        return stream.tell()


def _segments(header: Header, layered: bool) -> tuple[Segment, ...]:
    """Before Slicer 4.11, each segment had a layer of its own, and the value 1."""
    numbers = [found[1] for key in header if (found := re.fullmatch("Segment([0-9]+)_Name", key))]
    return tuple(
        Segment(
            header[f"Segment{number}_Name"],
            int(header.get(f"Segment{number}_Layer") or (number if layered else 0)),
            int(header.get(f"Segment{number}_LabelValue", 1)),
        )
        for number in numbers
    )
