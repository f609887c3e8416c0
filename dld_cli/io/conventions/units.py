"""The unit of length that a file states. Coordinates are never converted by it. Importing this loads no NumPy."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from dld_cli.core.errors import warn

MILLIMETRES = {"nm": 1e-6, "um": 1e-3, "mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4, "ft": 304.8}

_PREFIXES = {"nano": "n", "micro": "u", "milli": "m", "centi": "c", "": ""}
_WORDS = {f"{prefix}{metre}": f"{short}m" for prefix, short in _PREFIXES.items() for metre in ("meter", "metre")}
_WORDS |= {"micron": "um", "µm": "um", "μm": "um", "inch": "in", "inche": "in", "foot": "ft", "feet": "ft"}
# As in `1 unit = 1000.000000 mm`, `Units: mm`, `unit is meter` and `This file uses centimeters as units`.
_STATEMENT = re.compile(
    r"(?i)\bunits?(?: ?[=:] ?| is | are | in | )(?:in )?"
    r"(?P<factor>[0-9]+[.,]?[0-9]*(?:e[-+]?[0-9]+)?)? ?(?P<word>[^\W\d]+)"
    r"|\buses (?P<used>\w+) as units"
)

_first_with: ContextVar[dict[str, str] | None] = ContextVar("first_file_by_unit", default=None)


def unit_named(word: str) -> str:
    """The symbol of a unit, or nothing for an unknown word."""
    word = word.strip().lower()
    return word if word in MILLIMETRES else _WORDS.get(word.removesuffix("s"), "")


def stated_unit(comments: str) -> str:
    """A symbol such as `m`, or a length such as `0.5 mm`, or nothing."""
    for found in _STATEMENT.finditer(re.sub("[ \t]+", " ", comments)):
        if (unit := unit_named(found["word"] or found["used"])) and (found["word"] != "in" or found["factor"]):
            length = float((found["factor"] or "1").replace(",", ".")) * MILLIMETRES[unit]
            symbols = (symbol for symbol, size in MILLIMETRES.items() if math.isclose(size, length))
            return next(symbols, f"{length:g} mm") if 0 < length < math.inf else ""
    return ""


def unit_comment(unit: str) -> str:
    """In the words of Mimics, by which Slicer scales an OBJ."""
    length = f"{MILLIMETRES[unit]:f} mm" if unit in MILLIMETRES else unit
    return f"vertex coordinates are measured in units, where 1 unit = {length}"


@contextmanager
def comparing_units() -> Iterator[None]:
    """Warn if the shapes that this thread reads until the block ends state different units."""
    token = _first_with.set({})
    try:
        yield
    finally:
        _first_with.reset(token)


def note_unit(unit: str, source: str) -> None:
    seen = _first_with.get()
    if not unit or seen is None or unit in seen:
        return
    if seen:
        other, file = next(iter(seen.items()))
        warn(f"is in {unit}, but {file} is in {other}, and neither is converted; export them in one unit.", source)
    seen[unit] = source
