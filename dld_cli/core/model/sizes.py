"""Sizes for random shapes, as the training shapes had them."""

import numpy as np

from dld_cli.core.arrays import Array


def centroid_size(points: Array) -> float:
    return float(np.linalg.norm(points - points.mean(axis=0)))


def at_size(points: Array, size: float) -> Array:
    centre = points.mean(axis=0)
    return centre + (points - centre) * (size / centroid_size(points))


def sizes_for(draws: Array, scores: Array, sizes: Array, rng: np.random.Generator) -> Array:
    """One for each row of coefficients. The logarithm of size is Gaussian jointly with them, which keeps allometry."""
    logs = np.log(sizes)
    slopes = (logs - logs.mean()) @ scores / (len(logs) - 1)
    rest = np.sqrt(max(logs.var(ddof=1) - slopes @ slopes, 0))
    return np.exp(logs.mean() + draws @ slopes + rest * rng.standard_normal(len(draws)))
