"""A PLY header, parsed by plyfile before any of the body is touched."""

import codecs
import io
import mmap
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np
from plyfile import PlyData, PlyElement, PlyHeaderParseError, PlyListProperty

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.io.files.limits import check_limit
from dld_cli.io.files.source import COPY_AGAIN
from dld_cli.io.text.plain import excerpt

_START = re.compile(rb"\s*ply[ \t]*(\r*\n|\r)", re.IGNORECASE)
# Far beyond any real header; it only bounds the search in a file that has no end to its header.
_LONGEST_HEADER = 1 << 20
# MeshLab refuses a line of over 510 characters, so a longer comment goes on in lines that begin like this.
_MORE, _LONGEST_COMMENT = "comment dld_more=", 490


@dataclass(frozen=True)
class Element:
    """`count` rows laid out as `layout` says, which itself holds no rows.

    `wide` has the types of 64-bit integer properties. plyfile has no such type, so `layout` has doubles in their place.
    It takes only ASCII, so the properties' names are percent-encoded.
    """

    layout: PlyElement
    count: int
    wide: dict[str, str]

    @property
    def name(self) -> str:
        return str(self.layout.name).lower()

    @property
    def axes(self) -> list[str]:
        """The properties that hold the coordinates."""
        names = {item.name.lower(): item.name for item in self.layout.properties if not is_list(item)}
        return [names[axis] for axis in "xyz" if axis in names] if self.name == "vertex" else []

    @property
    def others(self) -> dict[str, np.dtype[Any]]:
        """The type of each property of one number that is no coordinate."""
        plain = (item for item in self.layout.properties if not is_list(item) and item.name not in self.axes)
        return {item.name: np.dtype(self.wide.get(item.name, item.val_dtype)) for item in plain}

    @property
    def corners(self) -> str | None:
        """The list property that holds the vertex numbers of a face or strip."""
        if self.name not in ("face", "tristrips"):
            return None
        lists = [item.name for item in self.layout.properties if is_list(item)]
        return next((name for name in lists if name.lower().startswith("vertex_ind")), next(iter(lists), None))

    def cut_short(self, room: int) -> DldError:
        cause = f"is cut short: the header promises {self.count} {self.name} rows, and the file holds at most {room}"
        return DldError(cause, COPY_AGAIN)


@dataclass(frozen=True)
class Header:
    """The elements that have rows. `size` is in bytes."""

    elements: list[Element]
    is_text: bool
    byte_order: str
    comments: str
    size: int
    line_count: int


class Vertices(NamedTuple):
    points: Array
    properties: dict[str, Array]


def is_list(item: object) -> bool:
    return isinstance(item, PlyListProperty)


def comment_lines(comment: str) -> list[str]:
    first, *more = (comment[at : at + _LONGEST_COMMENT] for at in range(0, len(comment), _LONGEST_COMMENT))
    return [f"comment {first}", *(_MORE + piece for piece in more)]


def parse_header(data: bytes | mmap.mmap) -> Header:
    lines, size = _header_lines(data)
    counts, rowless = [], ["ply"]
    wide: list[dict[str, str]] = []
    for line in lines[1:]:
        words = line.split()
        if words[:1] == ["element"] and len(words) == 3:
            if not re.fullmatch("[0-9]{1,30}", words[2]):
                raise DldError(f"line {len(rowless) + 1}: {excerpt(line)} has no valid count", COPY_AGAIN)
            counts.append(int(words[2]))
            words[2] = "0"  # so that plyfile takes no memory on the header's word
            wide.append({})
        elif words[:1] == ["property"] and len(words) > 2 and wide:
            words[-1] = quote(words[-1])
            if words[-2] in ("int64", "uint64"):
                wide[-1][words[-1]], words[-2] = words[-2], "double"
        rowless.append(" ".join(words) if words and words[0] not in ("comment", "obj_info") else "comment")
    try:
        parsed = _layout("\n".join([*rowless, ""]))
    except PlyHeaderParseError as error:
        line = lines[min(error.line or 1, len(lines)) - 1]
        raise DldError(f"line {error.line}: {excerpt(line)} is not valid in a PLY header", COPY_AGAIN) from None
    except ValueError as error:
        raise DldError(f"has a broken header ({error})", COPY_AGAIN) from None
    comments = "\n".join(line for line in lines if line.lstrip().startswith(("comment", "obj_info")))
    comments = comments.replace(f"\n{_MORE}", "")
    described = zip(parsed.elements, counts, wide, strict=True)
    elements = [Element(layout, count, own) for layout, count, own in described if count]
    _check_elements(elements)
    return Header(elements, parsed.text, parsed.byte_order, comments, size, len(lines))


@lru_cache(maxsize=8)
def _layout(rowless: str) -> PlyData:
    """Files from one program have the same, and parsing it takes longer than reading a fit's points."""
    return PlyData.read(io.BytesIO(rowless.encode("ascii", "replace")), mmap=False)


def _header_lines(data: bytes | mmap.mmap) -> tuple[list[str], int]:
    head = data[: min(data.find(b"end_header", 0, _LONGEST_HEADER) + 4096, _LONGEST_HEADER)]
    start = _START.match(head, len(codecs.BOM_UTF8) if head.startswith(codecs.BOM_UTF8) else 0)
    if not start:
        raise DldError("does not begin with `ply`", "Check that it is a PLY file")
    # After a bare CR header, a binary body may well begin with the byte of LF.
    end = re.search(rb"[\r\n][ \t]*end_header[ \t]*" + (rb"\r" if start[1] == b"\r" else rb"(\r*\n|\Z)"), head)
    if not end:
        raise DldError("is cut short: its header has no `end_header` line", COPY_AGAIN)
    text = head[start.end() : end.end()].decode("utf-8", errors="replace").rstrip()
    return ["ply", *re.split(r"\r*\n|\r", text)], end.end()


def _check_elements(elements: list[Element]) -> None:
    vertices = next((element for element in elements if element.name == "vertex"), None)
    if vertices is None:
        raise DldError("holds no points", COPY_AGAIN)
    if [axis.lower() for axis in vertices.axes[:2]] != ["x", "y"]:
        raise DldError("has vertices without the properties x and y", "Name the coordinates x, y and z")
    check_limit(vertices.count, "points")
    for element in elements:
        if element.corners:
            check_limit(element.count, "faces")
        if not element.layout.properties:
            raise DldError(f"has {element.name} rows without properties", COPY_AGAIN)
