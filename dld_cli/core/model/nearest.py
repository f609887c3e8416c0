"""The model's shape that lies nearest to points which are in correspondence with it, in any pose."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.similarity import Similarity, procrustes
from dld_cli.core.model.shape_model import Model

ALTERNATIONS = 5  # of pose and coefficients


def nearest_instance(
    model: Model, points: Array, mirrored: bool, scales: tuple[float, float] | None, gamma: float = 0.0
) -> tuple[Similarity, Array]:
    """Its pose and its coefficients. `scales` are the least and the greatest that are allowed.

    `gamma` holds the shape to the mean as in Algorithm 1, with each point matched once.
    """
    side = Similarity.of_side(model.dimension, mirrored)
    shape = model.mean
    for _ in range(ALTERNATIONS):
        pose = procrustes(side(shape), points, scale_range=scales or (0, np.inf)).after(side)
        coefficients = model.coefficients(pose.inverse()(points)) / (1 + gamma * model.size**2 / model.variances)
        shape = model.instance(coefficients)
    return pose, coefficients
