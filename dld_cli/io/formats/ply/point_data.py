"""Point data as the properties of vertices, each of which is one number with a name of one word.

A comment `dld_array=NAME:PROPERTY,...` gives an array its name and its properties, where those do not tell.
"""

import re
from collections.abc import Mapping
from urllib.parse import quote, unquote

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import warn
from dld_cli.io.conventions.point_arrays import as_columns, storable

ARRAY_COMMENT = re.compile(r"\bdld_array=([^\s:]+):(\S+)")
_LONGEST_WORD = 200  # in a property's name, as MeshLab refuses a long line
# The properties that viewers know, under the names that VTK gives them.
_USUAL = {
    "Normals": ("nx", "ny", "nz"),
    "RGBA": ("red", "green", "blue", "alpha"),
    "RGB": ("red", "green", "blue"),
    "TCoords": ("s", "t"),
}


def from_properties(properties: Mapping[str, Array], comments: str) -> dict[str, Array]:
    """In the order of their first properties. A comment is passed over if a program has since dropped one of its."""
    stated = [(unquote(name), tuple(titles.split(","))) for name, titles in ARRAY_COMMENT.findall(comments)]
    groups = [*stated, *_USUAL.items(), *((unquote(title), (title,)) for title in properties)]
    free, found = set(properties), dict[str, tuple[str, ...]]()
    for name, titles in groups:
        if free.issuperset(titles):
            free.difference_update(titles)
            while name in found:
                name += "_"
            found[name] = titles
    places = {title: place for place, title in enumerate(properties)}
    return {
        name: np.column_stack([properties[title] for title in titles]) if titles[1:] else properties[titles[0]]
        for name, titles in sorted(found.items(), key=lambda item: places[item[1][0]])
    }


def as_properties(point_data: Mapping[str, Array]) -> tuple[dict[str, Array], list[str]]:
    """The properties, and the comments that they need."""
    properties, comments, taken = dict[str, Array](), [], {"x", "y", "z"}
    for name, values in point_data.items():
        columns = as_columns(_without_long_integers(name, storable(values))).T
        titles = _titles(name, len(columns))
        while taken.intersection(map(str.lower, titles)):
            titles = tuple(f"{title}_" for title in titles)
        taken.update(map(str.lower, titles))
        properties |= dict(zip(titles, columns, strict=True))
        is_plain = titles == (name,) and not any(name in usual for usual in _USUAL.values())
        if not is_plain and titles != _USUAL.get(name):
            comments.append(f"dld_array={quote(name, safe='')}:{','.join(titles)}")
    return properties, comments


def _titles(name: str, count: int) -> tuple[str, ...]:
    for usual, titles in _USUAL.items():
        if (usual.casefold(), len(titles)) == (name.casefold(), count):
            return titles
    word = re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_")[:_LONGEST_WORD] or "array"
    return (word,) if count == 1 else tuple(f"{word}_{column}" for column in range(count))


def _without_long_integers(name: str, values: Array) -> Array:
    """PLY has no such type."""
    if values.dtype.kind == "f" or values.dtype.itemsize < 8:
        return values
    if max(int(values.max()), -int(values.min())) > 2**53:
        warn(f"the point data {name!r} are rounded, as PLY cannot hold such large whole numbers. Write .vtp or .npz.")
    return values.astype(np.float64)
