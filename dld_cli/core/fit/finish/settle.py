"""A last step for a model that is coarser than its scan.

The mixture draws each model point to the middle of the scan points around it, which spaces the points evenly and
pulls them inside every curve. Here a point is only asked to lie on the scan, and the prior says where along it.
"""

import numpy as np

from dld_cli.core.fit.linear import jacobian, prior_stiffness, shape_of
from dld_cli.core.fit.prepare.scan import THICKEST
from dld_cli.core.fit.problem import Problem, rotations_of
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.newton import advance
from dld_cli.core.kernels.states import COEFFICIENTS, SCALE, TRANSLATION, VARIANCE
from dld_cli.core.shape import Array

DENSER = 1.6  # the model's spacing over the scan's, above which this step pays
ITERATIONS = 8
SAMPLES = 100.0
SLIDE_WEIGHT = 0.003  # holds the directions that neither the surface nor the prior does, such as along a shaft
NEAREST = 3


def is_coarser(problem: Problem, state: Array) -> bool:
    scan = problem.scan
    return bool(
        problem.pyramid.full.spacing * state[SCALE] > DENSER * scan.spacing
        and scan.thickness < THICKEST
        and not scan.is_scatter
    )


def settle(problem: Problem, state: Array) -> Array:
    """Robust point-to-plane steps from the model to the scan."""
    state, scan, level, modes = state.copy(), problem.scan, problem.pyramid.full, problem.pyramid.modes
    flat = slice(problem.dimension)
    for _ in range(problem.iterations(ITERATIONS)):
        shape, rotation = shape_of(problem, state), rotations_of(state)
        moved = (state[SCALE] * rotation @ shape).T[:, flat] + state[TRANSLATION:VARIANCE][flat]
        distances, rows = nearest(scan.points, moved, NEAREST, tiled=True)
        normals = scan.normals[rows[:, 0]]
        heights = ((scan.points[rows].mean(axis=1) - moved) * normals).sum(axis=1)
        seen = distances[:, 0] < 2 * scan.spacing + 2 * np.sqrt(state[VARIANCE])
        if not seen.any():
            break
        sigma = 1.48 * np.median(np.abs(heights[seen])) + 1e-5
        slides = np.sqrt(np.maximum(distances[:, 0] ** 2 - heights**2, 0))
        weights = level.counts * seen * (slides < 2 * scan.spacing + 2 * sigma) / (1 + (heights / (3 * sigma)) ** 2)

        columns = jacobian(problem, shape, np.arange(level.size)) * (state[SCALE] * np.sqrt(weights))
        across, whole = np.einsum("kdm,md->km", columns, normals @ rotation[flat]), columns.reshape(len(columns), -1)
        precision = min(SAMPLES, level.size) / sigma**2
        gradient = precision * across @ (np.sqrt(weights) * heights)
        gradient[:modes] -= state[COEFFICIENTS:]
        hessian = precision * (across @ across.T + SLIDE_WEIGHT * whole @ whole.T) + np.diag(prior_stiffness(problem))
        advance(state, modes, np.linalg.solve(hessian, gradient), *problem.scale_range)
    return state
