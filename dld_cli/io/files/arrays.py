"""NumPy's .npy and .npz containers: read without unpickling or trusting a header, written reproducibly."""

import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import IO, BinaryIO

import numpy as np
from numpy.lib import format as npy

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.io.files.limits import check_limit
from dld_cli.io.files.source import COPY_AGAIN

# A zip member starts with 26 fixed bytes, then the lengths of the name and extra field that precede its data.
_MEMBER_HEADER = struct.Struct("<26xHH")
# Deflate cannot shrink data further, so a member that claims more is false.
_BEST_DEFLATE_RATIO = 1032


def read_npy(path: Path) -> Array:
    with _refusing_damage(".npy"), path.open("rb") as file:
        return _read_array(file, path.stat().st_size, "its array")


def npz_keys(path: Path) -> list[str]:
    with _refusing_damage(".npz"), zipfile.ZipFile(path) as archive:
        return [name.removesuffix(".npy") for name in archive.namelist()]


def read_npz(path: Path, keys: Collection[str]) -> dict[str, Array]:
    """Those of `keys` that the archive holds."""
    with _refusing_damage(".npz"), path.open("rb") as file, zipfile.ZipFile(file) as archive:
        members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
        size = path.stat().st_size
        return {key: _read_member(archive, file, size, members[key]) for key in keys if key in members}


def write_npz(file: BinaryIO, arrays: Mapping[str, Array]) -> None:
    """Store the arrays uncompressed and undated, so that equal arrays give equal bytes."""
    with zipfile.ZipFile(file, "w") as archive:
        for key, array in arrays.items():
            member = zipfile.ZipInfo(f"{key}.npy")
            member.create_system, member.external_attr = 3, 0o644 << 16  # as on Unix, wherever this runs
            with archive.open(member, "w", force_zip64=True) as stream:
                npy.write_array(stream, np.asarray(array, order="C"), allow_pickle=False)


def as_floats(array: Array, what: str) -> Array:
    if array.dtype.kind not in "fiu":
        raise DldError(f"{what} holds {array.dtype} values, not real numbers", "Save it as float64")
    return np.asarray(array, dtype=np.float64, order="C")


def _read_member(archive: zipfile.ZipFile, file: BinaryIO, file_size: int, member: zipfile.ZipInfo) -> Array:
    stored = member.compress_type == zipfile.ZIP_STORED
    what = f"`{member.filename.removesuffix('.npy')}`"
    if member.file_size > file_size * (1 if stored else _BEST_DEFLATE_RATIO):
        raise EOFError
    if not stored:
        check_limit(member.file_size, "unpacked bytes")
        with archive.open(member) as stream:
            return _read_array(stream, member.file_size, what)
    # Straight from the file into the array: zipfile would copy every block twice on the way.
    file.seek(member.header_offset)
    start = file.tell() + _MEMBER_HEADER.size + sum(_MEMBER_HEADER.unpack(file.read(_MEMBER_HEADER.size)))
    file.seek(start)
    array = _read_array(file, member.file_size, what)
    header_size = file.tell() - start - array.nbytes
    file.seek(start)
    if zlib.crc32(array.ravel("K").view(np.uint8).data, zlib.crc32(file.read(header_size))) != member.CRC:
        raise DldError(f"is damaged: {what} fails its checksum", COPY_AGAIN)
    return array


def _read_array(stream: IO[bytes], size: int, what: str) -> Array:
    """The array in the next `size` bytes of `stream`."""
    start = stream.tell()
    read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        cause = f"{what} holds pickled Python objects, which are never loaded"
        raise DldError(cause, "Save plain arrays of numbers or strings, with the same point count in every shape")
    if math.prod(shape) * dtype.itemsize > size - (stream.tell() - start):
        raise DldError(f"is cut short: {what} should have the shape {shape}", COPY_AGAIN)
    if len(shape) > 1 and dtype.kind == "f":
        check_limit(shape[-2], "points")
    stream.seek(start)
    return npy.read_array(stream, allow_pickle=False)


@contextmanager
def _refusing_damage(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # NumPy's remarks on an old or odd header
            yield
    except DldError:
        raise
    except (zipfile.BadZipFile, zlib.error, struct.error, EOFError, RuntimeError) as error:
        raise DldError(f"is cut short, damaged or not a NumPy {kind} file", COPY_AGAIN) from error
    except (ValueError, TypeError, SyntaxError, TokenError) as error:  # NumPy parses a header as a Python literal
        raise DldError(f"is damaged or not a NumPy {kind} file", COPY_AGAIN) from error
