"""`--pairs`, `--sliders` and `--links`: tables of point numbers, with or without a header."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from dld_cli.core.errors import DldError
from dld_cli.io.files.source import reading
from dld_cli.io.specimens.table import MISSING, readings
from dld_cli.io.text.cells import is_comment, is_number, trimmed
from dld_cli.io.text.names import plain_title
from dld_cli.io.text.plain import excerpt, folded
from dld_cli.io.text.rows import Row

_CURVE = ("before", "slide", "after")
_WHOLE = re.compile(r"\d+(\.0*)?|[0-9](\.[0-9]+)?[eE]\+?[0-9]+")


def read_point_list(path: Path, labels: Sequence[str] = ()) -> list[list[float]]:
    """Without the row names that R and pandas write, or any column of words. The points' `labels` become numbers."""
    with reading(path):
        rows = max((_numbered(rows, labels) for _, rows in readings(path)), key=_count_of_numbers, default=[])
        start = next((place for place, row in enumerate(rows) if _is_data(row)), None)
        if start is None:
            raise DldError("holds no point numbers", "Give the points' numbers, or their labels in the shapes")
        header = trimmed(rows[start - 1].cells) if start else []
        rows = [row for row in rows[start:] if _is_data(row) or not is_comment(row[0])]
        width = max(len(trimmed(row.cells)) for row in rows)
        if len(rows) == 1 and width > len(_CURVE) + bool(header):
            return [[_number(rows[0], place)] for place in range(width)]
        header = ["", *header] if header and len(header) == width - 1 else header
        places = [
            place for place in range(width) if any(_is_whole(row[place]) or is_number(row[place]) for row in rows)
        ]
        if len(places) > 1 and places[0] == 0 and header[:1] == [""]:
            places = places[1:]
        titles = {plain_title(title): place for place, title in enumerate(header)}
        if all(title in titles for title in _CURVE):
            places = [titles[title] for title in _CURVE]
        return [[_number(row, place) for place in places] for row in rows]


def _numbered(rows: Iterable[Row], labels: Sequence[str]) -> list[Row]:
    """A label that is a number, or that two points share, names nothing."""
    counts = Counter(map(folded, labels))
    numbers = {folded(label): str(number) for number, label in enumerate(labels, 1) if label and not is_number(label)}
    numbers = {label: number for label, number in numbers.items() if counts[label] == 1}
    return [Row(row.line, [numbers.get(folded(cell), cell) for cell in row.cells]) for row in rows]


def _count_of_numbers(rows: list[Row]) -> int:
    """Below any title."""
    return sum(_is_whole(cell) for row in rows[len(rows) // 2 :] for cell in row.cells)


def _is_whole(cell: str) -> bool:
    return bool(_WHOLE.fullmatch(cell))


def _is_data(row: Row) -> bool:
    """Even with a gap, which must not pass for a header. pandas calls its columns 0, 1 and so on."""
    if row.cells == ["", *map(str, range(len(row.cells) - 1))] or (
        is_comment(row[0]) and not MISSING.fullmatch(row[0])
    ):
        return False
    return any(_is_whole(cell) or is_number(cell) or MISSING.fullmatch(cell) for cell in row.cells if cell)


def _number(row: Row, place: int) -> float:
    if not _is_whole(row[place]):
        found = excerpt(row[place]) if row[place] else "a gap"
        raise DldError(
            f"line {row.line}: has {found} where a point's number is expected",
            "Fill each row with numbers, or with labels of the shapes",
        )
    return float(row[place])
