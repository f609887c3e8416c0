"""What each mechanism of the default method is worth: the rows where it could matter, with it switched off."""

import json
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dld_cli import Fitter, Settings, prepare_scan
from dld_cli.core.tuning import TUNING
from experiments import suite
from experiments.tables import markdown

PARTS = ("half", "fragments", "head", "proximal")
LIMBS = ("sparse", "hole", "one-side")
MIXED = ("sparse", "cut+pose", "fragments", "head", "hands+pose")
# The mechanism, the change that switches it off, and its rows.
SWITCHES: dict[str, tuple[dict[str, Any], tuple[str, ...]]] = {
    "The partial round": ({"partial_round": None}, ("cut+pose", *PARTS)),
    "The cluttered round": ({"cluttered_round": None}, PARTS),
    "The wide round": ({"wide_round": None}, PARTS),
    "Starts as given": ({"as_given": 0}, ("sparse", "hole", "fragments")),
    "Symmetric poses": ({"symmetric_poses": 0}, ("femur-mirrored", "fragments", "head", "proximal")),
    "Restarts": ({"restarts": 0}, (*LIMBS, "faces+pose")),
    "Balancing in the search": ({"balance": 0.0}, ("pose", "sparse")),
    "Momentum": ({"momentum": 0.0}, MIXED),
    "Scale stiffness": ({"scale_stiffness": 0.0}, MIXED),
    "The backward cost": ({"backward_weight": 0.0}, MIXED),
    "The prior's cost": ({"prior_weight": 0.0}, ("cut+pose", "hole", *PARTS)),
    "Balancing in the polish": ({"fine_balance": 0.0}, ("pose", "femur-mirrored")),
    "The edge prior": ({"edge_stiffness": 0.0}, ("cut+pose", "pose")),
    "Point-to-plane steps": ({"denser": np.inf}, ("femur-mirrored", "head", "proximal")),
}


def report(plan: suite.Plan, log_path: Path) -> str:
    """At most every sixth body. The log gets a line a case."""
    used = {row for _, rows in SWITCHES.values() for row in rows}
    plan = replace(plan, rows=tuple(row for row in plan.rows if row in used), every=max(plan.every, 6))
    with log_path.open("w") as log:
        for case in suite.cases(plan):
            print(json.dumps({"row": case.row, "name": case.name, "results": _results(case)}), file=log, flush=True)
    return table([json.loads(line)["results"] for line in log_path.read_text().splitlines()])


def _results(case: suite.Case) -> dict[str, dict[str, Any]]:
    scan, results = prepare_scan(case.target), {}
    changes = {name: change for name, (change, rows) in SWITCHES.items() if case.row in rows}
    for name, change in ({"whole": {}} | changes).items():
        began = time.process_time()
        fit = Fitter(case.model, Settings(**case.options), replace(TUNING, **change)).fit(scan)
        results[name] = {"seconds": time.process_time() - began, "verdict": fit.verdict} | case.judge(fit)
    return results


def table(cases: list[dict[str, Any]]) -> str:
    def line(name: str) -> dict[str, object]:
        (right, error, _), (still, other_error, _) = (
            np.array([[case[side][key] for case in cases if name in case] for key in ("success", "error", "seconds")])
            for side in ("whole", name)
        )
        return {
            "Mechanism": name,
            "Cases": len(right),
            "Right with it": int(right.sum()),
            "Right without": int(still.sum()),
            "Error without, times": f"{np.exp(np.log((other_error + 1e-6) / (error + 1e-6)).mean()):.2f}",
        }

    return markdown(line(name) for name in SWITCHES if any(name in case for case in cases))
