"""What the studies share: the paper's unit of length, its moves, and its ways to score a fit."""

import warnings
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from dld_cli import ShapeModel, train
from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldWarning
from experiments.paper.runner import Row, seeded


def paper_unit(shapes: Array) -> float:
    """The paper's unit of length in 3-D, in which the box round the mean has a volume of 1."""
    return float(np.cbrt(np.ptp(shapes.mean(axis=0), axis=0).prod()))


def some_rows(total: int, count: int, purpose: str = "model") -> Array:
    return np.sort(seeded(purpose, count).permutation(total)[:count])


def model_of(shapes: Array, modes: int | None = None) -> ShapeModel:
    """The paper trains on its sets as they are, so the warnings about their odd members are left out."""
    with warnings.catch_warnings(action="ignore", category=DldWarning):
        return train(shapes, modes=modes)


def moved(points: Array, degrees: float, shift: float = 0.0) -> Array:
    """Turned about the z axis through the centroid, and then shifted along x."""
    cosine, sine, dimension = np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), points.shape[1]
    rotation = np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])[:dimension, :dimension]
    centre = points.mean(axis=0)
    return (points - centre) @ rotation.T + centre + shift * np.eye(dimension)[0]


def scored(fit: Any, truth: Array) -> Row:
    """The mean and worst distance to the true places, and the share of points whose nearest true point is theirs."""
    errors = np.linalg.norm(fit.points - truth, axis=1)
    return {
        "error": round(float(errors.mean()), 6),
        "worst": round(float(errors.max()), 6),
        "accuracy": round(float(np.mean(KDTree(truth).query(fit.points)[1] == np.arange(len(truth)))), 4),
        "seconds": round(fit.seconds, 3),
        "iterations": getattr(fit, "iterations", ""),
        "verdict": getattr(fit, "verdict", ""),
    }
