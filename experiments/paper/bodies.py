"""SCAPE bodies, leave-one-out: successes over rotation and translation, DLD against GMM-ASM."""

from functools import cache, lru_cache, partial
from pathlib import Path

import numpy as np

from dld_cli import ShapeModel, register
from dld_cli.core.arrays import Array
from experiments.paper.runner import Job, Plan, Row, grid, run, seeded
from experiments.paper.trials import model_of, moved, paper_unit, scored, some_rows
from experiments.suite import nearest_instance

THRESHOLD = 0.15  # on the worst point, in the paper's unit
PAPER_OPTIONS = {"omega": 1e-4, "paper_gamma": 1e-4, "as_placed": True}
METHODS = ("dld", "gmm-asm", "auto")
THINNED_POINTS, THINNED_STEP, UNTHINNED_STEP = 1000, 6, 3


@cache
def scape(data: Path) -> Array:
    return np.load(data / "scape_bodies.npz")["shapes"].astype(float)


@lru_cache(maxsize=2)
def left_out(data: Path, body: int, points: int) -> tuple[ShapeModel, Array]:
    """A model of the other bodies, and this one (counted from 1), in the paper's unit."""
    whole = scape(data)
    shapes = whole[:, some_rows(whole.shape[1], points)] / paper_unit(whole)
    return model_of(np.delete(shapes, body - 1, axis=0)), shapes[body - 1]


def thresholds(plan: Plan) -> dict[str, float]:
    """The paper's threshold, and the benchmark's looser reading of it, both in the paper's unit."""
    return {
        f"{THRESHOLD} of the paper's unit": THRESHOLD,
        f"{THRESHOLD} of the file's unit": THRESHOLD / paper_unit(scape(plan.data)),
    }


def measure(plan: Plan, job: Job) -> Row:
    model, body = left_out(plan.data, job["subject"], job["points"])
    truth, method = moved(body, job["degrees"], job["shift"]), job["method"]
    options = {} if method == "auto" else PAPER_OPTIONS | {"estep": "ifgt" if plan.full else "auto"}
    row = scored(register(model, seeded(job["subject"]).permutation(truth), method=method, **options), truth)
    nearest = nearest_instance(model, truth)
    return row | {
        "success": int(row["worst"] < THRESHOLD),
        "least_worst": np.linalg.norm(nearest - truth, axis=1).max(),
    }


def study(plan: Plan, workers: int) -> list[Row]:
    count, points = scape(plan.data).shape[:2]
    jobs = grid(
        subject=range(1, count + 1, 1 if plan.full else THINNED_STEP),
        points=[points if plan.full else THINNED_POINTS],
        degrees=range(-60, 61, 12) if plan.full else (-60, -36, 0, 36, 60),
        shift=[step / 10 for step in range(-5, 6, 1 if plan.full else 5)],
        method=METHODS,
    )
    return run(plan.folder / "bodies.csv", jobs, partial(measure, plan), workers)


def unthinned(plan: Plan, workers: int) -> list[Row]:
    """The default grid's middle cell with every point, which shows what thinning does to the result."""
    count, points = scape(plan.data).shape[:2]
    jobs = grid(subject=range(1, count + 1, UNTHINNED_STEP), points=[points], degrees=[0], shift=[0.0], method=METHODS)
    return run(plan.folder / "bodies-unthinned.csv", jobs, partial(measure, plan), workers)
