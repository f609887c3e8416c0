"""How files hold the parts of a shape: a `part` for each point, and the names as one line of plain ASCII."""

import re
from collections.abc import Iterable, Mapping
from urllib.parse import quote, unquote

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.parts import Parts, checked_parts

PART_KEYS = ("part", "part_names")
_NAMES = re.compile(r"\bdld_parts=(\S+)")


def names_line(names: Iterable[str]) -> str:
    return ",".join(quote(name, safe="", errors="replace") for name in names)


def names_in(line: str) -> list[str]:
    return [unquote(name) for name in line.split(",")]


def parts_comment(parts: Parts) -> str:
    return f"dld_parts={names_line(parts.names)}"


def commented_names(comments: str) -> list[str]:
    """No names where the file was not written with parts. Another program's `part` may mean anything."""
    found = _NAMES.search(comments)
    return names_in(found[1]) if found else []


def part_arrays(parts: Parts | None) -> dict[str, Array]:
    if parts is None:
        return {}
    return {"part": parts.labels.astype(np.int32), "part_names": np.array(parts.names)}


def parts_from(arrays: Mapping[str, Array], point_count: int) -> Parts | None:
    if "part_names" not in arrays:
        return None
    names = arrays["part_names"]
    if names.dtype.kind != "U" or names.ndim != 1:
        raise DldError("has `part_names` that are not a list of texts", "Save them as an array of strings")
    return checked_parts(names.tolist(), arrays.get("part", ()), point_count)
