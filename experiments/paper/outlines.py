"""Hand 6 and face 22-4 in 2-D: accuracy under replication, deletion, outliers and rotation."""

from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from dld_cli import ShapeModel, register
from dld_cli.core.arrays import Array
from experiments.paper.runner import Job, Plan, Row, grid, run, seeded
from experiments.paper.trials import model_of, moved, scored


@dataclass(frozen=True)
class Outline:
    file: str
    name: str
    modes: int
    clutter_side: float  # of the square that the outliers fill


OUTLINES = {"hand": Outline("imm_hands.npz", "hand006", 10, 1.2), "face": Outline("imm_faces.npz", "22-4f", 30, 0.8)}
# A number is a fixed γ. `plain` is a control: `dld` with that γ on the true variances, in the file's unit.
METHODS = (
    *(f"{kind} {gamma}" for kind in ("dld", "plain") for gamma in ("5e-3", "1e-3", "5e-4")),
    "cpd",
    "tps-rpm",
    "auto",
)
REPEATS, COPIES = 20, 20
LEVELS = {
    "replication": (0.01, 0.02, 0.03),  # the copies' standard deviation
    "deletion": (0.1, 0.3, 0.5),  # the share of points lost
    "outliers": (0.1, 0.5, 2.0),  # true points for each outlier
    "rotation": range(-60, 61, 12),  # degrees
}
FULL_LEVELS = {
    "replication": (0.005, 0.01, 0.015, 0.02, 0.025, 0.03),
    "deletion": (0.1, 0.2, 0.3, 0.4, 0.5, 0.6),
    "outliers": (0.1, 0.2, 0.5, 1.0, 2.0, 5.0),
    "rotation": range(-60, 61, 6),
}


@cache
def subject(plan: Plan, shape: str) -> tuple[ShapeModel, Array]:
    """The shape, and a model that has seen neither it nor, for a face, that person."""
    outline = OUTLINES[shape]
    stack = np.load(plan.data / outline.file)
    shapes, names = stack["shapes"].astype(float), list(stack["names"])
    others = [name.split("-")[0] != outline.name.split("-")[0] for name in names]
    return model_of(shapes[others], outline.modes), shapes[names.index(outline.name)]


def damaged(truth: Array, job: Job, copies: int = COPIES) -> tuple[Array, Array]:
    """The shuffled target, which is the same for every method, and the truth in its frame."""
    kind, level, count = job["damage"], job["level"], len(truth)
    rng = seeded(job["shape"], kind, level, job["repeat"])
    if kind == "replication":
        target = rng.normal(np.repeat(truth, copies, axis=0), level)
    elif kind == "deletion":
        target = rng.permutation(truth)[round(level * count) :]
    elif kind == "outliers":
        middle, side = (truth.min(axis=0) + truth.max(axis=0)) / 2, OUTLINES[job["shape"]].clutter_side
        target = np.vstack([truth, middle + side * rng.uniform(-0.5, 0.5, (round(count / level), 2))])
    else:
        target = truth = moved(truth, level)
    return rng.permutation(target), truth


def options(job: Job, model: ShapeModel) -> dict[str, Any]:
    """Only `dld` is told whether there are outliers, as in the paper. The others keep their defaults."""
    method, _, fixed = job["method"].partition(" ")
    if method not in ("dld", "plain"):
        return {"method": method}
    gamma = float(fixed or 1e-3)
    prior = {"paper_gamma": gamma} if method == "dld" else {"gamma": gamma / model.size**2}
    return {"method": "dld", "omega": 0.3 if job["damage"] == "outliers" else 0.01, "fixed_gamma": bool(fixed)} | prior


def measure(plan: Plan, job: Job) -> Row:
    model, shape = subject(plan, job["shape"])
    target, truth = damaged(shape, job)
    return scored(register(model, target, **options(job, model)), truth)


def study(plan: Plan, workers: int) -> list[Row]:
    jobs = []
    for kind, levels in (FULL_LEVELS if plan.full else LEVELS).items():
        repeats = range(1 if kind == "rotation" else REPEATS)
        jobs += grid(shape=list(OUTLINES), damage=[kind], level=levels, repeat=repeats, method=METHODS)
    return run(plan.folder / "outlines.csv", jobs, partial(measure, plan), workers)
