"""Three formats that share the suffix .pts: iBUG's, Landmark Editor's and Leica's. Any other is read as a table."""

import re
from pathlib import Path

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.conventions.marks import without_marks
from dld_cli.io.files.limits import check_lines
from dld_cli.io.files.options import current_options
from dld_cli.io.files.source import COPY_AGAIN
from dld_cli.io.formats import delimited
from dld_cli.io.text.cells import is_number
from dld_cli.io.text.lines import Lines
from dld_cli.io.text.plain import read_text

_COUNT = re.compile("[0-9]{1,18}")
_EDITOR_MARK = 9999
_IBUG = re.compile(r"(?is).*n_points\s*:?\s*([0-9]{1,18})\b")


def read(path: Path) -> list[Shape]:
    check_lines(path, "points")
    lines = Lines.of(read_text(path), comment="#")
    first, second = [*lines.texts[:2], "", ""][:2]
    if promise := _IBUG.match("\n".join(lines.texts[:4])):
        return [Shape(without_marks(_ibug(lines, int(promise[1])), path))]
    if rows := _editor_rows(lines):
        width = min(max(len(rows.texts[0].split()), 3), 4)
        return [Shape(without_marks(rows.columns(range(1, width), width), path, _EDITOR_MARK))]
    options, words = current_options(), second.split()
    is_leica = _COUNT.fullmatch(first) and len(words) > 2 and all(map(is_number, words))
    return [Shape(_leica(lines))] if is_leica and not (options.columns or options.decimal) else delimited.read(path)


def read_labels(path: Path) -> list[str]:
    rows = _editor_rows(Lines.of(read_text(path), comment="#"))
    return [text.split()[0] for text in rows.texts] if rows else []


def _editor_rows(lines: Lines) -> Lines | None:
    """The rows of Landmark Editor and Morpho: a label, then the coordinates."""
    if len(lines) < 2 or not lines.texts[0].lower().startswith("version") or not _COUNT.fullmatch(lines.texts[1]):
        return None
    return lines.counted(2, len(lines), int(lines.texts[1]))


def _ibug(lines: Lines, count: int) -> Array:
    start = next((place + 1 for place, text in enumerate(lines.texts) if text.endswith("{")), None)
    if start is None or lines.texts[-1] != "}":
        raise DldError("is cut short: its points are not between lines with { and }", COPY_AGAIN)
    rows = lines.counted(start, len(lines) - 1, count)
    dimension = 3 if rows and len(rows.texts[0].split()) == 3 else 2
    return rows.columns(range(dimension), dimension)


def _leica(lines: Lines) -> Array:
    """One or more scans in one frame, each below its count."""
    counts = [place for place, text in enumerate(lines.texts) if len(text) < 19 and _COUNT.fullmatch(text)]
    ends = [*counts[1:], len(lines)]
    scans = [lines.counted(at + 1, end, int(lines.texts[at])) for at, end in zip(counts, ends, strict=True)]
    return np.concatenate([scan.columns(range(3)) for scan in scans])
