"""A last step for a model that is coarser than its scan.

The mixture draws each model point to the middle of the scan points around it, which spaces the points evenly and
pulls them inside every curve. Here a point is only asked to lie on the scan, and the prior says where along it.
"""

import numpy as np

from dld_cli.core.geometry.shape import Array
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.newton import advance
from dld_cli.core.kernels.states import COEFFICIENTS, SCALE, TRANSLATION, VARIANCE
from dld_cli.core.solve.linear import jacobian, prior_stiffness, shape_of
from dld_cli.core.solve.mixture import Mixture
from dld_cli.core.solve.states import rotations_of
from dld_cli.core.tuning import CLEANING

ITERATIONS, SAMPLES = 8, 100.0
SLIDE_WEIGHT = 0.003  # holds the directions that neither the surface nor the prior does, such as along a shaft


def is_coarser(mixture: Mixture, state: Array) -> bool:
    spacing, view = mixture.pyramid.full.spacing * state[SCALE], mixture.view
    return bool(spacing > mixture.tuning.denser * view.spacing and view.thickness < CLEANING.thickest)


def point_to_plane(mixture: Mixture, state: Array) -> Array:
    """Robust point-to-plane steps from the model to the scan."""
    state, view, level, modes = state.copy(), mixture.view, mixture.pyramid.full, mixture.pyramid.modes
    flat = slice(mixture.pyramid.dimension)
    for iteration in range(mixture.bounds.capped(ITERATIONS)):
        shape, rotation = shape_of(mixture.pyramid, state), rotations_of(state)
        moved = (state[SCALE] * rotation @ shape).T[:, flat] + state[TRANSLATION:VARIANCE][flat]
        distances, rows = nearest(view.points, moved, 3, tiled=True)
        normals = view.normals[rows[:, 0]]
        heights = ((view.points[rows].mean(axis=1) - moved) * normals).sum(axis=1)
        seen = distances[:, 0] < 2 * view.spacing + 2 * np.sqrt(state[VARIANCE])
        if not seen.any():
            break
        sigma = 1.48 * np.median(np.abs(heights[seen])) + 1e-5
        slides = np.sqrt(np.maximum(distances[:, 0] ** 2 - heights**2, 0))
        weights = level.counts * seen * (slides < 2 * view.spacing + 2 * sigma) / (1 + (heights / (3 * sigma)) ** 2)

        columns = jacobian(mixture.pyramid, shape, np.arange(level.size))
        columns *= (state[SCALE] * np.sqrt(weights)).astype(np.float32)
        across = np.einsum("kdm,dm->km", columns, (normals @ rotation[flat]).T.astype(np.float32, order="C"))
        if iteration == 0:  # this only damps
            whole = columns.reshape(len(columns), -1)
            damping = SLIDE_WEIGHT * (whole @ whole.T).astype(np.float64)
        precision = min(SAMPLES, level.size) / sigma**2
        gradient = precision * (across @ (np.sqrt(weights) * heights).astype(np.float32)).astype(np.float64)
        gradient[:modes] -= state[COEFFICIENTS:]
        hessian = precision * (across @ across.T + damping) + np.diag(prior_stiffness(mixture))
        advance(state, modes, np.linalg.solve(hessian, gradient), *mixture.bounds.scale)
    return state
