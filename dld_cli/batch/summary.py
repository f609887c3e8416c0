"""The table of a batch, one row a target. It holds no timings, so the same batch gives the same bytes."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from dld_cli.io.atomic import atomic_write
from dld_cli.io.spreadsheet import write_table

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
LATER_COLUMNS = ("error_bound",)  # last, so that a script which counts columns still finds its own


def write_summary(path: Path, records: Iterable[Mapping[str, Any]], dimension: int, modes: int) -> None:
    axes = "xyz"[:dimension]
    numbers = [
        *(f"rotation_{row}{column}" for row in axes for column in axes),
        *(f"translation_{axis}" for axis in axes),
        *(f"coefficient_{mode + 1}" for mode in range(modes)),
    ]

    def row(record: Mapping[str, Any]) -> list[Any]:
        output, reasons = record["output"] and Path(record["output"]).name, "; ".join(record.get("reasons", []))
        cells = {**record, "output": output, "reasons": reasons}
        return [
            *map(cells.get, COLUMNS),
            *([None] * len(numbers) if "error" in record else _numbers(record)),
            *map(cells.get, LATER_COLUMNS),
        ]

    with atomic_write(path) as file:
        write_table(file, [*COLUMNS, *numbers, *LATER_COLUMNS], map(row, records))


def _numbers(record: Mapping[str, Any]) -> list[Any]:
    return [*(value for row in record["rotation"] for value in row), *record["translation"], *record["coefficients"]]
