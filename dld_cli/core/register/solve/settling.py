"""Robust point-to-plane steps from the model to the scan.

The mixture draws each model point to the middle of the scan points around it. At the rim of a partial scan that is
inwards, and so a completed bone comes out short. Here a point is only asked to lie on the scan, and the priors say
where along it.
"""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.newton import advance
from dld_cli.core.kernels.states import COEFFICIENTS, SCALE, TRANSLATION, VARIANCE
from dld_cli.core.quantiles import median
from dld_cli.core.register.solve.linear import Linearised, along, gram, priors
from dld_cli.core.register.solve.mixture import Mixture
from dld_cli.core.register.solve.states import placed, rotations_of
from dld_cli.core.scan.view import View
from dld_cli.core.tuning import CLEANING

ITERATIONS = 8
PROBES = 2048
SLIDE_WEIGHT = 0.001  # holds the directions that neither the surface nor the prior does, such as along a shaft
SLIDE_STRIDE = 2  # that only damps the steps, so some of the probes serve


def is_coarser(mixture: Mixture, state: Array) -> bool:
    """Whether the model is much coarser than the scan. The mixture then spaces it evenly, and inside every curve."""
    spacing = mixture.pyramid.full.spacing * state[SCALE]
    view = mixture.view
    return bool(spacing > mixture.tuning.denser * view.spacing and view.thickness < CLEANING.thickest)


def has_planes(mixture: Mixture, state: Array) -> bool:
    view = mixture.view
    return bool(view.spacing < mixture.tuning.near / 2 * state[SCALE] and view.thickness < CLEANING.thickest)


def heights_under(view: View, points: Array) -> tuple[Array, Array, Array]:
    """Each point's way to the scan along the scan's normal; that normal; and whether the point is over the scan."""
    distances, rows = nearest(view.points, points, 3, tiled=True)
    normals = view.normals[rows[:, 0]]
    heights = ((view.points[rows].mean(axis=1) - points) * normals).sum(axis=1)
    return heights, normals, distances[:, 0] ** 2 - heights**2 < (2 * view.spacing) ** 2


def settle(mixture: Mixture, state: Array, samples: float, edge_stiffness: float) -> Array:
    """`samples` is how many independent points the scan counts as, against the priors."""
    state = state.copy()
    view = mixture.view
    pyramid = mixture.pyramid
    flat = slice(pyramid.dimension)
    modes = pyramid.modes
    probes = view.at(PROBES)
    # Only the points that the scan chooses: one on the far side of a thin part lies near the scan too.
    columns = nearest(placed(pyramid.full, state[None])[0, :, flat], probes.places(), tiled=True)[1][:, 0]
    sample = Linearised(pyramid, state, columns)
    some = slice(None, None, SLIDE_STRIDE)
    sliding = SLIDE_WEIGHT * gram(sample.rows[..., some], np.sqrt(SLIDE_STRIDE * probes.weights[some]))
    for _ in range(mixture.bounds.capped(ITERATIONS)):
        turn = state[SCALE] * rotations_of(state)[flat]
        moved = (turn @ sample.shape).T + state[TRANSLATION:VARIANCE][flat]
        heights, normals, over = heights_under(view, moved)
        is_seen = over & (np.abs(heights) < 2 * view.spacing + 2 * np.sqrt(state[VARIANCE]))
        if not is_seen.any():
            break
        sigma = 1.48 * median(np.abs(heights[is_seen])) + 1e-5
        weights = is_seen * samples * probes.weights / (sigma**2 + (heights / 3) ** 2)
        roots = np.sqrt(weights)

        across = along(sample.rows, (normals @ turn).T * roots)
        hessian, gradient = priors(mixture, state[COEFFICIENTS:], edge_stiffness)
        hessian += across @ across.T + weights.sum() * state[SCALE] ** 2 * sliding
        gradient += across @ (roots * heights).astype(np.float32)
        step = np.linalg.solve(hessian, gradient)
        advance(state, modes, step, *mixture.bounds.scale)
        sample.follow(step)
    return state
