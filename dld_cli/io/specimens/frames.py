"""A table that is given in Python, in whatever library or layout, as plain columns. No library of them is imported."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any

import numpy as np

from dld_cli.core.errors import DldError
from dld_cli.core.stats.variables import is_missing

INDEX = "index"  # the title of an index that has none
_ACCEPTED = "Pass a path, a data frame, a mapping from titles to columns, or a list with a mapping a row"
_CATEGORICAL = ("categor", "enum", "dictionary")  # how pandas, polars and Arrow begin the names of such types


@dataclass(frozen=True)
class Frame:
    """The `columns` include the levels of the index, whose titles are in `index`. Their lengths are still unchecked.

    Where columns came with an index each, they are joined by it. `unindexed` are those that came with none, and
    `has_order` is false if the others came in different orders.
    """

    columns: dict[str, list[Any]]
    source: str
    categorical: Collection[str] = ()
    index: Sequence[str] = ()
    unindexed: Collection[str] = ()
    has_order: bool = True
    faults: Mapping[str, str] = field(default_factory=dict)  # what is wrong with a title, should it be asked for

    def cells(self, title: str) -> list[Any]:
        """As numbers, dates, text or None."""
        if title in self.faults:
            raise DldError(self.faults[title], "Give one column of that title, with one value a row", self.source)
        cells = list(map(plain_cell, self.columns[title]))
        if any(isinstance(cell, list | set | dict | np.ndarray) for cell in cells):
            raise DldError(f"{title} has several values in one cell", "Give each a column of its own", self.source)
        return cells


def plain_cell(cell: Any) -> Any:
    """A duration counts in days. NumPy's booleans are the ones that a study calls True and False."""
    if isinstance(cell, Decimal):
        cell = np.nan if cell.is_nan() else float(cell)
    if is_missing(cell):
        return None
    if isinstance(cell, timedelta):
        return cell / timedelta(days=1)
    if isinstance(cell, np.timedelta64):
        return float(cell.astype("timedelta64[us]") / np.timedelta64(1, "D"))
    if isinstance(cell, datetime) and cell.tzinfo:
        return cell.astimezone(UTC).replace(tzinfo=None)
    if hasattr(cell, "to_timestamp"):  # a period, such as a month
        return cell.to_timestamp()
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if isinstance(cell, bool):
        return np.bool_(cell)
    return float(cell) if isinstance(cell, np.floating) else cell


def has_columns(value: Any) -> bool:
    """Whether it is a data frame of some library, or a structured array."""
    return any(hasattr(type(value), name) for name in ("columns", "column_names")) or bool(_fields_of(value))


def frame_of(table: Any, wanted: Collection[str], source: str) -> Frame:
    """The `wanted` titles tell a mapping of rows from one of columns."""
    if has_columns(table):
        return _joined(_columns_of(table), source)
    if _is_split(table):
        return _from_split(table, source)
    if isinstance(table, Mapping):
        if _holds_rows(table, wanted):
            return _from_rows(_by_title(list(table.values())), list(table), [None], source)
        return _joined(table.items(), source)
    if hasattr(table, "to_list") and getattr(table, "name", None):
        return _joined([(table.name, table)], source)
    if hasattr(table, "keys") and hasattr(table, "__getitem__") and not hasattr(table, "to_list"):
        return _joined([(title, table[title]) for title in table], source)
    rows = [row._asdict() if hasattr(row, "_asdict") else row for row in table] if _is_column(table) else [None]
    if not all(isinstance(row, Mapping) for row in rows):
        raise DldError(f"is of type {type(table).__name__}, and has no titles for its columns", _ACCEPTED, source)
    return _joined(_by_title(rows), source)


def _fields_of(value: Any) -> Sequence[str]:
    return value.dtype.names or () if isinstance(value, np.ndarray) else ()


def _columns_of(table: Any) -> Iterable[tuple[Any, Any]]:
    if hasattr(type(table), "collect"):  # a lazy one
        table = table.collect()
    if hasattr(type(table), "items"):
        return list(table.items())
    titles = _fields_of(table) or (table.column_names if hasattr(table, "column_names") else table.columns)
    return [(title, table[title]) for title in titles]


def _is_split(table: Any) -> bool:
    """As pandas writes for the orients `split` and `tight`."""
    if not isinstance(table, Mapping) or not {"columns", "data"} <= set(table):
        return False
    return all(_is_column(table[key]) for key in table) and all(isinstance(row, list | tuple) for row in table["data"])


