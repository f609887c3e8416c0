"""A DICOM file through pydicom, within bounds of memory, and without pydicom's messages, which quote headers."""

import io
import logging
import mmap
import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, cast

import numpy as np
from pydicom import Dataset, filereader, uid
from pydicom.dataelem import RawDataElement
from pydicom.multival import MultiValue
from pydicom.tag import Tag

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.io.files.source import COPY_AGAIN, mapped

UNDEFINED_LENGTH = 0xFFFFFFFF

_MODALITY, _PIXEL_DATA = Tag("Modality"), Tag("PixelData")
_START_BYTES = 1 << 16
# A deflated header may unpack to so many times the file's size, to so many bytes, and to so many items of sequences.
_MOST_PACKING, _MOST_HEADER, _MOST_ITEMS = 200, 128 << 20, 1 << 20
_ITEM = b"\xfe\xff\x00\xe0"
_ZEROS = 1 << 12  # so many in a row are a hole in the file, where pydicom would see endless empty elements
_FARTHEST = 1e5  # millimetres


def damaged(how: str) -> DldError:
    return DldError(f"is damaged or cut short: {how}", COPY_AGAIN)


@contextmanager
def parsing(error: DldError | None = None) -> Iterator[None]:
    """pydicom converts a value when it is first used, so every use of a dataset belongs in here."""
    logger = logging.getLogger("pydicom")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (DldError, MemoryError, PermissionError):
        raise
    except Exception:
        raise error or damaged("its DICOM header cannot be read") from None
    finally:
        logger.setLevel(level)


class _Bounded:
    """A stream for pydicom, which takes no memory for a length that runs past the end."""

    def __init__(self, data: bytes | mmap.mmap, start: int = 0) -> None:
        self.data, self.place, self.zeros = data, start, 0

    def read(self, count: int) -> bytes:
        piece = self.data[self.place : self.place + count]
        self.place += len(piece)
        self.zeros = self.zeros + 1 if len(piece) <= 8 and not any(piece) else 0
        if self.zeros > _ZEROS:
            raise ValueError
        return piece

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self.place = offset + (0, self.place, len(self.data))[whence]
        return self.place

    def tell(self) -> int:
        return self.place


def stream(data: bytes | mmap.mmap, start: int = 0) -> BinaryIO:
    return cast(BinaryIO, _Bounded(data, start))


@dataclass
class _Stop:
    """Ends the reading at the first element from `first` on, or at a padding of zeros, and keeps what it met there."""

    first: int
    tag: int | None = None
    vr: str | None = None
    length: int = 0

    def __call__(self, tag: int, vr: str | None, length: int) -> bool:
        is_end = tag >= self.first or tag == length == 0
        if is_end:
            self.tag, self.vr, self.length = tag, vr, length
        return is_end


@dataclass(frozen=True)
class DicomFile:
    """The pixels begin `offset` bytes into `data`, or into what that inflates to. `length` is 0 if there are none."""

    path: Path
    header: Dataset
    syntax: str
    data: bytes | mmap.mmap
    offset: int
    length: int
    has_words: bool

    def pixels(self) -> tuple[bytes | mmap.mmap, int]:
        """Bytes that hold the pixels, and where they begin. Check `length` first."""
        data = self.data
        if self.syntax == uid.DeflatedExplicitVRLittleEndian:
            with parsing(damaged("its pixels do not inflate")):
                data = _inflated(data, self.offset + self.length)
        if self.length != UNDEFINED_LENGTH and len(data) < self.offset + self.length:
            raise damaged("it lacks some of its pixels")
        return data, self.offset


def read_start(path: Path) -> tuple[Dataset, Dataset]:
    """The file meta information, and the few elements that tell what the file is."""
    with path.open("rb") as file:
        meta, body = _meta(file.read(_START_BYTES))
    _raw(meta, "MediaStorageSOPClassUID")
    if meta.get("MediaStorageSOPClassUID") == uid.MediaStorageDirectoryStorage:
        return meta, Dataset()
    if meta.get("TransferSyntaxUID") == uid.DeflatedExplicitVRLittleEndian:
        body = stream(_inflated(body.read(_START_BYTES), _START_BYTES))
    start = _elements(body, meta, _Stop(_MODALITY + 1))
    _raw(start, "SOPClassUID")
    return meta, start


