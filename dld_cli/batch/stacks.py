"""Read a stack one shape at a time, so that its length costs no memory."""

import math
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape, checked_faces
from dld_cli.io.files.arrays import read_npz
from dld_cli.io.files.limits import check_limit
from dld_cli.io.files.source import COPY_AGAIN
from dld_cli.io.formats import STACKS, suffix_of
from dld_cli.io.formats.stack import shape_names
from dld_cli.io.shapes import checked_shape

_BLOCK_BYTES = 1 << 20
_DAMAGE = (OSError, ValueError, KeyError, TypeError, SyntaxError, TokenError, EOFError, RuntimeError)
_FAULTS = (*_DAMAGE, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True, eq=False)
class StackStream:
    """`labels` holds each shape's name and source."""

    path: Path
    labels: list[tuple[str, str]]
    faces: Array | None

    @classmethod
    def of(cls, path: Path) -> "StackStream | None":
        """None unless it is a sound stack of several shapes in C order. `read_shapes` reads or refuses the rest."""
        if suffix_of(path) not in STACKS or not path.is_file():
            return None
        try:
            with _opened(path) as (stream, size, by_column, dtype):
                if by_column or dtype.kind not in "fiu" or len(size) != 3 or size[2] not in (2, 3):
                    return None
                check_limit(size[1], "points")
                stored = sum(map(len, iter(lambda: stream.read(_BLOCK_BYTES), b"")))  # also tests a zip's checksum
            if size[0] < 2 or not 0 < math.prod(size) * dtype.itemsize <= stored:
                return None
            extras = read_npz(path, ("faces", "names")) if suffix_of(path) == ".npz" else {}
            names = shape_names(extras.get("names"), size[0], path.stem)
            labels = [(name, f"{path}[{name if 'names' in extras else index}]") for index, name in enumerate(names)]
            return cls(path, labels, checked_faces(extras.get("faces"), size[1]))
        except _FAULTS:
            return None

    def shapes(self) -> Iterator[Shape | DldError]:
        try:
            with _opened(self.path) as (stream, size, _, dtype):
                for name, source in self.labels:
                    values = np.frombuffer(stream.read(size[1] * size[2] * dtype.itemsize), dtype)
                    shape = Shape(values.reshape(size[1:]).astype(np.float64), self.faces, name, source)
                    try:
                        yield checked_shape(shape, self.path)
                    except DldError as error:
                        yield error
        except _FAULTS:
            raise DldError("could not be read to its end", COPY_AGAIN, self.path) from None


@contextmanager
def _opened(path: Path) -> Iterator[tuple[IO[bytes], tuple[int, ...], bool, np.dtype[Any]]]:
    """The stream at its first value, the array's size, whether it is stored by column, and its type."""
    with ExitStack() as held:
        stream: IO[bytes] = held.enter_context(path.open("rb"))
        if suffix_of(path) == ".npz":
            stream = held.enter_context(held.enter_context(zipfile.ZipFile(stream)).open("shapes.npy"))
        read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        yield stream, *read_header(stream)
