"""Fitting with the model's local modes, and the way back to its stored ones."""

from dataclasses import replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.newton import advance
from dld_cli.core.kernels.states import COEFFICIENTS, SCALE, TRANSLATION, VARIANCE
from dld_cli.core.register.solve.linear import Linearised, gram, prior_stiffness
from dld_cli.core.register.solve.mixture import Mixture
from dld_cli.core.register.solve.states import placed, rotations_of
from dld_cli.core.scan.view import seen_share

SAMPLE = 1500
STEPS = 4
UNSEEN_WEIGHT = 0.2  # a guess must not pull the stored modes off what the scan shows


def widened(mixture: Mixture) -> Mixture:
    pyramid = mixture.pyramid.widened
    bounds = mixture.bounds
    marks = bounds.landmarks
    if marks:
        basis = pyramid.full.basis.take(np.resize(marks.columns, marks.level.basis.shape[1]), axis=1)
        bounds = replace(bounds, landmarks=replace(marks, level=replace(marks.level, basis=basis)))
    return replace(mixture, pyramid=pyramid, bounds=bounds)


def for_few_examples(mixture: Mixture) -> Mixture:
    """Widened for the search too, whose stages then need room for the local modes, and more weight on the scan."""
    wide = widened(mixture)
    tuning = mixture.tuning
    stages = tuple(stage._replace(modes=int(1.7 * stage.modes), samples=2 * stage.samples) for stage in tuning.stages)
    return replace(wide, tuning=replace(tuning, stages=stages))


def resized(state: Array, mixture: Mixture) -> Array:
    """The state with as many coefficients as this mixture has modes."""
    return np.pad(state, (0, mixture.pyramid.modes))[: COEFFICIENTS + mixture.pyramid.modes]


def onto_stored(mixture: Mixture, wide: Mixture, found: Array) -> Array:
    """The state of `mixture` whose points lie nearest to those that `found` has in `wide`."""
    pyramid = mixture.pyramid
    modes = pyramid.modes
    view = mixture.view
    state = resized(found, mixture)
    columns = pyramid.sample(SAMPLE)
    goals = placed(wide.pyramid.full, found[None])[0, columns]
    gaps = nearest(view.points, goals[:, : pyramid.dimension], tiled=True)[0][:, 0]
    weights = np.maximum(seen_share(gaps, max(mixture.tuning.near * found[SCALE], view.widest_gap)), UNSEEN_WEIGHT)
    precision = mixture.tuning.samples * (found[SCALE] / mixture.expected_residual(found[SCALE])) ** 2
    weights = precision * weights / len(weights)
    sample = Linearised(pyramid, state, columns)
    for _ in range(STEPS):
        misses = ((goals - state[TRANSLATION:VARIANCE]) @ rotations_of(state) / state[SCALE]).T - sample.shape
        gradient = np.tensordot(sample.rows, (misses * weights).astype(np.float32)).astype(np.float64)
        gradient[:modes] -= state[COEFFICIENTS:]
        step = np.linalg.solve(gram(sample.rows, np.sqrt(weights)) + np.diag(prior_stiffness(mixture)), gradient)
        advance(state, modes, step, *mixture.bounds.scale)
        sample.follow(step)
    return state
