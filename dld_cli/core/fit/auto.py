"""`--method auto`: search widely at low resolution, then polish the winner."""

import numpy as np

from dld_cli.core.fit import search as searching
from dld_cli.core.fit.estimate import Estimate, Progress
from dld_cli.core.fit.hypotheses import improve
from dld_cli.core.fit.polish import polish
from dld_cli.core.fit.problem import Problem
from dld_cli.core.kernels.states import COEFFICIENTS, OMEGA, VARIANCE


def fit_auto(problem: Problem, progress: Progress) -> Estimate:
    *_, pool = searching.search(problem, progress)
    best = pool.cost.argmin()
    progress("polishing", 0.8)
    state = improve(problem, pool.states[[best]], searching.LAST_STAGE, 0.7 * (pool.coverage[best] > searching.WHOLE))[
        0
    ]
    result = polish(problem, state)
    displacement = None
    if result.displacement is not None:
        displacement = (
            result.displacement[np.argsort(problem.pyramid.order), : problem.dimension] / problem.pyramid.frame.scale
        )
    return Estimate(
        pose=problem.user_pose(result.state),
        coefficients=result.state[COEFFICIENTS:],
        sigma=float(np.sqrt(result.state[VARIANCE])) / problem.scan.frame.scale,
        iterations=result.iterations
        + sum(problem.iterations(stage.iterations) for stage in (*searching.STAGES, searching.LAST_STAGE)),
        converged=result.converged,
        resolved={"estep": "grid", "omega": float(result.state[OMEGA])},
        displacement=displacement,
    )
