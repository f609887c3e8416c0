"""Viewbox's export: a specimen a column, and the rows `X nasion`, `Y nasion` and `Z nasion` for each point."""

import re
from pathlib import Path

import numpy as np

from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.conventions.marks import without_marks
from dld_cli.io.files.limits import check_limit, check_lines
from dld_cli.io.files.options import current_options
from dld_cli.io.files.source import COPY_AGAIN
from dld_cli.io.formats.delimited.dialects import VIEWBOX
from dld_cli.io.formats.stack import named_shapes
from dld_cli.io.text.cells import is_comment, is_number, to_numbers, trimmed
from dld_cli.io.text.decimals import with_decimal_points
from dld_cli.io.text.layout import are_units
from dld_cli.io.text.names import AXES
from dld_cli.io.text.plain import excerpt, read_text
from dld_cli.io.text.rows import Row, filled_rows

_SAY_ROWS = "Keep only the header, and the rows X, Y and Z of each point in turn"


def read(path: Path) -> list[Shape]:
    separator, header, rows = _table(path)
    labels = _labels(rows)
    columns = [place for place in range(1, len(header.cells)) if _is_specimen(header, rows, place)]
    if not columns:
        raise DldError("has no column for a specimen", COPY_AGAIN)
    check_limit(len(labels) * len(columns), "points")
    for row in rows:
        if len(row.cells) <= columns[-1] or len(trimmed(row.cells)) > len(header.cells):
            cause = f"line {row.line}: has {len(row.cells)} cells where the header has {len(header.cells)}"
            raise DldError(cause, "Give every row all its columns, with NA for a missing value")
    cells = [row.cells[place] for row in rows for place in columns]
    if "" in cells:
        warn(f"has {cells.count('')} empty cells, which make points missing.", path)
    values = to_numbers(cells, [row.line for row in rows], separator).reshape(len(labels), -1, len(columns))
    specimens = without_marks(np.ascontiguousarray(values.transpose(2, 0, 1)), path)
    return named_shapes(list(specimens), [header[place] for place in columns], path)


def read_labels(path: Path) -> list[str]:
    return _labels(_table(path)[2])


def _is_specimen(header: Row, rows: list[Row], place: int) -> bool:
    """Unless the column has only notes, or nothing at all."""
    cells = [row[place] for row in rows if row[place]]
    return any(re.search("[0-9]", cell) or is_number(cell) for cell in cells) if cells else bool(header[place])


def _table(path: Path) -> tuple[str, Row, list[Row]]:
    """The separator, the header, and the rows below it."""
    check_lines(path, "points")
    text = read_text(path)
    if not (found := re.search(VIEWBOX, text)):
        raise DldError("has no rows `X label` and `Y label`", COPY_AGAIN)
    start, decimal = text.count("\n", 0, found.start()) + 1, current_options().decimal
    if decimal:
        text = text[: found.start()] + with_decimal_points(text[found.start() :], decimal, start)
    rows = list(filled_rows(text.split("\n"), found["separator"]))
    above = [row for row in rows if row.line < start]
    if odd := next((row for row in above if row[0][:2].upper() in ("X ", "Y ", "Z ")), None):
        raise DldError(f"line {odd.line}: {excerpt(odd[0])} belongs to no whole point", _SAY_ROWS)
    headers = [row for row in above if not is_comment(row[0]) and not are_units(row.cells)] or above
    if not headers:
        raise DldError("has no header with the specimens' names", _SAY_ROWS)
    return found["separator"], headers[-1], [row for row in rows[len(above) :] if not is_comment(row[0])]


def _labels(rows: list[Row]) -> list[str]:
    """One a point, once it is sure that each has its axes in turn."""
    axes = AXES if any(row[0][:2].lower() == "z " for row in rows) else AXES[:2]
    labels = [row[0][2:] for row in rows[:: len(axes)]]
    expected = [f"{axis.upper()} {label}" for label in labels for axis in axes]
    for row, title in zip(rows, expected, strict=False):
        if row[0].casefold() != title.casefold():
            wanted = "the X of a point" if title.startswith("X") else excerpt(title)
            raise DldError(f"line {row.line}: has {excerpt(row[0])} where {wanted} is expected", _SAY_ROWS)
    if len(rows) < len(expected):
        raise DldError(f"is cut short: it has no row {excerpt(expected[len(rows)])}", COPY_AGAIN)
    return labels
