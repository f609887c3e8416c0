"""How well the scan pins each of the model's points down."""

import numpy as np

from dld_cli.core.fit.hypotheses import NEAR_GAP, seen_share
from dld_cli.core.fit.linear import jacobian, prior_stiffness, shape_of
from dld_cli.core.fit.problem import Problem, rotations_of
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.states import SCALE, TRANSLATION, VARIANCE
from dld_cli.core.shape import Array

SAMPLE = 600
INDEPENDENT_POINTS = 30.0  # on the whole shape: misfit is smooth, so neighbouring points repeat one another


def completion_spread(problem: Problem, state: Array) -> Array:
    """The posterior root-mean-square distance of a sample of the points from their fitted places, in radii."""
    scan, level = problem.scan, problem.pyramid.full
    columns = np.arange(0, level.size, -(-level.size // SAMPLE))
    shape = shape_of(problem, state)
    moved = (state[SCALE] * rotations_of(state) @ shape[:, columns]).T + state[TRANSLATION:VARIANCE]
    distances = nearest(scan.points, moved[:, : problem.dimension], tiled=True)[0][:, 0]
    seen = (
        seen_share(distances, max(NEAR_GAP * state[SCALE], 1.8 * scan.spacing))
        * level.shares[columns]
        / level.shares[columns].sum()
    )
    rows = jacobian(problem, shape, columns).astype(float)
    weighted = (rows * np.sqrt(seen)).reshape(len(rows), -1)
    precision = (
        min(INDEPENDENT_POINTS, len(scan.points)) * (state[SCALE] / problem.expected_residual(state[SCALE])) ** 2
    )
    root = np.linalg.inv(np.linalg.cholesky(precision * weighted @ weighted.T + np.diag(prior_stiffness(problem))))
    return np.sqrt(((root @ rows.reshape(len(rows), -1)) ** 2).reshape(-1, len(columns)).sum(axis=0))