def read_file(path: Path) -> DicomFile:
    data: bytes | mmap.mmap = mapped(path)
    with parsing():
        meta, body = _meta(data)
        syntax, stop, is_whole = str(meta.get("TransferSyntaxUID", "")), _Stop(_PIXEL_DATA), True
        if syntax == uid.DeflatedExplicitVRLittleEndian:
            data = data[body.tell() :]
            most = min(_START_BYTES + _MOST_PACKING * len(data), _MOST_HEADER)
            start = _inflated(data, most)
            body, is_whole = stream(start), len(start) < most
            if start.count(_ITEM) > _MOST_ITEMS:
                raise _bomb()
        header = _elements(body, meta, stop)
        if stop.tag != _PIXEL_DATA and not is_whole:
            raise _bomb()
        for tag in header.keys():  # noqa: SIM118, as a dataset yields its converted elements
            _raw(header, tag)
    offset, length = body.tell() + (12 if stop.vr else 8), stop.length if stop.tag == _PIXEL_DATA else 0
    return DicomFile(path, header, syntax, data, offset, length, stop.vr == "OW")


def _meta(data: bytes | mmap.mmap) -> tuple[Dataset, BinaryIO]:
    """The file meta information, which may be missing, and a stream of what follows it."""
    body = stream(data)
    filereader.read_preamble(body, force=True)
    return filereader.read_dataset(body, False, True, stop_when=lambda tag, *_: tag >> 16 != 2), body


def _elements(body: BinaryIO, meta: Dataset, stop: _Stop) -> Dataset:
    """pydicom sees for itself whether the elements state their types."""
    is_big = body.read(2) == b"\0\x08" or meta.get("TransferSyntaxUID") == uid.ExplicitVRBigEndian
    body.seek(-2, io.SEEK_CUR)
    return filereader.read_dataset(body, False, not is_big, stop_when=stop)


def _inflated(data: bytes | mmap.mmap, most: int) -> bytes:
    return zlib.decompressobj(-zlib.MAX_WBITS).decompress(data, most)


def _bomb() -> DldError:
    return DldError("inflates to far more than a DICOM header holds", "Export it again without compression")


def _raw(item: Dataset, tag: int | str) -> bytes | None:
    """An element's bytes, if pydicom has not converted them. It would accept too few."""
    element = item.get_item(tag, keep_deferred=True)
    if not isinstance(element, RawDataElement):
        return None
    if element.length not in (len(element.value or b""), UNDEFINED_LENGTH):
        raise damaged("an element of its header is incomplete")
    return element.value or b""


def items(item: Dataset, keyword: str) -> Sequence[Dataset]:
    if bytes(_ZEROS) in (_raw(item, keyword) or b""):
        raise damaged("a part of its header is blank")
    return item.get(keyword) or ()


def numbers(item: Dataset, keyword: str) -> Array:
    """The millimetres or cosines of a decimal string, without an object for each as pydicom would make."""
    raw = _raw(item, keyword)
    if raw is None:
        values = np.array(item.get(keyword, ()), float).ravel()
    else:
        values = np.array(raw.split(b"\\") if (raw := raw.strip(b" \0")) else (), float)
    if not (np.abs(values) < _FARTHEST).all():
        raise damaged("a position or a spacing is no number, or is over 100 metres")
    return values


def name_of(item: Dataset, keyword: str) -> str:
    """In the file's character set. Many programs write UTF-8 without saying so, which then looks like Latin-1."""
    _raw(item, keyword)
    value = item.get(keyword) or ""
    name = "\\".join(value) if isinstance(value, MultiValue) else str(value)
    if "\0" in name:  # a wrong length has made other elements part of it
        raise damaged("a segment's name is no text")
    with suppress(UnicodeError):
        name = name.encode("latin-1").decode()
    return "".join(letter if letter.isprintable() or letter > "\x9f" else " " for letter in name).strip()
