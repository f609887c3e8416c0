"""A glTF file's description and buffers, and the arrays that its accessors describe."""

import base64
import json
import struct
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.io.files.source import COPY_AGAIN, beside, mapped
from dld_cli.io.text.plain import decode

Json = dict[str, Any]

_HEADER = struct.Struct("<4sII")  # mark, version, length
_CHUNK = struct.Struct("<I4s")  # length, kind
_TYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
# Required extensions that leave the geometry as this reader finds it.
_HARMLESS = ("KHR_materials", "KHR_texture", "EXT_texture", "KHR_lights", "KHR_techniques", "KHR_mesh_quantization")


@dataclass(frozen=True)
class Container:
    """A description that is not as the specification says raises ValueError, TypeError or LookupError."""

    description: Json
    path: Path
    binary: memoryview
    loaded: dict[int, memoryview] = field(default_factory=dict)

    @classmethod
    def open(cls, path: Path) -> "Container":
        data = memoryview(mapped(path))
        if data[:4] == b"glTF" or path.suffix.lower() == ".glb":
            chunks = _chunks(data)
            description, binary = json.loads(bytes(chunks[b"JSON"]).rstrip(b"\0")), chunks.get(b"BIN\0", data[:0])
        else:
            description, binary = json.loads(decode(bytes(data), quotes=False)), data[:0]
        for name in description.get("extensionsRequired", []):
            if not name.startswith(_HARMLESS):
                raise DldError(f"needs the extension {name[:40]!r}", "Export it without compression or instancing")
        return cls(description, path, binary)

    def item(self, kind: str, index: Any) -> Json:
        return self.description[kind][whole(index)]

    def count(self, accessor: Any) -> int:
        return whole(self.item("accessors", accessor)["count"])

    def values(self, index: Any, width: int) -> Array:
        """The (count, width) rows of an accessor."""
        accessor = self.item("accessors", index)
        if accessor["type"] != {1: "SCALAR", 3: "VEC3"}[width]:
            raise ValueError(accessor["type"])
        kind = accessor["componentType"]
        rows = self._rows(accessor, kind, self.count(index), width)
        if sparse := accessor.get("sparse"):
            rows, count = rows.copy(), whole(sparse["count"])
            places = self._rows(sparse["indices"], sparse["indices"]["componentType"], count, 1)
            rows[places[:, 0]] = self._rows(sparse["values"], kind, count, width)
        return np.maximum(rows / np.iinfo(rows.dtype).max, -1) if accessor.get("normalized") else rows

    def _rows(self, source: Json, kind: int, count: int, width: int) -> Array:
        view, dtype = self.item("bufferViews", source["bufferView"]), np.dtype(_TYPES[kind])
        start, row = whole(view.get("byteOffset", 0)), width * dtype.itemsize
        data = self._buffer(whole(view["buffer"]))[start : start + whole(view["byteLength"])]
        offset, stride = whole(source.get("byteOffset", 0)), whole(view.get("byteStride") or row)
        if stride < row or offset + (count - 1) * stride + row > len(data):
            raise DldError(f"is cut short or damaged: an array lacks room for its {count} rows", COPY_AGAIN)
        return np.ndarray((count, width), dtype, data, offset, (stride, dtype.itemsize))

    def _buffer(self, index: int) -> memoryview:
        """The binary chunk, the data in a URI, or a file beside this one. Nothing is fetched."""
        if index not in self.loaded:
            uri = self.item("buffers", index).get("uri")
            if uri is None:
                self.loaded[index] = self.binary[:0] if index else self.binary
            elif uri.startswith("data:"):
                self.loaded[index] = memoryview(base64.b64decode(uri.partition(";base64,")[2], validate=True))
            else:
                self.loaded[index] = memoryview(mapped(beside(self.path, unquote(uri), "geometry")))
        return self.loaded[index]


def _chunks(data: memoryview) -> dict[bytes, memoryview]:
    if len(data) < _HEADER.size + _CHUNK.size or _HEADER.unpack_from(data)[:2] != (b"glTF", 2):
        raise DldError("is not a binary glTF 2 file", "Export it as GLB, version 2")
    if (length := _HEADER.unpack_from(data)[2]) > len(data):
        raise DldError(f"is cut short: it promises {length} bytes, and holds {len(data)}", COPY_AGAIN)
    chunks: dict[bytes, memoryview] = {}
    rest = data[_HEADER.size : length]
    while len(rest) >= _CHUNK.size:
        size, kind = _CHUNK.unpack_from(rest)
        chunks.setdefault(kind, rest[_CHUNK.size : _CHUNK.size + size])
        rest = rest[_CHUNK.size + size :]
    return chunks


def whole(value: Any) -> int:
    if int(value) != value or value < 0:
        raise ValueError(value)
    return int(value)
