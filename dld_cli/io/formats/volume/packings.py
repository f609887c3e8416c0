"""The ways in which a volume's voxels are stored, each undone a bounded piece at a time."""

import bz2
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from dld_cli.core.errors import DldError
from dld_cli.io.files.source import COPY_AGAIN

_BLOCK_BYTES = 1 << 22
_ZLIB_OR_GZIP = zlib.MAX_WBITS | 32
_DECODERS: dict[str, Any] = {"zlib": partial(zlib.decompressobj, _ZLIB_OR_GZIP), "bzip2": bz2.BZ2Decompressor}


def decoded(file: BinaryIO, packing: str, dtype: np.dtype[Any], byte_count: int) -> Iterator[bytes]:
    """The rest of the file as plain bytes. What follows `byte_count` bytes' worth of text is passed on as it is."""
    if packing == "text":
        return _parsed(file, dtype, byte_count // dtype.itemsize)
    if packing == "hex":
        return _from_hex(file, 2 * byte_count)
    return _blocks(file) if packing == "raw" else _unpacked(file, packing)


def _blocks(file: BinaryIO) -> Iterator[bytes]:
    return iter(partial(file.read, _BLOCK_BYTES), b"")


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


def _parsed(file: BinaryIO, dtype: np.dtype[Any], count: int) -> Iterator[bytes]:
    for text in _blocks(file):
        while not text[-1:].isspace() and len(text) < _BLOCK_BYTES + 64 and (more := file.read(1)):
            text += more
        words = text.replace(b",", b" ").split()
        try:
            values = np.array(list(map(float, words[:count])))
        except ValueError:
            raise DldError("has voxels that are not numbers", COPY_AGAIN) from None
        stored = values.astype(dtype)
        if dtype.kind != "f" and (odd := ~(np.abs(stored - values) < 1)).any():
            raise DldError(f"has the value {values[odd][0]:g}, which is no {dtype.name}", "Correct its header's type")
        yield stored.tobytes() + b" ".join(words[count:])
        count -= len(values)


def _from_hex(file: BinaryIO, count: int) -> Iterator[bytes]:
    """`count` digits, two a byte, with blanks anywhere."""
    digits = b""
    for text in _blocks(file):
        digits += b"".join(text.split())
        taken = min(count, len(digits) // 2 * 2)
        try:
            yield bytes.fromhex(digits[:taken].decode())
        except ValueError:
            raise DldError("has voxels that are not hexadecimal digits", COPY_AGAIN) from None
        digits = digits[taken:]
        count -= taken
        if not count:
            yield digits
            digits = b""
