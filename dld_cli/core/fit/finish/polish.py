"""The last run of EM, on every point of the model."""

from collections.abc import Callable

import numpy as np

from dld_cli.core.fit.finish.matching import SMALLEST_SIGMA, Matcher
from dld_cli.core.fit.linear import bending, gradient_of, jacobian, pose_motion, prior_stiffness, shape_of
from dld_cli.core.fit.problem import Problem
from dld_cli.core.kernels.newton import POSE_SIZE, advance
from dld_cli.core.kernels.states import COEFFICIENTS, SCALE, VARIANCE
from dld_cli.core.shape import Array, longest_side

POINT_ITERATIONS, ITERATIONS = 400_000, (40, 200)  # a small model can afford to slide for longer
FEWEST_ITERATIONS = 4
SAMPLES = 450.0  # misfit is smooth along a surface, so that more points than this bring no independent evidence
BRACING = 150.0  # how many independent measurements the struts count as
MOMENTUM = 0.6
SETTLED, CONVERGED = 0.1, 0.6  # steps, in σ: the first ends the run, and the second passes when iterations run out
IMPERCEPTIBLE = 2e-4  # radii: a step this small passes too, for σ falls without end on an exact fit
HESSIAN_POINTS = 2048  # the Hessian only steers, so a sample of the points serves
HESSIAN_AGE = 10  # iterations


def polish(
    problem: Problem, state: Array, match: Matcher, after_step: Callable[[Array], None]
) -> tuple[Array, int, bool]:
    """The final state, the iterations that it took and whether it converged."""
    state, modes = state.copy(), problem.pyramid.modes
    shape, change, bends = shape_of(problem, state), np.zeros(modes + POSE_SIZE), np.zeros((3, 1), np.float32)
    limit = min(max(POINT_ITERATIONS // problem.pyramid.full.size, ITERATIONS[0]), ITERATIONS[1])
    for iteration in range(1, problem.iterations(limit) + 1):
        sigma, precision = np.sqrt(state[VARIANCE]), _precision(problem, state)
        matched, pull = match(shape, state)
        if iteration % HESSIAN_AGE == 1:
            hessian = _hessian(problem, shape, matched)
        prior, gradient = _prior(problem, state)
        gradient += precision * gradient_of(problem, shape, pull)
        step = np.linalg.solve(precision * hessian + prior, gradient)

        # The Hessian is a stale sample, so the step is cut back to the minimum of the true quadratic along it.
        bent = bending(problem, step[:modes])
        motion = float(((bent + pose_motion(shape, step[modes:])) ** 2).sum(axis=0) @ matched)
        length = float(min(1.0, gradient @ step / (precision * motion + step @ prior @ step + 1e-300)))
        change, bends = length * step + MOMENTUM * change, length * bent + MOMENTUM * bends
        advance(state, modes, change, *problem.scale_range)
        shape = shape + bends
        after_step(state)

        stride = (state[SCALE] * length * np.sqrt(motion) / (1 - MOMENTUM) - SMALLEST_SIGMA) / sigma
        if iteration >= FEWEST_ITERATIONS and stride < SETTLED and state[VARIANCE] > 0.95 * sigma**2:
            break
    return state, iteration, bool(iteration >= FEWEST_ITERATIONS and stride < max(CONVERGED, IMPERCEPTIBLE / sigma))


def _precision(problem: Problem, state: Array) -> float:
    """The weight of the mean squared residual, in the model's frame, against the prior."""
    count, gamma = len(problem.scan.points), problem.settings.gamma
    if gamma is None:
        return float(min(SAMPLES, count) * state[SCALE] ** 2 / state[VARIANCE])
    return count / (max(gamma, 1e-12) * longest_side(problem.pyramid.mean) ** 2)


def _prior(problem: Problem, state: Array) -> tuple[Array, Array]:
    """The Hessian and the descent direction of the two priors: on the coefficients, and on the struts."""
    modes, coefficients = problem.pyramid.modes, state[COEFFICIENTS:]
    strains, relief = problem.pyramid.struts.linearised(coefficients)
    bracing = 0.0 if problem.scan.is_scatter else BRACING  # a few points cannot overrule the struts where they err
    hessian = np.diag(prior_stiffness(problem))
    hessian[:modes, :modes] += bracing * (strains @ strains.T)
    return hessian, np.concatenate([bracing * (strains @ relief) - coefficients, np.zeros(POSE_SIZE)])


def _hessian(problem: Problem, shape: Array, matched: Array) -> Array:
    """JᵀWJ for a step of `kernels.newton`, from points drawn evenly by their share of the matches."""
    columns, weights = np.arange(len(matched)), matched
    if len(matched) > HESSIAN_POINTS:
        running = np.cumsum(matched)
        columns = np.searchsorted(running, (np.arange(HESSIAN_POINTS) + 0.5) / HESSIAN_POINTS * running[-1])
        weights = np.full(HESSIAN_POINTS, running[-1] / HESSIAN_POINTS)
    flat = (jacobian(problem, shape, columns) * np.sqrt(weights).astype(np.float32)).reshape(-1, 3 * len(columns))
    hessian = (flat @ flat.T).astype(np.float64)
    return hessian + 1e-4 * np.diag(hessian.diagonal())
