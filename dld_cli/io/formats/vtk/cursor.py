"""A place in a legacy VTK file, where lines of keywords alternate with arrays in text or big-endian binary."""

import mmap
import re
from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.io.conventions.point_arrays import as_stated
from dld_cli.io.files.source import COPY_AGAIN
from dld_cli.io.text.plain import excerpt

_TYPES = {"float": "f4", "double": "f8", "vtkidtype": "i4", "signed_char": "i1", "vtktypefloat32": "f4"}
_TYPES |= {"vtktypefloat64": "f8"}
for _name, _size in {"char": 1, "short": 2, "int": 4, "long": 8}.items():
    _TYPES |= {_name: f"i{_size}", f"unsigned_{_name}": f"u{_size}"}
    _TYPES |= {f"vtktypeint{8 * _size}": f"i{_size}", f"vtktypeuint{8 * _size}": f"u{_size}"}

_LINE = re.compile(rb"([^\n]*)\n?")
_SPACE = re.compile(rb"\s*")
_WORD = re.compile(rb"\s*+(\S++)")
_LINE_END = re.compile(rb"[ \t\r]*\n?")


@dataclass
class Cursor:
    data: bytes | mmap.mmap
    binary: bool = False
    at: int = 0
    mark: int = 0  # where the last keyword or faulty value begins

    def fault(self, cause: str) -> DldError:
        line = self.data[: self.mark].count(b"\n") + 1
        return DldError(cause if self.binary else f"line {line}: {cause}", COPY_AGAIN)

    def line(self) -> str:
        if self.at >= len(self.data):
            raise self.fault("is cut short")
        return self._skip(_LINE).decode("latin-1").strip()

    def peek(self) -> str:
        """The next word in capitals, or nothing at the end."""
        match = _WORD.match(self.data, self.at)
        return match[1][:40].decode("latin-1").upper() if match else ""

    def starts_line(self) -> bool:
        return self.data[self.at - 1 : self.at] == b"\n"

    def words(self, count: int) -> list[str]:
        """The next words, and the end of their line."""
        self._skip(_SPACE)
        self.mark = self.at
        words = [self._skip(_WORD).strip().decode("latin-1") for _ in range(count)]
        if not all(words):
            raise self.fault("is cut short")
        self._skip(_LINE_END)
        return words

    def count(self, word: str) -> int:
        if not re.fullmatch("[0-9]{1,18}", word):
            raise self.fault(f"{excerpt(word)} is not a count")
        return int(word)

    def numbers(self, count: int, kind: str, dtype: type | None = None, components: int = 1) -> Array:
        """Without `dtype`, in the type that the file states."""
        if kind.lower() not in _TYPES:
            raise self.fault(f"has the unknown number type {excerpt(kind)}")
        stored = np.dtype(">" + _TYPES[kind.lower()])
        if self.binary:
            values: Array = np.frombuffer(self.take(count * stored.itemsize), stored).astype(dtype or stored.type)
        elif dtype or kind.lower().endswith("int64"):  # a double would round the largest of these
            values = self._text_numbers(count, dtype or stored.type)
        else:
            values = as_stated(self._text_numbers(count, np.float64), stored.type)
        self.skip_metadata(components)
        return values

    def strings(self, count: int) -> list[str]:
        """In binary, each follows its length, whose top two bits tell how many bytes that takes."""
        if not self.binary:
            return [self.line() for _ in range(count)]
        strings = []
        for _ in range(count):
            first = self.take(1)[0]
            length = bytes([first & 63]) + self.take((8 >> (first >> 6)) - 1)
            strings.append(self.take(int.from_bytes(length, "big")).decode("latin-1"))
        return strings

    def take(self, size: int) -> bytes:
        if self.at + size > len(self.data):
            raise self.fault(f"is cut short: it promises {size} more bytes, and holds {len(self.data) - self.at}")
        self.at += size
        return self.data[self.at - size : self.at]

    def skip_metadata(self, components: int) -> None:
        """It ends with a blank line, though a component without a name is one too."""
        if self.peek() == "METADATA":
            self.words(1)
            while self.at < len(self.data) and (line := self.line()):
                for _ in range(components if line.upper() == "COMPONENT_NAMES" else 0):
                    self.line()

    def _text_numbers(self, count: int, dtype: type) -> Array:
        start = self.at
        fits = count < min(len(self.data) - start, 1 << 31)
        words = self._skip(re.compile(rb"(?:\s*+\S++){%d}+" % count)).split() if fits else []
        if len(words) < count:
            raise self.fault(f"is cut short: it promises {count} numbers here")
        try:
            return np.array(words, dtype=dtype)
        except (ValueError, OverflowError):
            pass
        for match in _WORD.finditer(self.data, start, self.at):
            self.mark = match.start(1)
            try:
                np.array([match[1]], dtype=dtype)
            except (ValueError, OverflowError):
                break
        raise self.fault(f"{excerpt(match[1].decode('latin-1'))} is not one of the {count} numbers announced")

    def _skip(self, pattern: re.Pattern[bytes]) -> bytes:
        match = pattern.match(self.data, self.at)
        if match:
            self.at = match.end()
        return match[0] if match else b""
