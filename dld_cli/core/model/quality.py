"""Compactness, generalisation and specificity (Davies 2002), computed on the training shapes' scores."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.kernels.threads import serial_blas
from dld_cli.core.model.shape_model import WEAKEST_MODE, Model

# These bound the work for a large training set. The first two leave the result exact up to 100 shapes.
MOST_LEFT_OUT = 100
REFITTED_MODES = 250  # weaker ones count in the error, but do not turn the modes when a shape is left out
MOST_MODES = 100
SAMPLES = 500
POSE = 7  # the most directions that aligning takes from the shapes


@dataclass(frozen=True, eq=False)
class ModelQuality:
    """Entry k of each curve is for the first k modes, from none. Distances are root-mean-square over the points."""

    compactness: Array  # the share of the variance explained
    generalisation: Array  # the mean distance from a shape to its projection on a model of the others
    specificity: Array  # the mean distance from a random instance to the nearest training shape
    left_out: int  # how many shapes took a turn


def model_quality(whole: Model, modes: int, rng: np.random.Generator) -> ModelQuality:
    """The curves up to `modes` modes. `whole` must have kept every mode, so that its scores are the aligned shapes."""
    count = min(modes, len(whole.variances), MOST_MODES)
    shapes = whole.scores * np.sqrt(whole.variances / len(whole.mean))  # a norm is now a root-mean-square distance
    left_out = np.linspace(0, len(shapes) - 1, min(len(shapes), MOST_LEFT_OUT)).round().astype(int)
    samples = rng.standard_normal((SAMPLES, count)) * np.sqrt(whole.variances[:count] / len(whole.mean))
    with serial_blas():
        return ModelQuality(
            compactness=_running_sum(whole.explained[:count]),
            generalisation=_left_out_errors(shapes, left_out, count).mean(axis=0),
            specificity=_nearest_distances(shapes, samples),
            left_out=len(left_out),
        )


def own_quality(model: Model, seed: int = 0) -> ModelQuality:
    """Of a model by itself. One that has dropped modes no longer has its shapes, and would seem too good."""
    count, shapes = len(model.variances), len(model.scores)
    if shapes < 2:
        raise DldError("has no training scores", "Train it again from its shapes", "the model")
    may_be_cut = model.sizes is None and count < min(shapes - 1, model.mean.size - POSE)  # another program does not say
    if may_be_cut or model.discarded_variance > shapes * WEAKEST_MODE * model.variances[0]:
        raise DldError("has dropped some modes", "Make it again without --modes and --variance", "the model")
    return model_quality(model, count, np.random.default_rng(seed))


def _left_out_errors(shapes: Array, left_out: Array, count: int) -> Array:
    """Leaving a shape out takes one outer product from the scatter matrix, so no model is trained again."""
    leading = shapes[:, :REFITTED_MODES]
    scatter, stretch = leading.T @ leading, len(shapes) / (len(shapes) - 1)
    errors = []
    for row in left_out:
        values, vectors = np.linalg.eigh(scatter - stretch * np.outer(leading[row], leading[row]))
        weights = (leading[row] @ vectors) * (values > WEAKEST_MODE * scatter[0, 0])
        remaining = shapes[row] @ shapes[row] - _running_sum(weights[::-1][:count] ** 2)
        errors.append(stretch * np.sqrt(np.maximum(remaining, 0)))  # the others' mean lies that much farther off
    return np.array(errors)


def _nearest_distances(shapes: Array, samples: Array) -> Array:
    squares = np.tile(np.vecdot(shapes, shapes), (len(samples), 1))
    means = [np.sqrt(squares.min())]
    for mode, weights in enumerate(samples.T[:, :, None]):
        squares += weights * (weights - 2 * shapes[:, mode])
        means.append(np.sqrt(np.maximum(squares.min(axis=1), 0)).mean())
    return np.array(means)


def _running_sum(values: Array) -> Array:
    return np.concatenate([[0.0], np.cumsum(values)])
