"""Single fits that are kept for their pictures: the trajectories in 3-D, and the four illustrated cases in 2-D."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dld_cli import ShapeModel, register
from dld_cli.core.arrays import Array
from experiments.paper import bodies, faces, outlines
from experiments.paper.runner import Job, Plan, Row, grid, run, seeded
from experiments.paper.trials import moved, scored

REMOVED = 2000  # points at each end of the body
FACE_HOLE = 0.2  # the share of the face that is removed, round a point of one side
FACE_MOVE = (48, 0.6)  # degrees and shift
CASES = {"replication": 0.01, "deletion": 0.2, "outliers": 2.0, "rotation": 30}  # in the units of `outlines.LEVELS`
CASE_COPIES = 5


def trajectories(plan: Plan, workers: int) -> list[Row]:
    face = f"{faces.source(plan)} face"
    jobs = [
        *grid(scene=["cut body"], method=("dld", "gmm-asm", "auto")),
        *grid(scene=[f"cut {face}", f"moved {face}"], method=list(faces.OPTIONS)),
    ]
    return run(plan.folder / "trajectories.csv", jobs, partial(_measure_trajectory, plan), workers)


def cases(plan: Plan, workers: int) -> list[Row]:
    jobs = grid(shape=list(outlines.OUTLINES), damage=list(CASES), method=("dld", "cpd", "tps-rpm", "auto"))
    return run(plan.folder / "cases.csv", jobs, partial(_measure_case, plan), workers)


def kept(plan: Plan, row: Row) -> dict[str, Array]:
    """The `target`, the `truth` and the `steps` of a fit, from the mean to the result."""
    return dict(np.load(_path(plan, row)))


def _scene(plan: Plan, scene: str) -> tuple[ShapeModel, Array, Array]:
    if scene == "cut body":
        model, truth = bodies.left_out(plan.data, 1, bodies.scape(plan.data).shape[1])
        return model, truth[np.argsort(model.mean[:, 0])[REMOVED:-REMOVED]], truth
    model, (truth, *_) = faces.subjects(plan, faces.POINTS)
    if scene.startswith("moved"):
        return model, moved(truth, *FACE_MOVE), moved(truth, *FACE_MOVE)
    distances = np.linalg.norm(truth - truth[(truth[:, 0] + truth[:, 2] / 2).argmax()], axis=1)
    return model, truth[np.argsort(distances)[round(FACE_HOLE * len(truth)) :]], truth


def _measure_trajectory(plan: Plan, job: Job) -> Row:
    model, target, truth = _scene(plan, job["scene"])
    method = job["method"]
    options = faces.OPTIONS[method] if method == "auto" or "face" in job["scene"] else bodies.PAPER_OPTIONS
    return _traced(_path(plan, job), model, seeded("scene").permutation(target), truth, options | {"method": method})


def _measure_case(plan: Plan, job: Job) -> Row:
    model, shape = outlines.subject(plan, job["shape"])
    target, truth = outlines.damaged(shape, job | {"level": CASES[job["damage"]], "repeat": 0}, CASE_COPIES)
    return _traced(_path(plan, job), model, target, truth, outlines.options(job, model))


def _traced(path: Path, model: ShapeModel, target: Array, truth: Array, options: dict[str, Any]) -> Row:
    steps = [model.mean]
    fit = register(model, target, trace=lambda points, *_: steps.append(points.astype(np.float32)), **options)
    path.parent.mkdir(exist_ok=True)
    np.savez(path, target=target, truth=truth, steps=np.array([*steps, fit.points], np.float32))
    return scored(fit, truth)


def _path(plan: Plan, job: Job) -> Path:
    words = [job[name] for name in ("scene", "shape", "damage", "method") if name in job]
    return plan.folder / "fits" / f"{'-'.join(words).replace(' ', '-')}.npz"
