"""The table of a batch, one row a target."""

import csv
import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from dld_cli.io.atomic import atomic_write

COLUMNS = (
    "name",
    "target",
    "output",
    "verdict",
    "reasons",
    "scale",
    "mirrored",
    "sigma",
    "outlier_fraction",
    "coverage",
    "iterations",
    "converged",
    "seconds",
    "error",
)
FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")  # a spreadsheet would run text that starts with one of these


def write_summary(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(COLUMNS)
    writer.writerows([_cell(row.get(column)) for column in COLUMNS] for row in rows)
    with atomic_write(path) as file:
        file.write(text.getvalue().encode(errors="backslashreplace"))


def _cell(value: object) -> object:
    if isinstance(value, list):
        value = "; ".join(value)
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_MARKS) else value
