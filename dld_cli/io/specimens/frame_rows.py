"""Whether a table that is given in Python pairs with the shapes by name, as a file does, or by position."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

from dld_cli.core.errors import DldError, warn
from dld_cli.core.stats.variables import group_name
from dld_cli.io.specimens.frames import INDEX, Frame, plain_cell
from dld_cli.io.specimens.pairing import NamedTable, is_called_name, naming_column, pairs_by_column
from dld_cli.io.specimens.table import Row

_PLACE = re.compile(r"fit ([0-9]+)")  # what `measure` calls a shape with no name


@dataclass(frozen=True)
class _FrameTable(NamedTable):
    """Its rows are text, to pair by. The cells themselves are in `columns`."""

    columns: Mapping[str, list[Any]] = field(default_factory=dict)

    def find(self, title: str) -> int | None:
        return self.header.index(title) if title in self.header else None

    def values(self, place: int, rows: Sequence[Row], as_groups: bool) -> list[Any]:
        return [self.columns[self.header[place]][row.line - 1] for row in rows]


def by_name(frame: Frame, names: Sequence[str], asked: Collection[str], told: str | None = None) -> NamedTable | None:
    """The table with the column that names the shapes, which may be `told`. None if its rows go by their position."""
    table, counter = _as_table(frame, asked, told), _row_numbers(frame)
    known = list(dict.fromkeys(filter(None, names)))
    place = None
    if known and told is not None:
        place = table.header.index(told)
    elif known:
        place = naming_column(table, known, asked, [] if counter is None else [table.header.index(counter)])
        if place is not None:
            _refuse_stray_numbers(table, place, known)
        elif counter is not None and _numbers_are_names(table, counter, known):
            place = table.header.index(counter)
    if place is None:
        _check_position(frame, table, known, asked)
        return None
    lines = {(name, row.line) for name, rows in pairs_by_column(table, place, known).items() for row in rows}
    is_in_order = frame.has_order and all((name, line) in lines for line, name in enumerate(names, 1))
    if is_in_order and len(known) < len(names):  # names that recur
        return None
    _check_columns(frame, table.header[place], asked, is_in_order)
    return replace(table, chosen=place)


def _as_table(frame: Frame, asked: Collection[str], told: str | None) -> _FrameTable:
    def is_wanted(title: str) -> bool:
        may_name = is_called_name(title) or all(map(_may_be_name, frame.columns[title]))
        return title in (*asked, told) or (may_name and title not in frame.faults)

    columns = {title: frame.cells(title) if title in asked else frame.columns[title] for title in frame.columns}
    columns = {title: cells for title, cells in columns.items() if is_wanted(title)}
    texts = [[_text(cell) for cell in cells] for cells in columns.values()]
    rows = [Row(line, list(cells)) for line, cells in enumerate(zip_longest(*texts, fillvalue=""), 1)]
    return _FrameTable(Path(frame.source), list(columns), rows, "", columns=columns)


def _may_be_name(cell: Any) -> bool:
    cell = plain_cell(cell)
    return cell.is_integer() if isinstance(cell, float) else isinstance(cell, str | Integral | PathLike | None)


def _text(cell: Any) -> str:
    cell = plain_cell(cell)
    return "" if cell is None else group_name(cell).strip()


def _row_numbers(frame: Frame) -> str | None:
    """The title of an index of whole numbers with no title of its own. Most often it counts the rows of a file."""
    unnamed = [title for title in frame.index if title.rstrip("_") == INDEX]
    return next((title for title in unnamed if all(isinstance(one, Integral) for one in frame.columns[title])), None)


def _numbers_are_names(table: _FrameTable, title: str, names: Sequence[str]) -> bool:
    """Those from 0 up are names only if they have been shuffled, and the shapes have just those."""
    numbers, every = table.columns[title], list(range(len(table.rows)))
    if numbers == every or (sorted(numbers) == every and len(names) != len(numbers)):
        return False
    return len(pairs_by_column(table, table.header.index(title), names)) == len(names)


def _refuse_stray_numbers(table: NamedTable, place: int, names: Sequence[str]) -> None:
    """Numbers that leave both a shape and a row over may as well be a count from another start."""
    found, title = pairs_by_column(table, place, names), table.header[place]
    if all(map(str.isdecimal, found)) and len(found) < min(len(names), len(table.rows)) and not is_called_name(title):
        cause = f"{title} has the names of only {len(found)} of the {len(names)} shapes"
        raise DldError(cause, f"Pass names={title!r} if it names them, or else leave that column out", table.path)


def _check_columns(frame: Frame, chosen: str, asked: Collection[str], is_in_order: bool) -> None:
    """Each column that is asked for must be in the order of the `chosen` one."""
    for title in (title for title in asked if title in frame.columns):
        count, needed = len(frame.columns[title]), len(frame.columns[chosen])
        if count != needed:
            raise DldError(f"{title} has {count} cells, and {chosen} {needed}", "Give one cell a row", frame.source)
        is_apart = (title in frame.unindexed) != (chosen in frame.unindexed)
        if is_apart and not is_in_order and (chosen in frame.index or not frame.has_order):
            loose = title if title in frame.unindexed else chosen
            cause = f"{loose} has no index, and other columns have one in another order, so its own order is unknown"
            raise DldError(cause, "Give them as one data frame", frame.source)


def _check_position(frame: Frame, table: _FrameTable, names: Sequence[str], asked: Collection[str]) -> None:
    if not any(title in frame.columns for title in asked):
        return
    if not frame.has_order:
        cause = "has columns whose indexes are in different orders, and no names of shapes to pair them by"
        raise DldError(cause, "Give them as one data frame, in the order of the shapes", frame.source)
    if doubt := _doubt_of_names(frame, table, names, asked) or _doubt_of_order(frame, table):
        warn(f"is paired with the shapes by position, though {doubt}.", frame.source)


def _doubt_of_names(frame: Frame, table: _FrameTable, names: Sequence[str], asked: Collection[str]) -> str:
    for place, title in enumerate(table.header if names else ()):
        if title in asked or title == _row_numbers(frame):
            continue
        if found := pairs_by_column(table, place, names):
            return f"{title} has the names of {len(found)} of them. Pass names={title!r} to pair by it"
        if is_called_name(title) or (title in frame.index and isinstance(table.columns[title][0], str)):
            return f"{title} has names such as {table.rows[0][place]!r}, and they such as {names[0]!r}. Check the order"
    return ""


def _doubt_of_order(frame: Frame, table: _FrameTable) -> str:
    counter, places = _row_numbers(frame), [_PLACE.fullmatch(str(cell)) for cell in table.columns.get("name", ())]
    if counter is not None and table.columns[counter] != sorted(table.columns[counter]):
        remedy = "Undo that with sort_index(), or if the shapes are in the new order, drop the index"
        return f"its index shows that its rows were sorted or shuffled. {remedy}"
    numbers = [int(place[1]) for place in places if place]
    return "" if numbers == sorted(numbers) else "its names show that its rows were sorted. Check the order"
