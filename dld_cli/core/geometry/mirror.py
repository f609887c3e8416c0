"""A plane of symmetry, and the pairs of points that it exchanges."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.similarity import Similarity


@dataclass(frozen=True, eq=False)
class Plane:
    """In 2-D it is a line."""

    normal: Array
    place: Array

    @classmethod
    def between(cls, points: Array, images: Array) -> "Plane":
        """That whose reflection takes each of the `points` nearest to its row of `images`."""
        place = (points.mean(axis=0, dtype=float) + images.mean(axis=0, dtype=float)) / 2
        covariance = (points - place).T @ (images - place)
        normal = np.linalg.eigh(covariance + covariance.T)[1][:, 0]
        return cls(normal * np.sign(normal[np.abs(normal).argmax()]), place)

    @property
    def reflection(self) -> Similarity:
        turn = np.eye(len(self.normal)) - 2 * np.outer(self.normal, self.normal)
        return Similarity(1.0, turn, self.place - turn @ self.place)

    def heights(self, points: Array) -> Array:
        return (points - self.place) @ self.normal

    def degrees_to(self, other: "Plane") -> float:
        return float(np.degrees(np.arccos(np.minimum(abs(self.normal @ other.normal), 1))))


def are_pairs(values: Array) -> bool:
    """Whether each row names its partner, which names it in turn, and not all name themselves."""
    rows = np.arange(len(values))
    if values.ndim != 1 or not np.isin(values, rows).all():
        return False
    return bool((values[values.astype(int)] == rows).all() and (values != rows).any())


def pairs_across(plane: Plane, points: Array, tolerance: float) -> Array | None:
    """None unless each point's image lies at a point, within this share of their radius. The plane may be rough."""
    from dld_cli.core.kernels.neighbours import nearest  # reading a model needs no kernel

    for _ in range(3):
        pairs = nearest(points, plane.reflection(points))[1][:, 0].astype(np.int64)
        plane = Plane.between(points, points[pairs])
    misses = np.linalg.norm(plane.reflection(points) - points[pairs], axis=1)
    return pairs if are_pairs(pairs) and misses.max() < tolerance * points.var(axis=0).sum() ** 0.5 else None


def symmetric_part(points: Array, pairs: Array) -> Array:
    """The mean of a shape and its relabelled mirror image."""
    return (points + Plane.between(points, points[pairs]).reflection(points[pairs])) / 2
