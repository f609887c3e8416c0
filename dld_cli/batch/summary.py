"""The table of a batch, one row a target. It holds no timings, so the same batch gives the same bytes."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from dld_cli.io.files.atomic import atomic_write
from dld_cli.io.shapes.folders import shape_files
from dld_cli.io.shapes.last_run import name_earlier_runs
from dld_cli.io.text.spreadsheet import write_table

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
LATER_COLUMNS = ("error_bound", "findings")  # last, so that a script which counts columns still finds its own


def write_summary(
    path: Path, records: Iterable[Mapping[str, Any]], dimension: int, modes: int, more: Sequence[str] = ()
) -> None:
    axes = "xyz"[:dimension]
    numbers = [
        *(f"rotation_{row}{column}" for row in axes for column in axes),
        *(f"translation_{axis}" for axis in axes),
        *(f"coefficient_{mode + 1}" for mode in range(modes)),
    ]

    def with_numbers(record: Mapping[str, Any]) -> Mapping[str, Any]:
        if "error" in record:
            return record
        cautions = " | ".join(record.get("cautions", []))
        return {**record, **dict(zip(numbers, _numbers(record), strict=True)), "cautions": cautions}

    write_records(path, [*COLUMNS, *numbers, *LATER_COLUMNS, *more], map(with_numbers, records))


def write_records(path: Path, columns: Sequence[str], records: Iterable[Mapping[str, Any]]) -> None:
    """A row a record. An output is given by its name in the folder, and what a record lacks is left empty."""

    def row(record: Mapping[str, Any]) -> list[Any]:
        cells = dict(record)
        if record["output"]:
            cells["output"] = Path(record["output"]).name
        for column in ("reasons", "findings"):
            cells[column] = "; ".join(record.get(column, []))
        return [cells.get(column) for column in columns]

    with atomic_write(path) as file:
        write_table(file, columns, map(row, records))
    name_earlier_runs(path.parent, shape_files(path.parent))


def _numbers(record: Mapping[str, Any]) -> list[Any]:
    return [*(value for row in record["rotation"] for value in row), *record["translation"], *record["coefficients"]]
