"""A VTK XML document and its arrays: text, inline base64, or appended raw or base64; compressed or not."""

import binascii
import re
from bisect import bisect_right
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.io.files.compression import unpack
from dld_cli.io.files.limits import check_limit
from dld_cli.io.files.source import COPY_AGAIN
from dld_cli.io.files.xml_tree import xml_tree
from dld_cli.io.text.plain import excerpt

NUMBER_TYPES = {f"{name}{8 * n}": f"{kind}{n}" for name, kind in (("Int", "i"), ("UInt", "u")) for n in (1, 2, 4, 8)}
NUMBER_TYPES |= {"Float32": "f4", "Float64": "f8"}
_TYPES = NUMBER_TYPES | {"String": "u1"}
_COMPRESSORS = {"vtkZLibDataCompressor": "zlib", "vtkLZMADataCompressor": "lzma", "vtkLZ4DataCompressor": "lz4"}
_APPENDED = re.compile(rb"(<AppendedData\b[^<>]*>)\s*_")


@dataclass(frozen=True)
class Document:
    """`appended` is what follows the underscore, and `offsets` are the places in it where arrays start."""

    root: Element
    appended: bytes
    offsets: list[int]

    @classmethod
    def parse(cls, data: bytes) -> "Document":
        appended = b""
        if start := _APPENDED.search(data):  # raw bytes are not XML
            end = data.rfind(b"</AppendedData>")
            if end < start.end():
                raise DldError("is cut short in its appended data", COPY_AGAIN)
            data, appended = data[: start.end(1)] + data[end:], data[start.end() : end]
        root = xml_tree(data)
        offsets = {whole_number(item, "offset") for item in root.iter() if item.get("format") == "appended"}
        return cls(root, appended, sorted({*offsets, len(appended)}))

    def values(self, array: Element, count: int, dtype: type | None = None, exact: bool = True) -> Array:
        """The `count` numbers of an array, or at most so many unless `exact`. Without `dtype`, in the stated type."""
        stored = self._dtype(array.get("type", ""))
        dtype = dtype or stored.type
        name = excerpt(array.get("Name", "Points"))
        try:
            if array.get("format", "ascii") == "ascii":
                values: Array = np.array(_text(array).split(), dtype=dtype)
            else:
                values = np.frombuffer(self._unpacked(self._stored(array), count * stored.itemsize), stored)
        except DldError:
            raise
        except (ValueError, OverflowError):
            raise DldError(f"is cut short or damaged in its array {name}", COPY_AGAIN) from None
        if len(values) > count or (exact and len(values) < count):
            raise DldError(f"promises {count} numbers in its array {name}, and holds {len(values)}", COPY_AGAIN)
        return values.astype(dtype)

    def _dtype(self, name: str) -> np.dtype:
        order = {"LittleEndian": "<", "BigEndian": ">"}.get(self.root.get("byte_order", "LittleEndian"))
        if name not in _TYPES or order is None:
            raise DldError(f"has an unknown byte order or the unknown number type {excerpt(name)}", COPY_AGAIN)
        return np.dtype(order + _TYPES[name])

    def _stored(self, array: Element) -> bytes:
        if array.get("format") != "appended":
            return _from_base64(_text(array).encode())
        start = whole_number(array, "offset")
        data = self.appended[start : self.offsets[min(bisect_right(self.offsets, start), len(self.offsets) - 1)]]
        return data if self.root.find("AppendedData[@encoding='raw']") is not None else _from_base64(data)

    def _unpacked(self, data: bytes, most: int) -> bytes:
        """Plain data follow their size. Compressed blocks follow their count, usual size, last size and own sizes."""
        word = self._dtype("UInt64" if self.root.get("header_type") == "UInt64" else "UInt32")
        first = int(np.frombuffer(data, word, 1)[0])
        if first > len(data):
            raise ValueError(first)
        if not (compressor := self.root.get("compressor")):
            return np.frombuffer(data, np.uint8, first, word.itemsize).tobytes()
        if compressor not in _COMPRESSORS:
            raise DldError(f"uses the unknown compressor {excerpt(compressor)}", "Save it with zlib, or uncompressed")
        usual, last, *packed = np.frombuffer(data, word, first + 3)[1:].tolist()
        sizes = [*[usual] * (first - 1), last or usual][:first]
        check_limit(sum(sizes), "unpacked bytes")
        at, blocks = (first + 3) * word.itemsize, []
        if sum(sizes) > most or at + sum(packed) > len(data):
            raise ValueError(most)
        for length, size in zip(packed, sizes, strict=True):
            blocks.append(unpack(_COMPRESSORS[compressor], data[at : at + length], size))
            at += length
        return b"".join(blocks)


def whole_number(element: Element, attribute: str) -> int:
    text = element.get(attribute, "0").strip()
    if not re.fullmatch("[0-9]{1,18}", text):
        raise DldError(f"has {excerpt(text)} as its {attribute}", COPY_AGAIN)
    return int(text)


def _text(array: Element) -> str:
    """What an array holds, around any notes inside it."""
    return " ".join([array.text or "", *(child.tail or "" for child in array)])


def _from_base64(text: bytes) -> bytes:
    """The sizes and the data may be encoded apart, with padding between them."""
    pieces = re.findall(rb"[^=]+=*", text.translate(None, b" \t\r\n"))
    return b"".join(binascii.a2b_base64(piece, strict_mode=True) for piece in pieces)
