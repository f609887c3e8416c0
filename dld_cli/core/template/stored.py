"""A template as a model stores it, from one frame to another."""

from dataclasses import replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.barycentric import Embedding
from dld_cli.core.geometry.similarity import Similarity, procrustes
from dld_cli.core.geometry.topology import wound
from dld_cli.core.model.shape_model import MeanFeatures, Model
from dld_cli.core.scan.samples import NORMAL


def moved(stored: MeanFeatures, pose: Similarity) -> MeanFeatures:
    """A mirror image has its faces reversed, so that they still face outward."""
    return replace(
        stored,
        values=turned_features(stored.values, pose.rotation),
        points=None if stored.points is None else pose(stored.points),
        faces=wound(stored.faces, pose.is_reflection),
        at_rest=None if stored.at_rest is None else pose(stored.at_rest),
    )


def on_mean(stored: MeanFeatures, mean: Array, embedding: Embedding | None) -> MeanFeatures:
    """In the frame of a model with this `mean`. Where the model has the template's own points, they are left out."""
    assert stored.points is not None
    if embedding is not None:
        return moved(stored, procrustes(embedding.on(stored.points, stored.faces), mean))
    return replace(moved(stored, procrustes(stored.points, mean)), points=None, faces=None)


def with_own_points(stored: MeanFeatures, model: Model) -> MeanFeatures:
    return replace(stored, points=model.mean, faces=model.faces) if stored.points is None else stored


def turned_features(features: Array, rotation: Array) -> Array:
    """A surface's begin with its normal, and an outline's are all tangents."""
    turned, dimension = features.astype(np.float32), len(rotation)
    vectors = turned[:, NORMAL] if dimension == 3 else turned
    vectors[:] = (vectors.reshape(-1, dimension) @ rotation.T).reshape(vectors.shape)
    return turned
