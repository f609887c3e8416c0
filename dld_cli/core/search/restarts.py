"""New starts from a state that is nearly right."""

import numpy as np

from dld_cli.core.geometry.clusters import principal_frames
from dld_cli.core.geometry.shape import Array
from dld_cli.core.geometry.similarity import mirror_matrix
from dld_cli.core.kernels.neighbours import farthest_points, nearest
from dld_cli.core.kernels.states import COEFFICIENTS, SCALE, TRANSLATION
from dld_cli.core.model.pyramid import Level
from dld_cli.core.search.starts import CLUSTERS, laid_on, right_angle_turns
from dld_cli.core.solve.mixture import Mixture
from dld_cli.core.solve.states import as_states, placed, rotations_of


def restarts(mixture: Mixture, state: Array) -> Array:
    """Other shapes in this pose: every exemplar, and the state itself reaching for what it leaves unexplained."""
    level, kept = mixture.pyramid.level(2 * CLUSTERS), slice(mixture.pyramid.dimension)
    moved = placed(level, state[None])[0, :, kept]
    gaps = nearest(mixture.view.points, moved, tiled=True)[0][:, 0] / (level.spacing * state[SCALE])
    trust = np.exp(-0.5 * (gaps / 0.3) ** 2)
    laid = laid_on(mixture, level, moved, level.shares * (trust + 1e-3), rotations_of(state)[kept, kept])
    return np.vstack([laid, _reaching(mixture, level, state, moved, trust)])


def _reaching(mixture: Mixture, level: Level, state: Array, moved: Array, trust: Array) -> Array:
    """The likeliest shapes that keep the trusted points in place, and put one other on an unexplained part of the scan.

    EM cannot find these: a hand that the scan shows far from the model's is out of its reach.
    """
    places, dimension, tuning = mixture.view.at(4 * CLUSTERS).centres, mixture.pyramid.dimension, mixture.tuning
    gaps = nearest(moved, places, tiled=True)[0][:, 0] / (level.spacing * state[SCALE])
    if gaps.max() < 1 or not tuning.reaches:
        return np.empty((0, len(state)))
    goals = places[gaps >= 1][farthest_points(places[gaps >= 1], 4, int(gaps[gaps >= 1].argmax()))[0]]
    modes, slack = min(mixture.pyramid.modes, tuning.stages[1].modes), tuning.near / 4
    basis = level.vectors[1 : modes + 1].reshape(modes, 3, -1)[:, :dimension, : level.size].T.astype(float)  # (M, D, K)
    weighted = (basis * np.sqrt(trust * level.shares)[:, None, None]).reshape(-1, modes)
    gains = basis @ np.linalg.inv(weighted.T @ weighted / slack**2 + np.eye(modes))
    spreads = gains @ basis.swapaxes(1, 2) + slack**2 * np.eye(dimension)
    offsets = (goals[:, None] - moved) @ rotations_of(state)[:dimension, :dimension] / state[SCALE]
    forces = np.einsum("mij,gmj->gmi", np.linalg.inv(spreads), offsets)
    points = np.argsort((forces * offsets).sum(axis=2), axis=1)[:, : tuning.reaches]
    changes = np.einsum("grd,grdk->grk", np.take_along_axis(forces, points[..., None], axis=1), gains[points])
    states = np.tile(state, (points.size, 1))
    states[:, COEFFICIENTS : COEFFICIENTS + modes] += changes.reshape(-1, modes)
    return states


def symmetric_poses(mixture: Mixture, state: Array) -> Array:
    """The mean in this state's place, under each of its symmetries."""
    turns, dimension = mixture.pyramid.symmetries, mixture.pyramid.dimension
    count, rotation = len(turns), rotations_of(state)[:dimension, :dimension]
    shifts = np.tile(state[TRANSLATION:][:dimension], (count, 1))
    return as_states(np.full(count, state[SCALE]), rotation @ turns, shifts, np.zeros(mixture.pyramid.modes))


def reflections(mixture: Mixture, state: Array) -> Array:
    """This state's mirror images in its own place: across each of its principal planes, and the planes between."""
    level, dimension = mixture.pyramid.level(CLUSTERS), mixture.pyramid.dimension
    centre, _, axes = principal_frames(placed(level, state[None])[0, :, :dimension], level.shares)
    turns = axes @ (right_angle_turns(dimension) @ mirror_matrix(dimension, True)) @ axes.T
    shifts = centre + turns @ (state[TRANSLATION:][:dimension] - centre)
    rotations = turns @ rotations_of(state)[:dimension, :dimension]
    return as_states(np.full(len(turns), state[SCALE]), rotations, shifts, state[COEFFICIENTS:])
