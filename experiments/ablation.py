"""What each mechanism of the default method is worth: the rows where it could matter, with it switched off."""

import json
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import trimesh

from dld_cli import Fitter, Settings, prepare_scan, train
from dld_cli.core.geometry.mesh import surface_samples
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.tuning import TUNING
from experiments import damage, suite
from experiments.tables import markdown

PARTS = ("half", "fragments", "head", "proximal")
UNBALANCED = tuple(stage._replace(balances=(0.0,)) for stage in TUNING.scatter_stages)
# The mechanism, the change that switches it off, and its rows.
SWITCHES: dict[str, tuple[dict[str, Any], tuple[str, ...]]] = {
    "The partial round": ({"partial_round": None}, ("cut", "hole", *PARTS)),
    "The cluttered round": ({"cluttered_round": None}, ("head", "proximal")),
    "Restarts": ({"restarts": 0}, ("hole", "one-side", "scatters")),
    "Reaching": ({"reaches": 0}, ("hole", "half", "one-side")),
    "The scan's orientation as a tie-break": ({"symmetric_noise": 0.0}, ("ellipsoids",)),
    "The backward cost": ({"backward_weight": 0.0}, ("cut", "fragments", "head")),
    "The prior's cost": ({"prior_weight": 0.0}, ("cut", "hole")),
    "Momentum": ({"momentum": 0.0}, ("femur-mirrored", "fragments", "proximal")),
    "Balancing in the search": ({"balance": 0.0}, ("pose",)),
    "Balancing in a scatter": ({"scatter_stages": UNBALANCED}, ("faces+pose",)),
    "Balancing in the polish": ({"fine_balance": 0.0}, ("pose", "femur-mirrored")),
    "The edge prior": ({"edge_stiffness": 0.0}, ("cut",)),
    "Point-to-plane steps": ({"denser": np.inf}, ("head", "proximal")),
}


def ellipsoids(plan: suite.Plan) -> Iterator[suite.Case]:
    """The suite has nothing symmetric. Only the scan's own orientation can tell which end of these is which."""
    rng, ball = plan.rng("ellipsoids"), trimesh.creation.icosphere(4)
    shapes = ball.vertices * (2, 1.2, 1) * (1 + 0.08 * rng.standard_normal((42, 1, 3)))
    model = train(shapes[12:], faces=ball.faces)
    for index, shape in enumerate(shapes[:12]):
        trial = damage.Trial(surface_samples(shape, ball.faces, 8000, rng), shape, slice(None))
        yield suite.Case("ellipsoids", str(index + 1), model, Shape(trial.target), partial(suite.paired, trial, 0.3))


def scatters(plan: suite.Plan) -> Iterator[suite.Case]:
    """Hands, turned over, with half their landmarks, or among twice as many outliers."""
    shapes, rng = np.load(plan.data / "imm_hands.npz")["shapes"].astype(float), plan.rng("scatters")
    for index, shape in enumerate(-shapes):
        model = train(np.delete(shapes, index, axis=0), modes=10)
        outliers = rng.uniform(shape.min(axis=0), shape.max(axis=0), (2 * len(shape), 2))
        target = np.vstack([shape, outliers]) if index % 2 else rng.permutation(shape)[::2]
        judge = partial(suite.paired, damage.Trial(target, shape, slice(None)), 0.1 * model.size)
        yield suite.Case("scatters", str(index + 1), model, Shape(target), judge)


def report(plan: suite.Plan, log_path: Path) -> str:
    """At most every sixth body. The log gets a line a case."""
    used = {row for _, rows in SWITCHES.values() for row in rows}
    plan = replace(plan, rows=tuple(row for row in plan.rows if row in used), every=max(plan.every, 6))
    with log_path.open("w") as log:
        for case in chain(suite.cases(plan), ellipsoids(plan), scatters(plan)):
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
