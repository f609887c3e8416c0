"""Tables for spreadsheets, in which names and labels stay text."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import BinaryIO

_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")  # a spreadsheet would run text that starts with one of these


def write_table(file: BinaryIO, columns: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """A CSV with a header. None is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows(map(_cell, row) for row in rows)
    file.write(text.getvalue().encode(errors="backslashreplace"))


def _cell(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_MARKS) else value
