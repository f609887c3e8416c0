"""Decompression to a size that is known beforehand, and never beyond it."""

import lzma
import zlib
from collections.abc import Callable

from dld_cli.core.errors import DldError
from dld_cli.io.files.limits import check_limit
from dld_cli.io.files.source import COPY_AGAIN

# Four times what LZMA's highest preset needs. A damaged stream may ask for gigabytes.
_LZMA_MEMORY = 256 << 20


def unpack(method: str, packed: bytes, size: int) -> bytes | bytearray:
    """Exactly `size` bytes, by zlib, lzma, lz4 or lzf."""
    check_limit(size, "unpacked bytes")
    try:
        data = _METHODS[method](packed, size)
    except (zlib.error, lzma.LZMAError, IndexError, EOFError):
        data = None
    if data is None or len(data) != size:
        raise DldError(f"is damaged: its {method} data do not unpack to the {size} bytes stated", COPY_AGAIN)
    return data


def _zlib(packed: bytes, size: int) -> bytes | None:
    stream = zlib.decompressobj()
    data = stream.decompress(packed, size + 1)
    return data if stream.eof else None


def _lzma(packed: bytes, size: int) -> bytes | None:
    stream = lzma.LZMADecompressor(memlimit=_LZMA_MEMORY)
    data = stream.decompress(packed, size + 1)
    return data if stream.eof else None


def _lzf(packed: bytes, size: int) -> bytearray:
    """Each control byte starts either up to 32 literal bytes or a copy of earlier output."""
    data, at = bytearray(), 0
    while at < len(packed) and len(data) <= size:
        control, at = packed[at], at + 1
        if control < 32:
            data += packed[at : at + control + 1]
            at += control + 1
            continue
        length = control >> 5
        if length == 7:
            length, at = length + packed[at], at + 1
        _repeat(data, ((control & 31) << 8) + packed[at] + 1, length + 2, size)
        at += 1
    return data


def _lz4(packed: bytes, size: int) -> bytearray:
    """One block: each token gives the lengths of some literal bytes and of the copy that follows them."""
    data, at = bytearray(), 0
    while at < len(packed):
        token = packed[at]
        length, at = _lz4_length(packed, at + 1, token >> 4)
        data += packed[at : at + length]
        at += length
        if at < len(packed):
            distance = packed[at] | packed[at + 1] << 8
            length, at = _lz4_length(packed, at + 2, token & 15)
            _repeat(data, distance, length + 4, size)
    return data


def _lz4_length(packed: bytes, at: int, length: int) -> tuple[int, int]:
    more = length == 15
    while more:
        length, more, at = length + packed[at], packed[at] == 255, at + 1
    return length, at


def _repeat(data: bytearray, distance: int, length: int, size: int) -> None:
    """Append `length` bytes from `distance` back. They may overlap their own copy."""
    start = len(data) - distance
    if start < 0 or distance == 0 or len(data) + length > size:
        raise IndexError(distance)
    piece = data[start : start + length]
    data += piece if length <= distance else (piece * (length // distance + 1))[:length]


_METHODS: dict[str, Callable[[bytes, int], bytes | bytearray | None]] = {
    "zlib": _zlib,
    "lzma": _lzma,
    "lz4": _lz4,
    "lzf": _lzf,
}
