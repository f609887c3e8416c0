"""The table of a batch, one row a target. It holds no timings, so the same batch gives the same bytes."""

import codecs
import csv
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
    "error",
)
FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")  # a spreadsheet would run text that starts with one of these


def write_summary(path: Path, records: Iterable[Mapping[str, Any]], dimension: int, modes: int) -> None:
    axes = "xyz"[:dimension]
    numbers = [
        *(f"rotation_{row}{column}" for row in axes for column in axes),
        *(f"translation_{axis}" for axis in axes),
        *(f"coefficient_{mode + 1}" for mode in range(modes)),
    ]
    with atomic_write(path) as file:
        writer = csv.writer(codecs.getwriter("utf-8")(file, "backslashreplace"))
        writer.writerow([*COLUMNS, *numbers])
        for record in records:
            row = {**record, "output": record["output"] and Path(record["output"]).name}
            values = [None] * len(numbers) if "error" in record else _numbers(record)
            writer.writerow([*(_cell(row.get(column)) for column in COLUMNS), *values])


def _numbers(record: Mapping[str, Any]) -> list[Any]:
    return [*(value for row in record["rotation"] for value in row), *record["translation"], *record["coefficients"]]


def _cell(value: object) -> object:
    if isinstance(value, list):
        value = "; ".join(value)
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_MARKS) else value
