"""Whether the error bound holds and `good` means right, on cases that no constant was chosen on.

The weights of the bound and the limits of the verdict were chosen on `trust_cases.CALIBRATING`, which `--calibrating`
runs in place of the measuring splits.
"""

import argparse
import json
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from dld_cli import DldWarning, register
from dld_cli.core.arrays import Array
from experiments import trust_cases
from experiments.tables import markdown

Record = dict[str, Any]
COLOURS = {"good": "#2a78d6", "doubtful": "#eb9c34", "failed": "#c0392b"}


def _length(points: Array) -> float:
    centred = points - points.mean(axis=0)
    return float(np.ptp(centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]))


def run_case(case: trust_cases.Case) -> Record:
    fit, truth = register(case.model, case.trial.target, refine=case.refine), case.trial.truth
    errors = np.linalg.norm(fit.points - truth, axis=1)
    return {
        "kind": case.kind,
        "split": case.split,
        "size": case.model.size,
        "error": float(errors.mean()),
        "bound": fit.error_bound,
        "right": bool(errors.max() < case.threshold),
        "right_where_shown": bool(errors[case.shown].max() < case.threshold),
        "length_error": _length(fit.points) / _length(truth) - 1,
        "verdict": fit.verdict,
        "reasons": fit.reasons,
    }


def _grouped(records: list[Record], key: Callable[[Record], Any]) -> dict[Any, list[Record]]:
    groups = defaultdict(list)
    for record in records:
        groups[key(record)].append(record)
    return groups


def _good(records: list[Record]) -> list[Record]:
    return [record for record in records if record["verdict"] == "good"]


def _share(records: list[Record], key: str) -> str:
    return f"{sum(record[key] for record in records)} of {len(records)}"


def kinds_table(records: list[Record]) -> str:
    groups = _grouped(records, lambda record: record["kind"]) | {"All": records}
    return markdown(
        {
            "Set, shapes in training, scan": kind,
            "Cases": len(group),
            "Bound holds": f"{np.mean([r['error'] <= r['bound'] for r in group]):.0%}",
            "Bound over error": f"{np.median([r['bound'] / r['error'] for r in group]):.1f}",
            "Right everywhere": sum(r["right"] for r in group),
            "Right where shown": sum(r["right_where_shown"] for r in group),
            "`good` and right where shown": _share(_good(group), "right_where_shown"),
        }
        for kind, group in groups.items()
    )


def splits_table(records: list[Record]) -> str:
    kinds = ("bodies 59 cut", "bodies 20 pose+refine", "bodies 59 pose+refine")
    groups = _grouped([r for r in records if r["kind"] in kinds], lambda record: (record["kind"], record["split"]))
    return markdown(
        {
            "Kind": kind,
            "Split": split,
            "Right everywhere": _share(group, "right"),
            "Wrong yet `good`": sum(not r["right"] for r in _good(group)),
            "Median error": f"{np.median([r['error'] for r in group]):.4f}",
        }
        for (kind, split), group in sorted(groups.items())
    )


def notes(records: list[Record], halves: list[Record], strangers: Counter[tuple[str, str]]) -> str:
    good, lengths = _good(records), np.array([r["length_error"] for r in halves])
    lines = [
        f"Of the fits that are right {words}, {sum(r[key] for r in good) / sum(r[key] for r in records):.0%} are good; "
        f"of the good fits, {np.mean([r[key] for r in good]):.1%} are right {words}."
        for key, words in (("right_where_shown", "where shown"), ("right", "everywhere"))
    ]
    lines.append(
        f"Half femurs: the length is off by {lengths.mean():+.1%} on average, with a standard deviation of "
        f"{lengths.std():.1%}. The mean error is {np.mean([r['error'] for r in halves]):.1f} mm, and the bound holds "
        f"for {sum(r['error'] <= r['bound'] for r in halves)} of {len(halves)}."
    )
    verdicts = ", ".join(f"{name} {verdict} ({count})" for (name, verdict), count in strangers.items())
    return "\n".join([*lines, f"Against a model of femurs: {verdicts}."])


def plot(records: list[Record], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 5.4), layout="constrained")
    axes = figure.subplots()
    for verdict, group in _grouped(records, lambda record: record["verdict"]).items():
        errors, bounds = (np.array([100 * r[key] / r["size"] for r in group]) for key in ("error", "bound"))
        axes.loglog(errors, bounds, ".", color=COLOURS[verdict], alpha=0.6, label=f"{verdict} ({len(group)})")
    axes.axline((1, 1), (10, 10), color="0.3", linewidth=1, label="bound = error")
    axes.set(xlabel="Mean distance from the true points, % of the model's size", ylabel="error_bound, the same")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def report(data: Path, out: Path, every: int = 1, splits: tuple[int, ...] = trust_cases.MEASURING) -> str:
    """`out` gets trust.jsonl, with a line a case, and trust.png."""
    records = []
    with (out / "trust.jsonl").open("w") as log:
        for case in chain(trust_cases.cases(data, splits, every), trust_cases.half_femurs(data, every)):
            records.append(run_case(case))
            print(json.dumps(records[-1]), file=log, flush=True)
    groups = _grouped(records, lambda record: record["kind"] == "half femur")
    strangers = Counter((name, register(model, scan).verdict) for name, model, scan in trust_cases.wrong_objects(data))
    plot(groups[False], out / "trust.png")
    return "\n\n".join(
        [kinds_table(groups[False]), splits_table(records), notes(groups[False], groups[True], strangers)]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--out", type=Path, default=Path("out"))
    parser.add_argument("--every", type=int, default=1, help="take every so many test shapes")
    parser.add_argument("--calibrating", action="store_true")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", DldWarning)
    splits = trust_cases.CALIBRATING if options.calibrating else trust_cases.MEASURING
    print(report(options.data, options.out, options.every, splits))


if __name__ == "__main__":
    main()
