"""A volume as its header describes it, and its voxels a block at a time, so that their type costs no memory."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.io.files.limits import check_limit
from dld_cli.io.files.source import COPY_AGAIN, beside
from dld_cli.io.formats.volume.packings import decoded

HEADER_BYTES = 1 << 20  # room for thousands of segments' names
AT_END = -1  # the skip before voxels that are whatever ends the file
LPS_FROM_RAS = np.diag([-1.0, -1, 1, 1])

_MOST_PADDING = 1 << 16  # bytes that may follow the voxels of even the smallest volume
_FLATTEST = 1e-6  # the least volume of a voxel, beside that of a box with its sides


class Segment(NamedTuple):
    name: str
    layer: int
    value: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Grid:
    """`size` has the fastest axis first, and `affine` (4, 4) takes such an index to LPS.

    The voxels begin `offset` bytes into `file`, and `skip` bytes into what that unpacks to. `packing` is "raw", "text",
    "hex", "zlib" or "bzip2". The values of a voxel's `layers` lie side by side. `scaling` is a slope and an intercept.
    `footer` is how many bytes the format may keep after the voxels.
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
    footer: int = 0

    def __post_init__(self) -> None:
        if min(*self.size, self.layers) < 1 or self.offset < 0 or self.skip < AT_END:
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
        """(voxels, layers) values in the file's order."""
        width = self.layers * self.dtype.itemsize
        rest = b""
        for data in self._voxel_bytes():
            data = rest + data
            rest = data[len(data) - len(data) % width :]
            values = np.frombuffer(data, self.dtype, len(data) // width * self.layers).reshape(-1, self.layers)
            yield values if self.scaling == (1, 0) else values * self.scaling[0] + self.scaling[1]

    def _voxel_bytes(self) -> Iterator[bytes]:
        """As many as the header states. The rest is read too, since a checksum comes last."""
        skip = self._bytes_before_last() if self.skip == AT_END else self.skip
        left = self.byte_count
        surplus = 0
        is_blank = True
        for piece in self._decoded():
            voxels = piece[skip : skip + left]
            after = piece[skip + left :]
            skip = max(skip - len(piece), 0)
            left -= len(voxels)
            surplus += len(after)
            is_blank = is_blank and not after.strip()
            if surplus >= (self.footer or max(self.byte_count, _MOST_PADDING)):
                cause = f"holds far more than the {self.byte_count:,} bytes of voxels that it states"
                raise DldError(cause, "Correct the sizes or the type in its header")
            yield voxels
        if left:
            raise DldError(f"is cut short: it lacks {left:,} of its {self.byte_count:,} bytes of voxels", COPY_AGAIN)
        if not is_blank and not self.footer:
            warn(f"has {surplus:,} bytes after its voxels, which are ignored; check its sizes and type.", self.file)

    def _bytes_before_last(self) -> int:
        if self.packing == "raw":
            return max(self.file.stat().st_size - self.offset - self.byte_count, 0)
        length = 0
        for piece in self._decoded():
            length += len(piece)
            check_limit(length, "unpacked bytes")
        return max(length - self.byte_count, 0)

    def _decoded(self) -> Iterator[bytes]:
        with self.file.open("rb") as file:
            file.seek(min(self.offset, self.file.stat().st_size))
            yield from decoded(file, self.packing, self.dtype, self.byte_count)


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
