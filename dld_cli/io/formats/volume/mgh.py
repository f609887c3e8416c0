"""FreeSurfer's volumes, plain or packed with gzip. nibabel reads the header."""

import gzip
import zlib
from pathlib import Path

import numpy as np
from nibabel.freesurfer.mghformat import DATA_OFFSET, MGHHeader, header_dtype

from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.conventions.surface_ras import CORONAL
from dld_cli.io.files.source import COPY_AGAIN, GZIP_MARK
from dld_cli.io.formats.volume.grid import LPS_FROM_RAS, Grid, parsing_header, spatial_size
from dld_cli.io.formats.volume.surface import surface_of

_FOOTER_BYTES = 1 << 24  # the scan's parameters, the commands that made it, and a table of colours


def read(path: Path) -> list[Shape]:
    return [surface_of(read_grid(path), str(path))]


def read_grid(path: Path) -> Grid:
    with path.open("rb") as file:
        packed = file.read(2) == GZIP_MARK
    with parsing_header("MGH", EOFError, gzip.BadGzipFile, zlib.error):
        header = _header(path, packed)
        return Grid(
            size=spatial_size(header["dims"].tolist()),
            dtype=header.get_data_dtype(),
            affine=LPS_FROM_RAS @ header.get_affine(),
            file=path,
            packing="zlib" if packed else "raw",
            skip=DATA_OFFSET,
            footer=_FOOTER_BYTES,
        )


def _header(path: Path, packed: bool) -> MGHHeader:
    with gzip.open(path) if packed else path.open("rb") as file:
        start = file.read(header_dtype.itemsize)
    if len(start) < header_dtype.itemsize or start[3] != 1:  # the version's other bytes say what the voxels mean
        raise DldError("is cut short, or not an MGH file", COPY_AGAIN)
    header = MGHHeader(start, check=False)
    if np.frombuffer(start, header_dtype)["goodRASFlag"][0] <= 0:
        warn("states no spacing or orientation, so it is taken as coronal, with voxels 1 wide.", path)
        header["delta"], header["Mdc"], header["Pxyz_c"] = 1, CORONAL, 0
    return header
