"""What each mechanism of the default method is worth: the suite, with one switched off at a time."""

import json
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import islice
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

from dld_cli import DldWarning, Fitter, Settings, prepare_scan
from dld_cli.core.kernels.threads import set_threads, thread_count
from dld_cli.core.tuning import TUNING
from experiments import suite
from experiments.tables import markdown

SWITCHES: dict[str, dict[str, Any]] = {
    "nothing": {},
    "the partial round": {"partial_round": None},
    "the cluttered round": {"cluttered_round": None},
    "the wide round": {"wide_round": None},
    "starts as given": {"as_given": 0},
    "symmetric poses": {"symmetric_poses": 0},
    "restarts": {"restarts": 0},
    "repeated restarts": {"restarts": 1},
    "reaching": {"reaches": 0},
    "balancing in the search": {"balance": 0.0},
    "momentum": {"momentum": 0.0},
    "scale stiffness": {"scale_stiffness": 0.0},
    "the backward cost": {"backward_weight": 0.0},
    "the coverage cost": {"coverage_weight": 0.0},
    "the prior's cost": {"prior_weight": 0.0},
    "balancing in the polish": {"fine_balance": 0.0},
    "the edge prior": {"edge_stiffness": 0.0},
    "point-to-plane steps": {"denser": np.inf},
}
REPEATED_ROWS = ("clean", "tilt", "noise+clutter", "clean+refine", "hands", "faces", "femur")  # others include them


def _run(plan: suite.Plan, log_path: Path, workers: int, worker: int) -> None:
    for case in islice(suite.cases(plan), worker, None, workers):
        scan, results = prepare_scan(case.target), {}
        for name, change in SWITCHES.items():
            fit = Fitter(case.model, Settings(**case.options), replace(TUNING, **change)).fit(scan)
            results[name] = case.judge(fit) | {"seconds": fit.seconds, "verdict": fit.verdict}
        with log_path.open("a") as log:
            log.write(json.dumps({"row": case.row, "name": case.name, "results": results}) + "\n")


def report(plan: suite.Plan, log_path: Path) -> str:
    plan = replace(plan, rows=tuple(row for row in plan.rows if row not in REPEATED_ROWS), every=max(plan.every, 3))
    log_path.write_text("")
    with ProcessPoolExecutor(thread_count(), get_context("spawn"), _quiet_worker) as pool:
        list(pool.map(partial(_run, plan, log_path, thread_count()), range(thread_count())))
    return table([json.loads(line) for line in log_path.read_text().splitlines()])


def _quiet_worker() -> None:
    set_threads(1)
    warnings.simplefilter("ignore", DldWarning)


def table(records: list[dict[str, Any]]) -> str:
    def column(name: str, key: str) -> np.ndarray:
        return np.array([record["results"][name][key] for record in records])

    right, error = column("nothing", "success"), column("nothing", "error") + 1e-12
    return markdown(
        {
            "Without": name,
            f"Right, of {len(records)}": column(name, "success").sum(),
            "Lost": (right & ~column(name, "success")).sum(),
            "Gained": (~right & column(name, "success")).sum(),
            "Error, times": f"{np.exp(np.log((column(name, 'error') + 1e-12) / error)[right].mean()):.2f}",
            "Time, times": f"{column(name, 'seconds').sum() / column('nothing', 'seconds').sum():.2f}",
        }
        for name in records[0]["results"]
    )
