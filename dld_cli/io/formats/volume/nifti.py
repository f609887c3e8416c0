"""NIfTI 1 and 2 in one file, plain or packed with gzip. nibabel reads the header."""

import gzip
import math
import zlib
from collections.abc import Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from nibabel import Nifti1Header, Nifti2Header
from nibabel.nifti1 import Nifti1Extension
from nibabel.quaternions import quat2mat
from nibabel.spatialimages import HeaderDataError

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.files.source import COPY_AGAIN, GZIP_MARK
from dld_cli.io.formats.volume.grid import (
    HEADER_BYTES,
    LPS_FROM_RAS,
    Grid,
    Segment,
    parsing_header,
    placement,
    spatial_size,
)
from dld_cli.io.formats.volume.label_table import label_table, segments_named
from dld_cli.io.formats.volume.surface import surface_of

_MILLIMETRES = {1: 1000, 3: 0.001}  # by the code of the unit, for metres and microns
_HALF_TURN = 1e-7  # the square of a quaternion's first part, below which the NIfTI library takes it as 0
_LONGEST_QUATERNION = 1.02  # what rounding to two digits can make of 1
_LONGEST_AXIS = 32767  # of NIfTI 1


def read(path: Path) -> list[Shape]:
    return [surface_of(read_grid(path), str(path))]


def read_grid(path: Path) -> Grid:
    with path.open("rb") as file:
        packed = file.read(2) == GZIP_MARK
    with parsing_header("NIfTI", HeaderDataError, EOFError, gzip.BadGzipFile, zlib.error):
        header = _header(path, packed)
        size = spatial_size(_sizes(header))
        return Grid(
            size=size,
            dtype=header.get_data_dtype(),
            affine=np.diag([*[_MILLIMETRES.get(header["xyzt_units"] % 8, 1)] * 3, 1]) @ _affine(header, size, path),
            file=path,
            packing="zlib" if packed else "raw",
            skip=max(header.get_data_offset(), header.single_vox_offset),
            scaling=_scaling(header, path),
            segments=segments_named(_extensions(path, packed, header), path),
        )


def label_header(labels: Array, affine: Array, segments: Sequence[Segment]) -> bytes:
    """All that comes before the voxels. A qform cannot hold a shear, so a sheared grid has only the sform."""
    header = Nifti1Header(endianness="<") if max(labels.shape) <= _LONGEST_AXIS else Nifti2Header(endianness="<")
    header.set_data_shape(labels.shape[::-1])
    header.set_data_dtype(labels.dtype)
    header.set_xyzt_units("mm")
    header.set_intent("label")
    in_ras = LPS_FROM_RAS @ affine
    header.set_sform(in_ras, "scanner")
    header.set_qform(in_ras, "scanner")
    if _forms_differ(in_ras, header.get_qform(), labels.shape[::-1]):
        header["qform_code"] = 0
    if segments:
        header.extensions.append(Nifti1Extension("caret", label_table(segments)))
    header.write_to(written := BytesIO())
    return written.getvalue()


def _extensions(path: Path, packed: bool, header: Any) -> bytes:
    """What lies between the header and the voxels."""
    with gzip.open(path) if packed else path.open("rb") as file:
        return file.read(min(max(header.get_data_offset(), 0), HEADER_BYTES))[header.single_vox_offset :]


def _header(path: Path, packed: bool) -> Any:
    with gzip.open(path) if packed else path.open("rb") as file:
        start = file.read(Nifti2Header.sizeof_hdr)
    for kind in (Nifti2Header, Nifti1Header):
        if len(start) >= kind.sizeof_hdr:
            header = kind(start[: kind.sizeof_hdr], check=False)
            if header["sizeof_hdr"] == kind.sizeof_hdr and header["magic"] == kind.single_magic:
                return header
    raise DldError("is cut short, or not a NIfTI file", COPY_AGAIN)


def _sizes(header: Any) -> list[int]:
    """Some programs leave 0 for the axes after the third."""
    sizes = list(header.get_data_shape())
    return sizes[:3] + [size or 1 for size in sizes[3:]]


def _scaling(header: Any, path: Path) -> tuple[float, float]:
    """What is not finite counts as 0, and a slope of 0 means that the values are not scaled."""
    stated = [float(header["scl_slope"]), float(header["scl_inter"])]
    slope, intercept = (value if math.isfinite(value) else 0 for value in stated)
    if intercept and not slope:
        warn(f"has no scl_slope, so its scl_inter of {intercept:g} is not added, though ITK would add it.", path)
    return (slope, intercept) if slope else (1, 0)


def _affine(header: Any, size: tuple[int, ...], path: Path) -> Array:
    """By the sform, or else the qform, or else the spacing alone."""
    spacing = header["pixdim"][1:4].astype(np.float64)
    is_stated = np.isfinite(spacing) & (spacing != 0)
    spacing[~is_stated] = 1
    if header["sform_code"] > 0:
        sform = header.get_sform()
        if header["qform_code"] > 0 and _forms_differ(sform, _qform(header, spacing), size):
            warn("its sform and qform place it differently; the sform is used.", path)
        elif not np.allclose(np.linalg.norm(sform[:3, :3], axis=0), spacing, rtol=1e-3):
            warn("its sform and pixdim state different spacings; the sform is used.", path)
        return LPS_FROM_RAS @ sform
    if not is_stated.all():
        warn("states no spacing, so a voxel is taken as 1 wide.", path)
    if spacing.min() < 0:
        warn("has a negative spacing, which mirrors that axis as in ITK; check left and right.", path)
    if header["qform_code"] <= 0:
        warn("states no orientation, so its axes are taken as LPS and left may be right.", path)
        return np.diag([*spacing, 1])
    qform = _qform(header, spacing)
    if qform is None:
        raise DldError("has a qform whose quaternion is no rotation", "Correct its header")
    return LPS_FROM_RAS @ qform


def _qform(header: Any, spacing: Array) -> Array | None:
    """nibabel refuses a quaternion that rounding has made longer than 1."""
    vector = np.array([header[f"quatern_{part}"] for part in "bcd"], dtype=np.float64)
    if not np.linalg.norm(vector) <= _LONGEST_QUATERNION:
        return None
    rest = 1 - vector @ vector
    rotation = quat2mat([math.sqrt(rest) if rest >= _HALF_TURN else 0, *vector])
    handedness = -1 if header["pixdim"][0] < 0 else 1
    origin = np.array([header[f"qoffset_{axis}"] for axis in "xyz"])
    return placement((rotation * spacing * [1, 1, handedness]).T, origin)


def _forms_differ(sform: Array, qform: Array | None, size: tuple[int, ...]) -> bool:
    """By a tenth of a voxel at the first corner, or by a voxel at the last, where a quaternion's rounding tells."""
    if qform is None:
        return False
    voxel = np.linalg.norm(sform[:3, :3], axis=0).max()
    gaps = np.abs(sform - qform)
    return bool(gaps[:, 3].max() > voxel / 10 or (gaps @ [*size, 1]).max() > voxel)
