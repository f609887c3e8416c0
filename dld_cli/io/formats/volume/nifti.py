"""NIfTI 1 and 2 in one file, plain or packed with gzip. nibabel reads the header."""

import gzip
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from nibabel import Nifti1Header, Nifti2Header
from nibabel.spatialimages import HeaderDataError

from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Array, Shape
from dld_cli.io.files.source import COPY_AGAIN, GZIP_MARK
from dld_cli.io.formats.volume.grid import LPS_FROM_RAS, Grid, parsing_header, spatial_size
from dld_cli.io.formats.volume.surface import surface_of

_MILLIMETRES = {1: 1000, 3: 0.001}  # by the code of the unit, for metres and microns


def read(path: Path) -> list[Shape]:
    return [surface_of(read_grid(path), str(path))]


def read_grid(path: Path) -> Grid:
    with path.open("rb") as file:
        packed = file.read(2) == GZIP_MARK
    with parsing_header("NIfTI", HeaderDataError, EOFError, gzip.BadGzipFile, zlib.error):
        header = _header(path, packed)
        slope, intercept = header.get_slope_inter()
        size = spatial_size(header.get_data_shape())
        return Grid(
            size=size,
            dtype=header.get_data_dtype(),
            affine=np.diag([*[_MILLIMETRES.get(header["xyzt_units"] % 8, 1)] * 3, 1]) @ _affine(header, size, path),
            file=path,
            packing="zlib" if packed else "raw",
            skip=max(header.get_data_offset(), header.single_vox_offset),
            scaling=(slope or 1, intercept or 0),
        )


def _header(path: Path, packed: bool) -> Any:
    with gzip.open(path) if packed else path.open("rb") as file:
        start = file.read(Nifti2Header.sizeof_hdr)
    for kind in (Nifti2Header, Nifti1Header):
        if len(start) >= kind.sizeof_hdr:
            header = kind(start[: kind.sizeof_hdr], check=False)
            if header["sizeof_hdr"] == kind.sizeof_hdr and header["magic"] == kind.single_magic:
                return header
    raise DldError("is cut short, or not a NIfTI file", COPY_AGAIN)


def _affine(header: Any, size: tuple[int, ...], path: Path) -> Array:
    """By the sform, or else the qform, or else the spacing alone."""
    header["pixdim"][0] = -1 if header["pixdim"][0] < 0 else 1  # the standard takes 0 for 1
    header["pixdim"][1:4] = np.abs(header["pixdim"][1:4])
    if header["sform_code"] > 0:
        if header["qform_code"] > 0 and _forms_differ(header, size):
            warn("its sform and qform place it differently; the sform is used.", path)
        return LPS_FROM_RAS @ header.get_sform()
    if header["qform_code"] > 0:
        return LPS_FROM_RAS @ header.get_qform()
    warn("states no orientation, so its axes are taken as LPS and left may be right.", path)
    return np.diag([*header["pixdim"][1:4], 1]).astype(np.float64)


def _forms_differ(header: Any, size: tuple[int, ...]) -> bool:
    """Whether they put a corner of the grid more than a voxel apart."""
    try:
        gaps = np.abs(header.get_sform() - header.get_qform()) @ [*size, 1]
    except ValueError:  # a quaternion longer than 1
        return False
    return bool(gaps.max() > header["pixdim"][1:4].max())
