"""Stratovan Checkpoint's .ckpt. Its [Landmarks] are all its points; curves and patches only refer to them."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.conventions.marks import without_marks
from dld_cli.io.conventions.units import unit_named
from dld_cli.io.files.limits import check_limit, check_lines
from dld_cli.io.files.source import COPY_AGAIN
from dld_cli.io.text.lines import Lines
from dld_cli.io.text.plain import excerpt, read_head, read_text

# A point's number, its state between two codes, its position, and after its normal its label.
_POINT = re.compile(r'([0-9]{1,18}):\s+\S+\s+([A-Z])\s+0x\w+\s+([^\s"]+\s+[^\s"]+\s+[^\s"]+)(?:\s[^"]*)?(?:"(.*)".*)?')
_PRESENT, _MISSING = "N", "M"
_SAVE_AGAIN = "Save it from Checkpoint again"


class _Point(NamedTuple):
    line: int
    state: str
    position: str
    label: str


def read(path: Path) -> list[Shape]:
    count, rows, unit = _landmarks(path)
    if len(rows) < count:
        warn(f"has rows for {len(rows)} of its {count} points, so the others are missing.", path)
    if odd := next((row.state for row in rows.values() if row.state not in (_PRESENT, _MISSING)), None):
        warn(f"has points in the state {excerpt(odd)}, which count as present; only M marks a missing one.", path)
    return [Shape(without_marks(_positions(rows, count), path), unit=unit)]


def read_labels(path: Path) -> list[str]:
    count, rows, _ = _landmarks(path)
    return [rows[number].label if number in rows else "" for number in range(count)]


def _positions(rows: dict[int, _Point], count: int) -> Array:
    """One that is marked as missing still has coordinates, which mean nothing."""
    placed = {number: row for number, row in rows.items() if row.state != _MISSING}
    lines = Lines([row.position for row in placed.values()], [row.line for row in placed.values()])
    points = np.full((count, 3), np.nan)
    points[list(placed)] = lines.columns(range(3), 3)
    return points


def _landmarks(path: Path) -> tuple[int, dict[int, _Point], str]:
    """The count, the points by their numbers, and the unit."""
    lines = _section(path)
    keys, rows = dict[str, str](), dict[int, _Point]()
    for place, text in enumerate(lines.texts):
        key, colon, value = text.partition(":")
        if colon and key.isalpha():
            keys[key.lower()] = value.strip()
        elif (found := _POINT.fullmatch(text)) and int(found[1]) not in rows:
            rows[int(found[1])] = _Point(lines.numbers[place], found[2], found[3], found[4] or "")
        else:
            raise lines.fault(place, "is not a point with a number of its own")
    if not re.fullmatch("[0-9]{1,18}", keys.get("numberofpoints", "")):
        raise DldError("has no `NumberOfPoints` under [Landmarks]", _SAVE_AGAIN)
    check_limit(count := int(keys["numberofpoints"]), "points")
    if not count and not rows:
        raise DldError("holds no landmarks", "Place some, and save it again")
    if len(rows) < count / 2 or max(rows) >= count:
        cause = f"announces {count} points, but has {len(rows)}" + f", numbered up to {max(rows, default=0)}" * bool(
            rows
        )
        raise DldError(cause, f"{COPY_AGAIN}, or correct that count")
    return count, rows, unit_named(keys.get("units", ""))


def _section(path: Path) -> Lines:
    """The lines under [Landmarks]. The suffix is also that of the weights of neural networks, which may be huge."""
    if "checkpoint" not in read_head(path, 1024).lower():
        raise DldError("does not begin with `Stratovan Checkpoint`", _SAVE_AGAIN)
    check_lines(path, "points")
    lines = Lines.of(read_text(path))
    headings = [place for place, text in enumerate(lines.texts) if text.startswith("[")]
    for start, end in zip(headings, headings[1:], strict=False):
        if lines.texts[start].lower() == "[landmarks]":
            return lines.take(start + 1, end - start - 1, "points")
    raise DldError("is cut short: it has no [Landmarks] with a section after them", COPY_AGAIN)
