"""How the model's points move under a step of `kernels.newton`: J, Jᵀ and their parts. Shapes here are (3, M)."""

from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.descent import DAMPING, LOCKED
from dld_cli.core.kernels.newton import GROWTH, POSE_SIZE, SHIFT, TURN
from dld_cli.core.kernels.states import COEFFICIENTS
from dld_cli.core.kernels.tiles import pool, table
from dld_cli.core.model.pyramid import Level, Pyramid
from dld_cli.core.register.solve.mixture import Mixture

# What one unit of each part of a pose's step does to a point, as a 3 by 4 affine map.
_UNIT_MOTIONS = np.zeros((POSE_SIZE, 3, 4), np.float32)
_UNIT_MOTIONS[TURN:GROWTH, :, :3] = np.cross(np.eye(3), np.eye(3)[:, None])
_UNIT_MOTIONS[GROWTH, :, :3] = np.eye(3)
_UNIT_MOTIONS[SHIFT:, :, 3] = np.eye(3)


def shape_of(pyramid: Pyramid, state: Array) -> Array:
    level = pyramid.full
    return level.basis[:3, : level.size] + Motions(level).bending(state[COEFFICIENTS:])


def prior_stiffness(mixture: Mixture) -> Array:
    """The diagonal that the prior adds to a Hessian."""
    lowest, highest = mixture.bounds.scale
    pose = np.full(POSE_SIZE, DAMPING)
    if lowest == highest:
        pose[GROWTH] += LOCKED
    return np.concatenate([np.ones(mixture.pyramid.modes), pose])


def priors(mixture: Mixture, coefficients: Array, edge_stiffness: float) -> tuple[Array, Array]:
    """The Hessian and the descent direction of the two priors: on the coefficients, and on the edges."""
    modes = len(coefficients)
    hessian = np.diag(prior_stiffness(mixture))
    gradient = np.concatenate([-coefficients, np.zeros(POSE_SIZE)])
    if edge_stiffness:
        strains, relief = mixture.pyramid.edges.linearised(coefficients)
        hessian[:modes, :modes] += edge_stiffness * (strains @ strains.T)
        gradient[:modes] += edge_stiffness * (strains @ relief)
    return hessian, gradient


def jacobian(pyramid: Pyramid, shape: Array, columns: Array) -> Array:
    """(K + 7, 3, len(columns)), in float32."""
    modes = pyramid.modes
    rows = np.empty((modes + POSE_SIZE, 3, len(columns)), np.float32)
    # Any mode but "raise" writes straight to `out`.
    pyramid.full.basis[3:].take(columns, axis=1, out=rows[:modes].reshape(-1, len(columns)), mode="clip")
    rows[modes:] = _pose_jacobian(shape[:, columns])
    return rows


def _pose_jacobian(shape: Array) -> Array:
    """The last seven rows of J."""
    return _UNIT_MOTIONS[..., :3] @ shape + _UNIT_MOTIONS[..., 3:]


class Linearised:
    """Some of the model's points as `shape`, and their Jacobian as `rows`. Both follow a state from step to step."""

    def __init__(self, pyramid: Pyramid, state: Array, columns: Array) -> None:
        whole = shape_of(pyramid, state)
        self.shape = whole[:, columns]
        self.rows = jacobian(pyramid, whole, columns)

    def follow(self, step: Array) -> None:
        bends = np.tensordot(step[:-POSE_SIZE].astype(np.float32), self.rows[:-POSE_SIZE], 1)
        self.shape = self.shape + bends
        self.rows[-POSE_SIZE:] = _pose_jacobian(self.shape)


def gram(rows: Array, roots: Array) -> Array:
    """JᵀWJ, in float32, where `roots` holds the square root of each point's weight."""
    flat = (rows * roots.astype(np.float32)).reshape(len(rows), -1)
    return flat @ flat.T


def along(rows: Array, directions: Array) -> Array:
    """(K + 7, M): how far each point moves in its own one of the (3, M) directions."""
    return np.einsum("kdm,dm->km", rows, np.ascontiguousarray(directions, np.float32))


def pose_motion(shape: Array, step: Array) -> Array:
    """J times the pose of a step."""
    motion = (step @ _UNIT_MOTIONS.reshape(POSE_SIZE, -1)).reshape(3, 4).astype(shape.dtype)
    return motion[:, :3] @ shape + motion[:, 3:]


class Motions(NamedTuple):
    """Products with J. Given `labels`, each point bends as its cluster in `level` does, which suits small steps."""

    level: Level
    labels: Array | None = None

    def bending(self, coefficients: Array) -> Array:
        """J times the coefficients of a step."""
        bends = (coefficients.astype(np.float32) @ self.level.vectors[1:]).reshape(3, -1)
        return bends[:, : self.level.size] if self.labels is None else bends.take(self.labels, axis=1)

    def gradient(self, shape: Array, pull: Array) -> Array:
        """Jᵀ times a pull on each point."""
        pulls = table(3, self.level.basis.shape[1])
        if self.labels is None:
            pulls[:, : self.level.size] = pull
        else:
            pool(pull.astype(np.float32, order="C"), self.labels, np.ones(len(self.labels), np.float32), pulls)
        moments = shape @ pull.T
        turn = (moments - moments.T)[(1, 2, 0), (2, 0, 1)]
        return np.concatenate([self.level.vectors[1:] @ pulls.ravel(), turn, [moments.trace()], pull.sum(axis=1)])
