"""The suite: every row with default options, and rustcpd beside us on some of the cases."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

from dld_cli import register, save_model, write_shape
from experiments import suite
from experiments.commands import timed_command
from experiments.peer import rustcpd_fit
from experiments.tables import markdown

Record = dict[str, Any]
PEER_ROWS: dict[str, dict[str, Any]] = {
    "clean": {},
    "tilt": {"turned": True},
    "pose": {"turned": True},
    "noise+clutter": {"outliers": 0.5},
    "sparse": {},
    "cut": {},
    "hole": {},
    "femur": {"turned": True},
}
MORE_CASES = {"clean": 6, "cut": 5, "hole": 5}  # the headline ratios rest on these rows
COMMANDS = 3  # runs of each, of which the median counts


def run_case(case: suite.Case, with_peer: bool) -> Record:
    fit = register(case.model, case.target, **case.options)
    record = {
        "row": case.row,
        "name": case.name,
        "seconds": fit.seconds,
        "verdict": fit.verdict,
        "reasons": fit.reasons,
    }
    if with_peer:
        peer = rustcpd_fit(case.model, case.target.points, **PEER_ROWS[case.row])
        record["peer"] = case.judge(peer) | {"seconds": peer.seconds}
        with TemporaryDirectory() as scratch:
            model, target, output = (Path(scratch, name) for name in ("model.npz", "target.ply", "fit.ply"))
            save_model(case.model, model)
            write_shape(target, case.target)
            runs = [timed_command("register", model, target, "-o", output) for _ in range(COMMANDS)]
        record["command"] = {
            "seconds": median(run.seconds for run in runs),
            "fit": median(run.records[0]["seconds"] for run in runs),
            "mebibytes": max(run.mebibytes for run in runs),
        }
    return record | case.judge(fit)


def accuracy_table(rows: dict[str, list[Record]]) -> str:
    return markdown(
        {
            "Row": f"`{row}`",
            "Successes": f"{sum(r['success'] for r in records)} of {len(records)}",
            "Median error": f"{median(r['error'] for r in records):.3g}",
            "Successes called good": sum(r["success"] and r["verdict"] == "good" for r in records),
            "Median seconds": f"{median(r['seconds'] for r in records):.2f}",
        }
        for row, records in rows.items()
    )


def peer_table(rows: dict[str, list[Record]]) -> str:
    shared = {row: [r for r in records if "peer" in r] for row, records in rows.items()}
    return markdown(
        {
            "Row": f"`{row}`",
            "Cases": len(records),
            "Successes, dld : rustcpd": " : ".join(str(sum(r["success"] for r in side)) for side in _sides(records)),
            "Median error": " : ".join(f"{median(r['error'] for r in side):.3g}" for side in _sides(records)),
            "rustcpd, s": f"{median(r['peer']['seconds'] for r in records):.1f}",
            "Fresh process: the fit, times as fast": _lead(records, lambda r: r["command"]["fit"]),
            "The whole command": _lead(records, lambda r: r["command"]["seconds"]),
            "In a batch: the fit": _lead(records, lambda r: r["seconds"]),
            "Peak MiB": f"{max(r['command']['mebibytes'] for r in records):.0f}",
        }
        for row, records in shared.items()
        if records
    )


def _lead(records: list[Record], seconds: Callable[[Record], float]) -> str:
    return f"{median(r['peer']['seconds'] / seconds(r) for r in records):.1f}"


def _sides(records: list[Record]) -> tuple[list[Record], list[Record]]:
    return records, [r["peer"] for r in records]


def notes(rows: dict[str, list[Record]]) -> str:
    judged = [r for records in rows.values() for r in records if "gross" in r]
    successes, gross = ([r["verdict"] == "good" for r in judged if r[key]] for key in ("success", "gross"))
    lines = [
        f"Verdicts: {sum(successes)} of {len(successes)} successes are good; "
        f"{gross.count(False)} of {len(gross)} gross failures are not."
    ]
    if "femur" in rows:
        lines.append(
            f"femur: the true correspondence leaves {median(r['best_possible'] for r in rows['femur']):.3g} mm."
        )
    lines += [
        f"fragment {r['name']}: gap {r['error']:.2f} mm, length {r['length']:.0f} mm."
        for r in rows.get("fragments", [])
    ]
    return "\n".join(lines)


def report(plan: suite.Plan, peers: int, log_path: Path) -> str:
    """rustcpd runs the first `peers` cases of each of its rows, and more of some. The log gets a line a case."""
    warm = next(suite.cases(plan))
    register(warm.model, warm.target, **warm.options)
    rows: dict[str, list[Record]] = {row: [] for row in plan.rows}
    with log_path.open("w") as log:
        for case in suite.cases(plan):
            wanted = peers * MORE_CASES.get(case.row, case.row in PEER_ROWS)
            rows[case.row].append(run_case(case, len(rows[case.row]) < wanted))
            print(json.dumps(rows[case.row][-1]), file=log, flush=True)
            if sys.stderr.isatty():
                print(f"\r{case.row} {case.name}\033[K", end="", file=sys.stderr)
    return "\n\n".join([accuracy_table(rows), peer_table(rows), notes(rows)])
