"""Time against size on body 1, for each E-step, beside `auto` and rustcpd's dense fit. Lengths are the file's."""

from functools import cache, partial
from typing import Any

import numpy as np

from dld_cli import ShapeModel, register
from dld_cli.core.arrays import Array
from experiments.paper.bodies import scape
from experiments.paper.runner import Job, Plan, Row, grid, run, seeded
from experiments.paper.trials import model_of, scored, some_rows
from experiments.peer import rustcpd_fit

ESTEPS = ("direct", "ifgt", "nystrom", "grid")
DEFAULTS = "dld defaults"  # `--method dld` and no other option
SIZES, FULL_SIZES = (1250, 2500, 6250, 12_500), range(1250, 12_501, 1250)
WARM_UP_POINTS = 2500


def sample(plan: Plan, points: int) -> tuple[ShapeModel, Array, Array]:
    """A model, a target and the truth. The model's points and the target's are drawn independently."""
    shapes = scape(plan.data)
    rows, seen = (some_rows(shapes.shape[1], points, purpose) for purpose in ("model", "target"))
    return model_of(shapes[1:, rows]), seeded("timing").permutation(shapes[0, seen]), shapes[0, rows]


def options(method: str) -> dict[str, Any]:
    if method in ESTEPS:
        return {"method": "dld", "estep": method, "omega": 1e-4, "paper_gamma": 1e-4}
    return {"method": "dld" if method == DEFAULTS else method}


@cache
def warm_up(plan: Plan, method: str) -> None:
    """Load the compiled kernels before the clock starts."""
    model, target, _ = sample(plan, WARM_UP_POINTS)
    register(model, target, max_iterations=30, **options(method))


def measure(plan: Plan, job: Job) -> Row:
    model, target, truth = sample(plan, job["points"])
    if job["method"] == "rustcpd":
        return scored(rustcpd_fit(model, np.ascontiguousarray(target), dense=True), truth)
    warm_up(plan, job["method"])
    return scored(register(model, target, **options(job["method"])), truth)


def study(plan: Plan) -> list[Row]:
    """One fit at a time with every thread."""
    sizes = FULL_SIZES if plan.full else SIZES
    jobs = grid(points=sizes, method=(*ESTEPS, "auto", "rustcpd")) + grid(points=sizes[-1:], method=[DEFAULTS])
    return run(plan.folder / "timing.csv", jobs, partial(measure, plan))
