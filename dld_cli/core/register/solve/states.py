"""Hypotheses as rows of `kernels.states`, and the way between those and the user's frames."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.similarity import Similarity
from dld_cli.core.kernels.states import COEFFICIENTS, OMEGA, ROTATION, SCALE, TRANSLATION, VARIANCE
from dld_cli.core.model.pyramid import Level, Pyramid
from dld_cli.core.scan.view import View


def as_states(scales: Array, rotations: Array, translations: Array, coefficients: Array) -> Array:
    """(H,), (H, D, D), (H, D) and (H, K) as states, which start with few outliers."""
    count, dimension = translations.shape
    states = np.zeros((count, COEFFICIENTS + coefficients.shape[-1]))
    turns = np.tile(np.eye(3), (count, 1, 1))
    turns[:, :dimension, :dimension] = rotations
    states[:, SCALE] = scales
    states[:, ROTATION:TRANSLATION] = turns.reshape(count, 9)
    states[:, TRANSLATION : TRANSLATION + dimension] = translations
    states[:, OMEGA] = 0.05
    states[:, COEFFICIENTS:] = coefficients
    return states


def rotations_of(states: Array) -> Array:
    return states[..., ROTATION:TRANSLATION].reshape(*states.shape[:-1], 3, 3)


def placed(level: Level, states: Array) -> Array:
    """(H, size, 3): where each state puts the level's points."""
    turned = level.instances(states[:, COEFFICIENTS:]) @ rotations_of(states).swapaxes(1, 2)
    return states[:, SCALE, None, None] * turned + states[:, None, TRANSLATION:VARIANCE]


def pose_of(state: Array, pyramid: Pyramid, view: View) -> Similarity:
    """From the model's units to the target's."""
    kept = slice(pyramid.dimension)
    pose = Similarity(float(state[SCALE]), rotations_of(state)[kept, kept], state[TRANSLATION:VARIANCE][kept])
    return view.frame.inverse().after(pose).after(pyramid.frame)


def state_of(pose: Similarity, coefficients: Array, pyramid: Pyramid, view: View) -> Array:
    """The inverse of `pose_of`."""
    inner = view.frame.after(pose).after(pyramid.frame.inverse())
    weights = np.pad(coefficients, (0, pyramid.modes))[: pyramid.modes]
    return as_states(np.array([inner.scale]), inner.rotation[None], inner.translation[None], weights)[0]
