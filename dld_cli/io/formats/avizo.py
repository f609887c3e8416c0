"""The landmark sets of Avizo and Amira, as text or binary. Each set of a file is a shape."""

import mmap
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.conventions.marks import without_marks
from dld_cli.io.conventions.units import unit_named
from dld_cli.io.files.limits import check_limit, check_lines
from dld_cli.io.files.source import COPY_AGAIN, mapped
from dld_cli.io.formats.delimited.dialects import AMIRA
from dld_cli.io.formats.stack import named_shapes
from dld_cli.io.text.lines import Lines
from dld_cli.io.text.plain import decode, encoding_of, read_text

_LONGEST_HEADER = 1 << 22  # Avizo writes the history of its data there
_COUNT = re.compile(r"(?m)^[ \t]*(?:define +Markers|nMarkers)\s+([0-9]{1,18})\s")
_FIELD = re.compile(r"(?m)^[ \t]*Markers *\{ *(\w+)(?: *\[([0-9]{1,3})\])? +(\w+) *\} *=? *@([0-9]+)[ \t\r]*$")
_UNIT = re.compile(r'\bUnits\s*\{\s*Coordinates\s+"([^"]*)"')
_SECTION = re.compile(r"(?m)^[ \t]*@[0-9]+[ \t\r]*$")
_TYPES = {"byte": "u1", "short": "i2", "ushort": "u2", "int": "i4", "float": "f4", "double": "f8"}
_SAVE_AGAIN = "Save the landmarks again as LandmarkAscii"


class _Field(NamedTuple):
    kind: str
    width: int
    name: str

    @property
    def is_set(self) -> bool:
        return self.width == 3 and bool(re.fullmatch("Coordinates[0-9]*", self.name))


def read(path: Path) -> list[Shape]:
    with path.open("rb") as file:
        head = file.read(_LONGEST_HEADER)  # the rest may be a huge volume
    is_text = _is_text(head)
    header, start = _header(head, is_text)
    count, fields = _markers(header)
    if start is None:
        raise DldError("is cut short: it has no data section, such as `@1`", COPY_AGAIN)
    if is_text:
        check_lines(path, "points")
        found = _from_text(Lines.of(read_text(path)[start:], header.count("\n") + 1, "#"), fields, count)
    else:
        found = _from_binary(mapped(path), start, fields, count, "<" if "LITTLE-ENDIAN" in header[:256] else ">")
    numbers = [number for number, field in fields.items() if field.is_set]
    if absent := [number for number in numbers if number not in found]:
        raise DldError(f"is cut short: it has no section @{absent[0]}", COPY_AGAIN)
    sets = without_marks(np.stack([found[number] for number in numbers]), path)
    unit = unit_named(stated[1]) if (stated := _UNIT.search(header)) else ""
    return [replace(shape, unit=unit) for shape in named_shapes(list(sets), None, path)]


def _is_text(head: bytes) -> bool:
    """Whether the numbers are."""
    start = head[:1024].decode(encoding_of(head), errors="replace").replace("\r", "\n")
    if not (signature := re.search(AMIRA, start)):
        raise DldError("does not begin with a line such as `# Avizo 3D ASCII 2.0`", _SAVE_AGAIN)
    return signature[1].upper() == "ASCII"


def _header(head: bytes, is_text: bool) -> tuple[str, int | None]:
    """And where the first section begins, in the text or in the bytes."""
    text = decode(head) if is_text else head.decode("latin-1")
    first = _SECTION.search(text)
    return (text[: first.start()], first.start()) if first else (text, None)


def _markers(header: str) -> tuple[int, dict[str, _Field]]:
    """How many landmarks a set has, and what each section holds of them."""
    if not (stated := _COUNT.search(header)):
        remedy = "Export a surface as PLY, and a volume or a label field as NIfTI"
        raise DldError("is a file of Avizo or Amira that holds no landmarks", remedy)
    fields = {number: _Field(kind, int(width or 1), name) for kind, width, name, number in _FIELD.findall(header)}
    count, sets = int(stated[1]), sum(field.is_set for field in fields.values())
    if not count:
        raise DldError("holds no landmarks", "Place some, and save it again")
    if not sets:
        raise DldError("has no line such as `Markers { float[3] Coordinates } @1`", _SAVE_AGAIN)
    check_limit(count * sets, "points")
    return count, fields


def _from_text(lines: Lines, fields: dict[str, _Field], count: int) -> dict[str, Array]:
    starts = [place for place, text in enumerate(lines.texts) if text.startswith("@")]
    found = {}
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=True):
        number = lines.texts[start][1:]
        if number in found:
            raise lines.fault(start, "is there twice")
        if number in fields and fields[number].is_set:
            found[number] = lines.counted(start + 1, end, count).columns(range(3), 3)
    return found


def _from_binary(data: mmap.mmap, at: int, fields: dict[str, _Field], count: int, order: str) -> dict[str, Array]:
    found = {}
    while section := re.compile(rb"\s*@([0-9]+)\r?\n").match(data, at):
        field = fields.get(number := section[1].decode())
        if field is None or field.kind not in _TYPES:
            break
        dtype = np.dtype(order + _TYPES[field.kind])
        at = section.end() + count * field.width * dtype.itemsize
        if at > len(data):
            raise DldError(f"is cut short: it promises {count} points in its section @{number}", COPY_AGAIN)
        if data[at : at + 1].strip():
            raise DldError(f"has more than the {count} points that it announces", COPY_AGAIN)
        found[number] = np.frombuffer(data[section.end() : at], dtype).reshape(count, field.width).astype(np.float64)
    return found
