"""Carry landmarks from the model's mean to a fit."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import best_rotation, mirror_matrix
from dld_cli.core.model.shape_model import Model

NEIGHBOURS = 8
OFF_THE_MEAN = 0.03  # of the model's size, beyond the spacing of its points


@dataclass(frozen=True, eq=False)
class Transfer:
    """Each landmark moves with its nearest model point, and its offset turns with that point's neighbourhood."""

    landmarks: Array  # (L, D); a missing one stays missing
    rows: Array  # (L, NEIGHBOURS), nearest first
    patches: Array  # the mean at those rows

    @classmethod
    def of(cls, model: Model, landmarks: Shape) -> "Transfer":
        places = landmarks.points
        if places.shape[1] != model.dimension:
            cause = f"is {places.shape[1]}-D, but the model is {model.dimension}-D"
            raise DldError(cause, "Place the landmarks on the model's mean", landmarks.source)
        rows = np.array(
            [np.argsort(((model.mean - place) ** 2).sum(axis=1), kind="stable")[:NEIGHBOURS] for place in places]
        )
        patches = model.mean[rows]
        spacings = np.linalg.norm(patches[:, 1:3] - patches[:, :1], axis=2).mean(axis=1)
        far = np.flatnonzero(np.linalg.norm(places - patches[:, 0], axis=1) > spacings + OFF_THE_MEAN * model.size)
        if len(far):
            warn(
                f"{len(far)} of {len(places)} landmarks lie away from the model's mean, the first being number "
                f"{far[0] + 1}. Place them on the shape that `dld sample MODEL` writes, and check RAS against LPS.",
                landmarks.source,
            )
        return cls(places, rows, patches)

    def onto(self, points: Array, mirrored: bool) -> Array:
        """The (L, D) landmarks on a fit with these points."""
        flip = mirror_matrix(self.landmarks.shape[1], mirrored)
        ours, theirs = (self.patches - self.patches.mean(axis=1, keepdims=True)) @ flip, points[self.rows]
        covariances = (theirs - theirs[:, :1]).swapaxes(1, 2) @ ours
        turns, spreads = best_rotation(covariances), (ours**2).sum(axis=(1, 2))
        scales = np.divide((covariances * turns).sum(axis=(1, 2)), spreads, out=np.ones(len(ours)), where=spreads > 0)
        offsets = (self.landmarks - self.patches[:, 0]) @ flip
        return theirs[:, 0] + scales[:, None] * np.einsum("lij,lj->li", turns, offsets)
