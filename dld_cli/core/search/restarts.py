"""New starts from a state that is nearly right."""

import numpy as np

from dld_cli.core.geometry.clusters import principal_frames
from dld_cli.core.geometry.shape import Array
from dld_cli.core.geometry.similarity import mirror_matrix
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.states import COEFFICIENTS, SCALE, TRANSLATION
from dld_cli.core.search.starts import CLUSTERS, laid_on, right_angle_turns
from dld_cli.core.solve.mixture import Mixture
from dld_cli.core.solve.states import as_states, placed, rotations_of


def restarts(mixture: Mixture, state: Array) -> Array:
    """Every exemplar in this pose, laid on the part of the state that the scan bears out."""
    level = mixture.pyramid.level(2 * CLUSTERS)
    kept = slice(mixture.pyramid.dimension)
    moved = placed(level, state[None])[0, :, kept]
    gaps = nearest(mixture.view.points, moved, tiled=True)[0][:, 0] / (level.spacing * state[SCALE])
    trust = np.exp(-0.5 * (gaps / 0.3) ** 2)
    return laid_on(mixture, level, moved, level.shares * (trust + 1e-3), rotations_of(state)[kept, kept])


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
