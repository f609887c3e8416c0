"""A volume as its header describes it, and its voxels a block at a time, so that their type costs no memory."""

import bz2
import math
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Array
from dld_cli.io.files.limits import check_limit
from dld_cli.io.files.source import COPY_AGAIN, beside

HEADER_BYTES = 1 << 20  # room for thousands of segments' names
AT_END = -1  # the offset of plain voxels that are whatever ends the file
LPS_FROM_RAS = np.diag([-1.0, -1, 1, 1])

_BLOCK_BYTES = 1 << 22
_ZLIB_OR_GZIP = zlib.MAX_WBITS | 32
_DECODERS: dict[str, Any] = {"zlib": partial(zlib.decompressobj, _ZLIB_OR_GZIP), "bzip2": bz2.BZ2Decompressor}
_FLATTEST = 1e-6  # the least volume of a voxel, beside that of a box with its sides


class Segment(NamedTuple):
    name: str
    layer: int
    value: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Grid:
    """`size` has the fastest axis first, and `affine` (4, 4) takes such an index to LPS.

    The voxels begin `offset` bytes into `file`, and `skip` bytes into what that unpacks to. `packing` is "raw", "text",
    "zlib" or "bzip2". The values of a voxel's `layers` lie side by side. `scaling` is a slope and an intercept.
    """

    size: tuple[int, ...]
    dtype: np.dtype[Any]
    affine: Array
    file: Path
    packing: str
    offset: int = 0
    skip: int = 0
    layers: int = 1
    scaling: tuple[float, float] = (1, 0)
    segments: tuple[Segment, ...] = ()

    def __post_init__(self) -> None:
        if min(*self.size, self.layers) < 1 or self.offset < AT_END or self.skip < 0:
            raise DldError("is damaged: its header has a size below 1 or a negative offset", COPY_AGAIN)
        if self.dtype.kind not in "iuf":
            raise DldError("has colours or complex numbers as voxels", "Export the segmentation as a label map")
        check_limit(math.prod(self.size), "voxels")
        check_limit(self.skip + self.byte_count, "unpacked bytes")
        axes = self.affine[:3, :3]
        flat = not abs(np.linalg.det(axes)) > _FLATTEST * np.linalg.norm(axes, axis=0).prod()
        if flat or not np.isfinite(self.affine).all():
            raise DldError("has a spacing, direction or origin that places no voxel", "Correct its header")

    @property
    def byte_count(self) -> int:
        return math.prod(self.size) * self.layers * self.dtype.itemsize

    def blocks(self) -> Iterator[Array]:
        """(voxels, layers) values in the file's order. The file must hold as many as its header says."""
        width, rest, left = self.layers * self.dtype.itemsize, b"", self.byte_count
        for data in self._bytes():
            if (left := left - len(data)) < 0:
                raise DldError(f"holds more than the {self.byte_count:,} bytes of voxels that it states", COPY_AGAIN)
            data = rest + data
            rest = data[len(data) - len(data) % width :]
            values = np.frombuffer(data, self.dtype, len(data) // width * self.layers).reshape(-1, self.layers)
            yield values if self.scaling == (1, 0) else values * self.scaling[0] + self.scaling[1]
        if left:
            raise DldError(f"is cut short: it lacks {left:,} of its {self.byte_count:,} bytes of voxels", COPY_AGAIN)

    def _bytes(self) -> Iterator[bytes]:
        skip = self.skip
        with self.file.open("rb") as file:
            length = self.file.stat().st_size
            file.seek(max(length - self.byte_count, 0) if self.offset == AT_END else min(self.offset, length))
            if self.packing == "raw":
                pieces: Iterator[bytes] = iter(partial(file.read, _BLOCK_BYTES), b"")
            else:
                pieces = _parsed(file, self.dtype) if self.packing == "text" else _unpacked(file, self.packing)
            for piece in pieces:
                yield piece[skip:]
                skip = max(skip - len(piece), 0)


def spatial_size(sizes: Sequence[int]) -> tuple[int, ...]:
    """The three sizes, where any further axes have one voxel."""
    if len(sizes) < 3:
        raise DldError(f"is a {len(sizes)}-D image, not a volume", "Give a 3-D volume, or the outline's points")
    if any(size != 1 for size in sizes[3:]):
        raise DldError(f"has the size {' x '.join(map(str, sizes))}, so several volumes", "Save one as a 3-D label map")
    return tuple(map(int, sizes[:3]))


def placement(axes: Array, origin: Array) -> Array:
    """The affine from the step along each axis, a row each, and the first voxel's centre."""
    return np.vstack([np.column_stack([np.reshape(axes, (3, 3)).T, origin]), [0, 0, 0, 1]])


def data_file(header: Path, name: str) -> Path:
    """The file of voxels that a header names."""
    if name.upper().split()[:1] == ["LIST"] or ("%" in name and len(name.split()) > 3):
        raise DldError("keeps its voxels in a series of files", "Save the volume as one .nrrd, .mha or .nii.gz file")
    return beside(header, name, "voxels")


@contextmanager
def parsing_header(kind: str, *faults: type[Exception]) -> Iterator[None]:
    """Turn what a library or a conversion raises on a damaged header into one error."""
    faults += (ValueError, TypeError, LookupError, OverflowError)
    try:
        yield
    except DldError:
        raise
    except faults as error:
        text = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error)
        detail = re.sub(r"[^!-~]+", " ", text)[:80]
        raise DldError(f"has no valid {kind} header ({detail})", COPY_AGAIN) from error


def _unpacked(file: BinaryIO, packing: str) -> Iterator[bytes]:
    """Bounded pieces of one compressed stream, or of several end to end, as parallel packers write them."""
    decoder = _DECODERS[packing]()
    packed = b""
    while True:
        if decoder.eof:
            packed = decoder.unused_data + file.read(_BLOCK_BYTES * (len(decoder.unused_data) < 2))
            if not packed.startswith((b"\x1f\x8b", b"BZ")):
                return
            decoder = _DECODERS[packing]()
        elif not packed and getattr(decoder, "needs_input", True):
            packed = file.read(_BLOCK_BYTES >> 6)
        try:
            piece = decoder.decompress(packed, _BLOCK_BYTES)
        except (zlib.error, OSError):
            raise DldError("is damaged: its voxels do not unpack", COPY_AGAIN) from None
        if not (piece or packed or decoder.eof) and not file.peek(1):  # type: ignore[attr-defined]
            raise DldError("is cut short: its packed voxels end too early", COPY_AGAIN)
        packed = getattr(decoder, "unconsumed_tail", b"")
        yield piece


def _parsed(file: BinaryIO, dtype: np.dtype[Any]) -> Iterator[bytes]:
    while text := file.read(_BLOCK_BYTES):
        while not text[-1:].isspace() and len(text) < _BLOCK_BYTES + 64 and (more := file.read(1)):
            text += more
        try:
            yield np.array(list(map(float, text.replace(b",", b" ").split()))).astype(dtype).tobytes()
        except ValueError:
            raise DldError("has voxels that are not numbers", COPY_AGAIN) from None
