"""Column names, reduced to what they mean: `Z (mm)` is z, and `Point ID` is index."""

import re
from enum import Enum
from functools import lru_cache

from dld_cli.io.text.cells import BLANKS, split

_UNIT = re.compile(r"\s*[(\[][^)\]]*[)\]]")
_INDEX = {"index", "idx", "id", "no", "nr", "number", "point", "vertex", "landmark", "lm", "unnamed 0"}
_INDEX |= {f"{thing} {word}" for thing in ("point", "vertex", "landmark") for word in ("id", "index", "number", "no")}
_SYNONYMS = {"easting": "x", "northing": "y", "points 0": "x", "points 1": "y", "points 2": "z"}
_HEIGHTS = {"elevation", "height", "depth", "altitude"}
_OTHER_VECTORS = {"n", "normal", "normals", "norm"}
AXES = ("x", "y", "z")
_RAS, _LPS = ["r", "a", "s"], ["l", "p", "s"]

Role = Enum("Role", "SPECIMEN POINT EITHER PART UNKNOWN")  # what a column of names or numbers tells apart
_SPECIMENS = "specimen|spec|individual|indiv|ind|subject|patient|participant|animal"
_ROLES = {
    Role.SPECIMEN: f"{_SPECIMENS}|sample|case|shape|file|image|catalog|catalogue|accession|voucher",
    Role.POINT: "landmark|lmk?|point|pt|vertex|marker|index|idx|node|keypoint",
    Role.EITHER: "id|id string|identifier|name|label|no|nr|number",
    Role.PART: "side|type|kind|class|curve|part|bone|region|segment|structure|layer|ring|row|col|column|slice|defined",
}
_TITLE = "(?:(?:id|no|name) )?(?:{})s?(?: ?(?:id|name|label|no|nr|num|number|code|index))?"
_ROLE_TITLES = {role: _TITLE.format(words) for role, words in _ROLES.items()}


def role_of(title: str) -> Role:
    """`Specimen ID` names specimens, `LM` points, and `name` either."""
    return next((role for role, pattern in _ROLE_TITLES.items() if re.fullmatch(pattern, title)), Role.UNKNOWN)


def names_specimens_surely(title: str) -> bool:
    """A `sample` or a `file` may hold several specimens, or part of one."""
    return bool(re.fullmatch(_TITLE.format(_SPECIMENS), title))


def is_row_title(title: str) -> bool:
    """Whether it is what pandas or R call the rows' own numbers or names, whatever the rows are."""
    return bool(re.fullmatch("|index|idx|unnamed 0(?: [0-9])?|level [0-9]|row ?(?:names?|id)", title))


def stated_frame(titles: list[str]) -> tuple[str, int] | None:
    """RAS or LPS, and the first of the three columns, where they are named as Slicer names them."""
    runs = () if has_axes(titles) else ((titles[at : at + 3], at) for at in range(len(titles)))
    return next((("".join(run).upper(), at) for run, at in runs if run in (_RAS, _LPS)), None)


def column_names(line: str, separator: str) -> list[str]:
    """The header's names in lower case, with the coordinates as x, y and z and a row number as index."""
    names = column_titles(line, separator)
    if not has_axes(names):
        names = [_SYNONYMS.get(name, name) for name in names]
    if frame := stated_frame(names):
        names[frame[1] : frame[1] + 3] = AXES
    if "x" not in names and "y" not in names:
        names = _without_shared_stem(names)
    if "z" not in names and "x" in names:
        names = ["z" if name in _HEIGHTS or _stem(name, "z") in ("mm", "cm", "m") else name for name in names]
    if "index" not in names:
        first = next((name for name in names if name in _INDEX), None)
        names = ["index" if name == first else name for name in names]
    return names


def column_titles(line: str, separator: str) -> list[str]:
    """The header's own words, without case, units and punctuation."""
    return list(map(plain_title, written_titles(line, separator)))


def written_titles(line: str, separator: str) -> list[str]:
    """The header's cells, without the `...2` by which R's readr tells equal or empty ones apart."""
    line = re.sub(r"^\s*(?:#+|//|%)(?![,;\t|])\s*", "", line)
    cells = split(_UNIT.sub("", line) if separator == BLANKS else line, separator)
    return [re.sub(r"\.\.\.[0-9]+$", "", cell) for cell in cells] if "..." in line else cells


def has_axes(names: list[str]) -> bool:
    return "x" in names and "y" in names


@lru_cache(maxsize=1 << 13)
def plain_title(cell: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _UNIT.sub("", cell))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def _stem(name: str, axis: str) -> str | None:
    """What is left of `pos x` or `px` without the axis, or None if the name has no such part."""
    words = name.split()
    if axis in words:
        return " ".join(word for word in words if word != axis)
    if name.startswith(axis):
        return name[1:]
    return name[:-1] if name.endswith(axis) else None


def _without_shared_stem(names: list[str]) -> list[str]:
    """Turn `pos x, pos y` into `x, y`. Two such families give two of each, which a reader then refuses."""
    stems = [{_stem(name, axis) for name in names} for axis in AXES[:2]]
    shared = (stems[0] & stems[1]) - _OTHER_VECTORS - {None}
    return [next((axis for axis in AXES if _stem(name, axis) in shared), name) for name in names]
