"""New starts from a state that is nearly right."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.clusters import principal_frames
from dld_cli.core.geometry.similarity import mirror_matrix
from dld_cli.core.kernels.neighbours import farthest_points, nearest
from dld_cli.core.kernels.states import COEFFICIENTS, SCALE, TRANSLATION
from dld_cli.core.model.pyramid import Level
from dld_cli.core.register.search.starts import CLUSTERS, laid_on, right_angle_turns
from dld_cli.core.register.solve.mixture import Mixture
from dld_cli.core.register.solve.states import as_states, placed, rotations_of

GOALS = 4  # the unexplained places that are reached for


def restarts(mixture: Mixture, state: Array) -> Array:
    """Every exemplar in this pose, laid on the part of the state that the scan bears out."""
    level = mixture.pyramid.level(2 * CLUSTERS)
    kept = slice(mixture.pyramid.dimension)
    moved = placed(level, state[None])[0, :, kept]
    trust = _trust(mixture, level, state, moved)
    return laid_on(mixture, level, moved, level.shares * (trust + 1e-3), rotations_of(state)[kept, kept])


def reaches(mixture: Mixture, state: Array) -> Array:
    """The likeliest shapes that keep what the scan bears out, and put one more point on an unexplained part of it.

    EM cannot find these: a hand that the scan shows apart from its arm is too far from the model's.
    """
    tuning = mixture.tuning
    level = mixture.pyramid.level(2 * CLUSTERS)
    dimension = mixture.pyramid.dimension
    moved = placed(level, state[None])[0, :, :dimension]
    goals = _unexplained(mixture, moved, level.spacing * state[SCALE])
    modes = min(mixture.pyramid.modes, tuning.stages[1].modes)
    if not len(goals) or not modes or not tuning.reaches:
        return np.empty((0, len(state)))

    # The posterior of the coefficients, given the trusted points, and from it the covariance of each point.
    noise = (tuning.near / 4) ** 2
    basis = level.vectors[1 : modes + 1].reshape(modes, 3, -1)[:, :dimension, : level.size].T.astype(float)
    weights = _trust(mixture, level, state, moved) * level.shares
    weighted = (basis * np.sqrt(weights)[:, None, None]).reshape(-1, modes)
    gains = basis @ np.linalg.inv(weighted.T @ weighted / noise + np.eye(modes))
    covariances = gains @ basis.swapaxes(1, 2) + noise * np.eye(dimension)

    # Each goal takes the points that are nearest by Mahalanobis distance, one at a time.
    offsets = (goals[:, None] - moved) @ rotations_of(state)[:dimension, :dimension] / state[SCALE]
    forces = np.einsum("mij,gmj->gmi", np.linalg.inv(covariances), offsets)
    points = np.argsort((forces * offsets).sum(axis=2), axis=1)[:, : tuning.reaches]
    chosen_forces = np.take_along_axis(forces, points[..., None], axis=1)
    changes = np.einsum("grd,grdk->grk", chosen_forces, gains[points])
    states = np.tile(state, (points.size, 1))
    states[:, COEFFICIENTS : COEFFICIENTS + modes] += changes.reshape(-1, modes)
    return states


def _trust(mixture: Mixture, level: Level, state: Array, moved: Array) -> Array:
    """How far the scan bears out each of the level's points, which the state has `moved`."""
    gaps = nearest(mixture.view.points, moved, tiled=True)[0][:, 0] / (level.spacing * state[SCALE])
    return np.exp(-0.5 * (gaps / 0.3) ** 2)


def _unexplained(mixture: Mixture, moved: Array, spacing: float) -> Array:
    """A few places on the scan, well apart, that lie more than a spacing from the moved points."""
    places = mixture.view.at(8 * CLUSTERS).centres
    gaps = nearest(moved, places, tiled=True)[0][:, 0]
    is_far = gaps > spacing
    if not is_far.any():
        return places[:0]
    rows, _ = farthest_points(places[is_far], GOALS, int(gaps[is_far].argmax()))
    return places[is_far][rows]


def symmetric_poses(mixture: Mixture, state: Array) -> Array:
    """The mean in this state's place, under each of its symmetries."""
    turns = mixture.pyramid.symmetries
    dimension = mixture.pyramid.dimension
    count = len(turns)
    rotation = rotations_of(state)[:dimension, :dimension]
    shifts = np.tile(state[TRANSLATION:][:dimension], (count, 1))
    return as_states(np.full(count, state[SCALE]), rotation @ turns, shifts, np.zeros(mixture.pyramid.modes))


def reflections(mixture: Mixture, state: Array) -> Array:
    """This state's mirror images in its own place: across each of its principal planes, and the planes between."""
    level = mixture.pyramid.level(CLUSTERS)
    dimension = mixture.pyramid.dimension
    centre, _, axes = principal_frames(placed(level, state[None])[0, :, :dimension], level.shares)
    turns = axes @ (right_angle_turns(dimension) @ mirror_matrix(dimension, True)) @ axes.T
    shifts = centre + turns @ (state[TRANSLATION:][:dimension] - centre)
    rotations = turns @ rotations_of(state)[:dimension, :dimension]
    return as_states(np.full(len(turns), state[SCALE]), rotations, shifts, state[COEFFICIENTS:])
