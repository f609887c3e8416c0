"""The arrays of a legacy VTK file: those of its points, and the fields of the whole."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple
from urllib.parse import quote, unquote

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.io.conventions.point_arrays import are_normals, as_columns, storable
from dld_cli.io.formats.vtk.cursor import Cursor
from dld_cli.io.text.plain import excerpt

_POINT_DATA = re.compile(b"POINT_DATA", re.IGNORECASE)
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6}
_COMPONENTS |= {"GLOBAL_IDS": 1, "PEDIGREE_IDS": 1, "EDGE_FLAGS": 1}
_TYPE_NAMES = {"f4": "float", "f8": "double", "i1": "char", "u1": "unsigned_char", "i2": "short"}
_TYPE_NAMES |= {"u2": "unsigned_short", "i4": "int", "u4": "unsigned_int", "i8": "vtktypeint64", "u8": "vtktypeuint64"}


class Attribute(NamedTuple):
    name: str
    values: Array | list[str]
    is_vector: bool = False


def point_attributes(cursor: Cursor, count: int) -> Iterator[Attribute]:
    """The cursor is where the data of points or of cells begin. Those of cells are passed over."""
    if not _POINT_DATA.search(cursor.data, cursor.at):
        return
    while cursor.peek() == "CELL_DATA":
        for _ in _section(cursor, cursor.count(cursor.words(2)[1])):
            pass
    if cursor.peek():
        if (stated := cursor.count(cursor.words(2)[1])) != count:
            raise cursor.fault(f"has data for {stated} of its {count} points")
        yield from _section(cursor, count)


def field(cursor: Cursor) -> Iterator[Attribute]:
    for _ in range(cursor.count(cursor.words(3)[2])):
        if cursor.peek() == "NULL_ARRAY":
            cursor.words(1)
            continue
        name, components, tuples, kind = cursor.words(4)
        yield Attribute(_decoded(name), _values(cursor, cursor.count(tuples), cursor.count(components), kind))


def sections(point_data: Mapping[str, Array]) -> Iterator[tuple[str, Array]]:
    """Each array's heading and rows. VTK loads only one array of each role, but all of a field."""
    arrays = {name: storable(values) for name, values in point_data.items()}
    scalars = next((name for name, values in arrays.items() if values.ndim == 1), None)
    normals = next((name for name, values in arrays.items() if are_normals(name, values)), None)
    for name, heading in ((scalars, "SCALARS {} {}\nLOOKUP_TABLE default"), (normals, "NORMALS {} {}")):
        if name is not None:
            rows = as_columns(arrays.pop(name))
            yield heading.format(_encoded(name), _TYPE_NAMES[rows.dtype.str[1:]]), rows
    opening = f"FIELD FieldData {len(arrays)}\n"
    for name, values in arrays.items():
        rows = as_columns(values)
        yield f"{opening}{_encoded(name)} {rows.shape[1]} {len(rows)} {_TYPE_NAMES[rows.dtype.str[1:]]}", rows
        opening = ""


def _section(cursor: Cursor, count: int) -> Iterator[Attribute]:
    while (keyword := cursor.peek()) not in ("", "POINT_DATA", "CELL_DATA"):
        if keyword == "FIELD":
            yield from field(cursor)
            continue
        _, name, word = cursor.words(3)
        if keyword == "LOOKUP_TABLE":
            _colours(cursor, cursor.count(word), 4)
            continue
        yield Attribute(_decoded(name), _attribute(cursor, keyword, word, count), keyword in ("VECTORS", "NORMALS"))


def _attribute(cursor: Cursor, keyword: str, word: str, count: int) -> Array | list[str]:
    """`word` is what followed the name."""
    if keyword == "SCALARS":
        components = 1 if cursor.starts_line() or not cursor.peek().isdigit() else cursor.count(cursor.words(1)[0])
        if cursor.peek() == "LOOKUP_TABLE":
            cursor.words(2)
        return _values(cursor, count, components, word)
    if keyword == "COLOR_SCALARS":
        return _colours(cursor, count, cursor.count(word))
    if keyword == "TEXTURE_COORDINATES":
        return _values(cursor, count, cursor.count(word), cursor.words(1)[0])
    if keyword not in _COMPONENTS:
        raise cursor.fault(f"{excerpt(keyword)} has no place in the counts above it")
    return _values(cursor, count, _COMPONENTS[keyword], word)


def _values(cursor: Cursor, tuples: int, components: int, kind: str) -> Array | list[str]:
    count = tuples * components
    if kind.lower() in ("string", "utf8_string"):
        texts = cursor.strings(count)
        cursor.skip_metadata(components)
        return texts if cursor.binary else list(map(unquote, texts))
    if kind.lower() != "bit":
        values = cursor.numbers(count, kind, components=components)
    elif cursor.binary:
        values = np.unpackbits(cursor.numbers((count + 7) // 8, "unsigned_char", components=components), count=count)
    else:
        values = cursor.numbers(count, "unsigned_char", components=components)
    return values.reshape(tuples, components) if count else values


def _colours(cursor: Cursor, tuples: int, components: int) -> Array:
    """Bytes, which a text file has as shares of 255."""
    values = np.asarray(_values(cursor, tuples, components, "unsigned_char" if cursor.binary else "double"))
    return values if cursor.binary else (255 * values.clip(0, 1)).round().astype(np.uint8)


def _decoded(word: str) -> str:
    return unquote(word.encode("latin-1"))


def _encoded(name: str) -> str:
    """One word, and none that would pass for a keyword."""
    word = quote(name, safe="()[]")
    return f"%{ord(word[0]):X}{word[1:]}" if word.upper().startswith(("METADATA", "NULL_ARRAY")) else word
