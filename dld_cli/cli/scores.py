"""How `eval` shows many pairs: a row each, then the spread and the success rate."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from dld_cli.cli.show import say

METRICS = ("mean_distance", "rms_distance", "max_distance", "accuracy", "chamfer", "hausdorff")
_OUTCOMES = {True: "yes", False: "no", None: "-"}
_LEAST_WIDTH = len("median")


def show_heading(width: int) -> None:
    _line("name", width, (metric.replace("_distance", " dist") for metric in METRICS), "success")


def show_row(record: Mapping[str, Any], width: int) -> None:
    outcome = "error" if "error" in record else _OUTCOMES[record["success"]]
    cells = (_number(record.get(metric)) for metric in METRICS)
    _line(record["name"], width, cells, f"{outcome}  {record.get('note') or ''}")


def show_totals(records: Sequence[Mapping[str, Any]], width: int) -> None:
    from statistics import fmean, median, stdev

    columns = [[record[metric] for record in records if record.get(metric) is not None] for metric in METRICS]
    spreads: dict[str, Any] = {"mean": fmean, "sd": stdev, "min": min, "median": median, "max": max}
    say()
    for name, spread in spreads.items():
        least = 2 if spread is stdev else 1
        _line(name, width, (_number(spread(column) if len(column) >= least else None) for column in columns))
    judged = [record["success"] for record in records if record.get("success") is not None]
    rate = f"{sum(judged)} of {len(judged)} ({fmean(judged):.1%})" if judged else "unknown"
    others = len(records) - len(judged)
    if others:
        rate += f"; {others} could not be judged"
    say(f"success rate: {rate}")


def _line(name: str, width: int, cells: Iterable[str], end: str = "") -> None:
    label = name.ljust(max(width, _LEAST_WIDTH))
    columns = "".join(cell.rjust(11) for cell in cells)
    say(f"{label}{columns}  {end}".rstrip())


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.4g}"