def _from_split(table: Mapping[str, Any], source: str) -> Frame:
    titles, rows = list(table["columns"]), table["data"]
    if any(len(row) != len(titles) for row in rows):
        raise DldError(f"has a row of data that is not {len(titles)} cells long", "Give a cell for each column", source)
    columns = [(title, [row[place] for row in rows]) for place, title in enumerate(titles)]
    return _from_rows(columns, list(table.get("index", ())), table.get("index_names", [None]), source)


def _from_rows(columns: list[tuple[Any, list[Any]]], labels: list[Any], levels: Sequence[Any], source: str) -> Frame:
    return _indexed(replace(_joined(columns, source), unindexed=()), labels, levels)


def _holds_rows(table: Mapping[Any, Any], wanted: Collection[str]) -> bool:
    if not all(isinstance(row, Mapping) for row in table.values()) or any(str(key) in wanted for key in table):
        return False
    has_titles = any(str(title) in wanted for row in table.values() for title in row)
    return has_titles or all(isinstance(key, int) for key in table)


def _by_title(rows: Sequence[Any]) -> list[tuple[Any, list[Any]]]:
    titles = dict.fromkeys(title for row in rows for title in row)
    return [(title, [row.get(title) for row in rows]) for title in titles]


def _is_column(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, set | frozenset) and getattr(value, "ndim", 1) > 0


def _joined(given: Iterable[tuple[Any, Any]], source: str) -> Frame:
    columns: dict[str, list[Any]] = {}
    labels, categorical, faults, levels = {}, [], {}, [None]
    for key, column in given:
        title = str(key)
        if title in columns or not _is_column(column):
            faults[title] = f"has several columns called {title}" if title in columns else f"{title} is not a column"
            columns.setdefault(title, [])
            continue
        columns[title] = _cells_of(column)
        if hasattr(column, "keys"):
            labels[title] = list(column.keys())
            levels = getattr(column.keys(), "names", levels)
        if str(getattr(column, "dtype", getattr(column, "type", ""))).casefold().startswith(_CATEGORICAL):
            categorical.append(title)
    return _by_labels(Frame(columns, source, categorical, faults=faults), labels, levels)


def _cells_of(column: Any) -> list[Any]:
    if hasattr(column, "to_pylist"):
        return list(column.to_pylist())
    return list(column.values() if isinstance(column, Mapping) else column)


def _by_labels(frame: Frame, labels: dict[str, list[Any]], levels: Sequence[Any]) -> Frame:
    """A column that only counts its own rows from 0, where others have labels beyond those, has no index."""
    counting = [title for title, own in labels.items() if own == list(range(len(own)))]
    others = {label for title, own in labels.items() if title not in counting for label in own}
    labels = {title: own for title, own in labels.items() if title not in counting or others <= set(own)}
    frame = replace(frame, unindexed=[title for title in frame.columns if title not in labels])
    first = next(iter(labels.values()), [])
    if all(own == first for own in labels.values()):
        return _indexed(frame, first, levels)
    order = list(dict.fromkeys(label for own in sorted(labels.values(), key=len, reverse=True) for label in own))
    columns, has_order = dict(frame.columns), True
    for title, own in labels.items():
        cells = dict(zip(own, columns[title], strict=True))
        if len(cells) < len(own):
            cause = f"has columns with different indexes, and that of {title} repeats a label"
            raise DldError(cause, "Give them as one data frame", frame.source)
        columns[title] = [cells.get(label) for label in order]
        has_order &= own == [label for label in order if label in cells]
    return _indexed(replace(frame, columns=columns, has_order=has_order), order, levels)


def _indexed(frame: Frame, labels: list[Any], levels: Sequence[Any]) -> Frame:
    """With a column for each level of these labels."""
    if not labels:
        return frame
    are_tuples = all(isinstance(label, tuple) and len(label) == len(labels[0]) for label in labels)
    cells = list(map(list, zip(*labels, strict=True))) if are_tuples else [labels]
    columns, titles = dict(frame.columns), []
    for level, own in zip(levels if len(levels) == len(cells) else [None] * len(cells), cells, strict=True):
        title = INDEX if level is None else str(level)
        while title in columns:
            title += "_"
        columns[title] = own
        titles.append(title)
    return replace(frame, columns=columns, index=titles)
