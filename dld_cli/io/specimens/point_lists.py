"""`--pairs`, `--sliders` and `--links`: tables of point numbers, with or without a header."""

from pathlib import Path

from dld_cli.core.errors import DldError
from dld_cli.io.files.source import reading
from dld_cli.io.specimens.table import Row, readings
from dld_cli.io.text.cells import is_comment, is_number, trimmed
from dld_cli.io.text.names import plain_title
from dld_cli.io.text.plain import excerpt

_CURVE = ("before", "slide", "after")


def read_point_list(path: Path) -> list[list[float]]:
    """Without the row names that R and pandas write, and without any column of words."""
    with reading(path):
        rows = max((rows for _, rows in readings(path)), key=_numbers, default=[])
        rows = [Row(row.line, trimmed(row.cells)) for row in rows if not is_comment(row[0]) or not _numbers([row])]
        start = next((place for place, row in enumerate(rows) if _is_data(row, rows[-1])), None)
        if start is None:
            raise DldError("holds no point numbers", "Give a row of numbers for each pair or slider")
        header, rows = rows[start - 1].cells if start else [], [row for row in rows[start:] if not is_comment(row[0])]
        width = max(len(row.cells) for row in rows)
        if len(rows) == 1 and not header and width > 3:
            return [[_number(rows[0], place)] for place in range(width)]
        header = [""] * (width - len(header)) + header if len(header) == width - 1 else header
        places = [place for place in range(width) if any(is_number(row[place]) for row in rows)]
        if len(places) > 1 and places[0] == 0 and header[:1] == [""]:
            places = places[1:]
        titles = {plain_title(title): place for place, title in enumerate(header)}
        if all(title in titles for title in _CURVE):
            places = [titles[title] for title in _CURVE]
        return [[_number(row, place) for place in places] for row in rows]


def _numbers(rows: list[Row]) -> int:
    return sum(_is_whole(cell) for row in rows for cell in row.cells)


def _is_whole(cell: str) -> bool:
    return cell.removesuffix(".0").isdecimal() or ("e" in cell and "," not in cell and is_number(cell))


def _is_data(row: Row, last: Row) -> bool:
    """pandas calls its columns 0, 1 and so on, after an empty cell."""
    is_numbered_header = row.cells[1:] == [str(place) for place in range(len(row.cells) - 1)] and not row[0]
    return (
        _numbers([row]) > 0
        and not is_numbered_header
        and not is_comment(row[0])
        and 2 * _numbers([row]) > _numbers([last])
    )


def _number(row: Row, place: int) -> float:
    if not _is_whole(row[place]):
        cause = (
            f"line {row.line}: has {excerpt(row[place]) if row[place] else 'a gap'} where a point's number is expected"
        )
        raise DldError(cause, "Fill every row with numbers, counted from 1")
    return float(row[place])
