"""How the model's points move under a step of `kernels.newton`: J, Jᵀ and their parts. Shapes here are (3, M)."""

import numpy as np

from dld_cli.core.geometry.shape import Array
from dld_cli.core.kernels.descent import DAMPING, LOCKED
from dld_cli.core.kernels.newton import GROWTH, POSE_SIZE, SHIFT, TURN
from dld_cli.core.kernels.states import COEFFICIENTS
from dld_cli.core.model.pyramid import Pyramid
from dld_cli.core.solve.mixture import Mixture


def shape_of(pyramid: Pyramid, state: Array) -> Array:
    return pyramid.full.instances(state[None, COEFFICIENTS:])[0].T.astype(np.float32, order="C")


def prior_stiffness(mixture: Mixture) -> Array:
    """The diagonal that the prior adds to a Hessian."""
    lowest, highest = mixture.bounds.scale
    pose = np.full(POSE_SIZE, DAMPING)
    if lowest == highest:
        pose[GROWTH] += LOCKED
    return np.concatenate([np.ones(mixture.pyramid.modes), pose])


def jacobian(pyramid: Pyramid, shape: Array, columns: Array) -> Array:
    """(K + 7, 3, len(columns)), in float32."""
    modes = pyramid.modes
    points = shape[:, columns]
    rows = np.zeros((modes + POSE_SIZE, 3, len(columns)), np.float32)
    rows[:modes] = pyramid.full.basis[3:].take(columns, axis=1).reshape(modes, 3, len(columns))
    for row, unit in enumerate(np.eye(POSE_SIZE)):
        rows[modes + row] = pose_motion(points, unit)
    return rows


def bending(pyramid: Pyramid, coefficients: Array) -> Array:
    """J times the coefficients of a step."""
    level = pyramid.full
    return (coefficients.astype(np.float32) @ level.vectors[1:]).reshape(3, -1)[:, : level.size]


def pose_motion(shape: Array, step: Array) -> Array:
    """J times the pose of a step."""
    step = step.astype(shape.dtype)
    x, y, z = step[TURN:GROWTH]
    growth = step[GROWTH]
    return np.array([[growth, -z, y], [z, growth, -x], [-y, x, growth]]) @ shape + step[SHIFT:, None]


def gradient_of(pyramid: Pyramid, shape: Array, pull: Array) -> Array:
    """Jᵀ times a pull on each point."""
    level = pyramid.full
    moments = shape @ pull.T
    pulls = np.zeros((3, level.basis.shape[1]), np.float32)
    pulls[:, : level.size] = pull
    turn = (moments - moments.T)[(1, 2, 0), (2, 0, 1)]
    return np.concatenate([level.vectors[1:] @ pulls.ravel(), turn, [moments.trace()], pull.sum(axis=1)])
