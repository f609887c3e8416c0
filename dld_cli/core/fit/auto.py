"""`--method auto`: search widely at low resolution, then polish the winner."""

import numpy as np

from dld_cli.core.fit.estimate import Estimate, Progress
from dld_cli.core.fit.hypotheses import Stage, improve
from dld_cli.core.fit.polish import polish
from dld_cli.core.fit.problem import Problem
from dld_cli.core.fit.search import STAGES, search
from dld_cli.core.kernels.states import COEFFICIENTS, VARIANCE

LAST_STAGE = Stage(2048, 80, 12, 800, 1.2)


def fit_auto(problem: Problem, progress: Progress) -> Estimate:
    progress("searching", 0.2)
    found = search(problem)
    progress("polishing", 0.7)
    grip = found.grip(0)
    result = polish(problem, improve(problem, found.states[:1], LAST_STAGE, grip)[0], grip)
    return Estimate(
        pose=problem.user_pose(result.state),
        coefficients=result.state[COEFFICIENTS:],
        sigma=float(np.sqrt(result.state[VARIANCE])) / problem.scan.frame.scale,
        iterations=result.iterations + sum(problem.iterations(stage.iterations) for stage in (*STAGES, LAST_STAGE)),
        converged=result.converged,
        resolved={"estep": "grid"},
        displacement=None if result.displacement is None else problem.pyramid.user_vectors(result.displacement),
    )
