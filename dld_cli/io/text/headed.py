"""A table that is known by the titles in its header: which reading of a file shows them, and in which row."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from dld_cli.io.text.cells import BLANKS, is_comment, trimmed
from dld_cli.io.text.names import plain_title
from dld_cli.io.text.rows import Reading, Row

_FIRST_ROWS = 100  # among which the header is


class Headed(NamedTuple):
    separator: str
    header: list[str]
    rows: Iterator[Row]


def find_header(readings: Iterable[Reading], titles: Sequence[str]) -> Headed | None:
    """The `titles` tell the header from the lines above it, and the separator or sheet from the others."""
    found = []
    for separator, rows in readings:
        rest = iter(rows)
        if first := list(islice(rest, _FIRST_ROWS + 1)):
            start = _header_row(first, titles)
            header, below = trimmed(first[start].cells), first[start + 1 :]
            merit = len(header) > 1, _found(header, titles) - (separator == BLANKS), bool(below)
            header = ["", *header] if _have_row_names(below, len(header), separator) else header
            found.append((merit, Headed(separator, header, chain(below, rest))))
    return max(found, key=lambda one: one[0])[1] if found else None


def places_of(header: list[str], title: str) -> list[int]:
    """The columns with this title; failing that, with it in another case, or with a unit."""
    for spelled in (str, str.casefold, plain_title):
        if spelled(title) and (places := [at for at, cell in enumerate(header) if spelled(cell) == spelled(title)]):
            return places
    return []


def _header_row(rows: list[Row], titles: Sequence[str]) -> int:
    """The first row with the most of the titles, of those that are wider than a caption."""
    usual = sorted(len(row.cells) - row.cells.count("") for row in rows)[len(rows) // 2]

    def merit(place: int) -> tuple[bool, int, bool, bool]:
        cells = trimmed(rows[place].cells)
        return len(cells) >= min(2, usual), _found(cells, titles), not is_comment(cells[0]), len(cells) >= usual

    return max(range(min(len(rows), _FIRST_ROWS)), key=merit)


def _found(header: list[str], titles: Sequence[str]) -> int:
    text = " ".join(header).casefold()  # most rows lack even the first word of a title, which is quickly seen
    likely = (title for title in titles if title.casefold() in text or plain_title(title).partition(" ")[0] in text)
    return sum(bool(places_of(header, title)) for title in likely)


def _have_row_names(rows: list[Row], width: int, separator: str) -> bool:
    """R's write.table gives them no title. Between blanks, an empty last cell is one that it quoted."""
    counts = {len(row.cells if separator == BLANKS else trimmed(row.cells)) for row in rows}
    return bool(separator) and counts == {width + 1} and len(rows[0].cells) == width + 1
