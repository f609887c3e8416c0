"""The last run of EM, on every point of the model."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.shape import longest_side
from dld_cli.core.kernels.descent import SMALLEST_SIGMA
from dld_cli.core.kernels.newton import POSE_SIZE, advance
from dld_cli.core.kernels.states import COEFFICIENTS, SCALE, VARIANCE
from dld_cli.core.register.solve.linear import Motions, gram, jacobian, pose_motion, priors, shape_of
from dld_cli.core.register.solve.matching import Matcher
from dld_cli.core.register.solve.mixture import Mixture
from dld_cli.core.tuning import Overlap

SETTLED = 0.1  # a step, in σ, that ends the run
CONVERGED = 0.6  # passes when iterations run out
CONFIRMED = 0.4  # ends a run that only confirms a coarser one
HESSIAN_POINTS = 1024  # the Hessian only steers, so a sample serves
HESSIAN_AGE = 10  # and for this many iterations
SHAPE_AGE = 4  # iterations for which the points may move with their clusters, before they are placed exactly


class Step(NamedTuple):
    state: Array
    mixing: Array
    objective: float
    converged: bool


def polish(
    match: Matcher, state: Array, edge_stiffness: float, rough: Step | None = None, labels: Array | None = None
) -> Iterator[Step]:
    """Gauss-Newton steps on shape and pose together, until they are small beside σ.

    `rough` is where a run on clusters has ended. If that one converged, this one has only to confirm it. With
    `labels`, which give each point's cluster, the steps are worked out from the clusters' modes.
    """
    mixture = match.mixture
    mixing = rough.mixing if rough else match.shares
    confirming = rough is not None and rough.converged
    fewest = 2 if confirming else 4  # iterations
    steady = 0.8 if confirming else 0.95  # σ² over that of the iteration before
    # Where a part is unseen, a small step on the scan is a large one there.
    settled = CONFIRMED if confirming and match.overlap is Overlap.FULL else SETTLED
    pyramid = mixture.pyramid
    modes = mixture.pyramid.modes
    momentum = mixture.tuning.fine_momentum
    motions = Motions(pyramid.full) if labels is None else Motions(pyramid.levels[-1], labels)
    shape = shape_of(pyramid, state)
    change = np.zeros(modes + POSE_SIZE)
    bends = np.zeros((3, 1), np.float32)
    limit = min(max(400_000 // len(pyramid.order), 40), 200)  # a small model can afford to slide for longer
    for iteration in range(1, mixture.bounds.capped(limit) + 1):
        sigma = np.sqrt(state[VARIANCE])
        precision = _precision(mixture, state)
        mass, pull, state, mixing, objective = match(shape, state, mixing)
        if iteration % HESSIAN_AGE == 1:
            hessian = _hessian(mixture, shape, mass)
        prior, gradient = priors(mixture, state[COEFFICIENTS:], edge_stiffness)
        gradient += precision * motions.gradient(shape, pull)
        step = np.linalg.solve(precision * hessian + prior, gradient)

        # The Hessian is a stale sample, so the step is cut back to the minimum of the true quadratic along it.
        bent = motions.bending(step[:modes])
        motion = float(((bent + pose_motion(shape, step[modes:])) ** 2).sum(axis=0) @ mass)
        length = float(min(1.0, gradient @ step / (precision * motion + step @ prior @ step + 1e-300)))
        change = length * step + momentum * change
        bends = length * bent + momentum * bends
        advance(state, modes, change, *mixture.bounds.scale)
        shape = shape + bends if labels is None or iteration % SHAPE_AGE else shape_of(pyramid, state)

        stride = state[SCALE] * length * np.sqrt(motion) / (1 - momentum) - SMALLEST_SIGMA
        # σ falls without end on an exact fit, so an imperceptible step passes too.
        converged = bool(iteration >= fewest and stride < max(CONVERGED * sigma, mixture.tuning.near / 400))
        yield Step(state, mixing, objective, converged)
        if converged and stride < settled * sigma and state[VARIANCE] > steady * sigma**2:
            return


def _precision(mixture: Mixture, state: Array) -> float:
    """The weight of the mean squared residual, in the model's frame, against the prior."""
    count = mixture.view.size
    gamma = mixture.bounds.gamma
    if gamma is None:
        return float(min(mixture.tuning.samples, count) * state[SCALE] ** 2 / state[VARIANCE])
    return count / (max(gamma, 1e-12) * longest_side(mixture.pyramid.mean) ** 2)


def _hessian(mixture: Mixture, shape: Array, mass: Array) -> Array:
    """JᵀWJ for a step of `kernels.newton`, from points drawn evenly by their share of the matches."""
    columns = np.arange(len(mass))
    weights = mass
    if len(mass) > HESSIAN_POINTS:
        running = np.cumsum(mass)
        columns = np.searchsorted(running, (np.arange(HESSIAN_POINTS) + 0.5) / HESSIAN_POINTS * running[-1])
        weights = np.full(HESSIAN_POINTS, running[-1] / HESSIAN_POINTS)
    hessian = gram(jacobian(mixture.pyramid, shape, columns), np.sqrt(weights)).astype(np.float64)
    return hessian + 1e-4 * np.diag(hessian.diagonal())
