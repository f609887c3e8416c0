"""Tables for spreadsheets, in which names and labels stay text."""

import codecs
import csv
from collections.abc import Iterable, Sequence
from typing import BinaryIO

FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")  # a spreadsheet would run text that starts with one of these


def write_table(file: BinaryIO, columns: Sequence[str], rows: Iterable[Iterable[object]], separator: str = ",") -> None:
    """A CSV with a header. None is an empty cell."""
    writer = csv.writer(codecs.getwriter("utf-8")(file, "backslashreplace"), delimiter=separator)
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_MARKS) else value
