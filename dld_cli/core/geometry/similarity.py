"""Scale, rotation and translation."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array

ALIGNMENTS = ("similarity", "rigid", "none")


@dataclass(frozen=True, eq=False)
class Similarity:
    """The map `scale * points @ rotation.T + translation`. A rotation with determinant -1 gives a mirror image."""

    scale: float
    rotation: Array
    translation: Array

    @classmethod
    def identity(cls, dimension: int) -> "Similarity":
        return cls(1.0, np.eye(dimension), np.zeros(dimension))

    @classmethod
    def reflection(cls, dimension: int) -> "Similarity":
        """It negates x."""
        return cls(1.0, mirror_matrix(dimension, True), np.zeros(dimension))

    @classmethod
    def of_side(cls, dimension: int, mirrored: bool) -> "Similarity":
        return cls.reflection(dimension) if mirrored else cls.identity(dimension)

    @property
    def is_reflection(self) -> bool:
        return bool(np.linalg.det(self.rotation) < 0)

    def __call__(self, points: Array) -> Array:
        return points @ (self.scale * self.rotation.T) + self.translation

    def after(self, first: "Similarity") -> "Similarity":
        return Similarity(self.scale * first.scale, self.rotation @ first.rotation, self(first.translation))

    def inverse(self) -> "Similarity":
        return Similarity(1 / self.scale, self.rotation.T, -self.translation @ self.rotation / self.scale)

    def turn_and_side(self) -> tuple[Array, bool]:
        """A proper rotation, and whether x is negated before it."""
        return self.rotation @ mirror_matrix(len(self.rotation), self.is_reflection), self.is_reflection


def best_rotation(covariance: Array) -> Array:
    """The proper rotation R that maximises trace(covariance.T @ R) (Umeyama 1991). Takes stacks too."""
    left, _, right = np.linalg.svd(covariance)
    left[..., -1] *= np.sign(np.linalg.det(left @ right))[..., None]
    return left @ right


def procrustes(
    source: Array,
    target: Array,
    weights: Array | None = None,
    scale_range: tuple[float, float] = (0, np.inf),
    *,
    scaling: bool = True,
) -> Similarity:
    """The least-squares similarity that takes row i of `source` to row i of `target`."""
    share = np.full(len(source), 1 / len(source)) if weights is None else weights / weights.sum()
    source_centre, target_centre = share @ source, share @ target
    centred = source - source_centre
    weighted = centred * share[:, None]
    covariance = (target - target_centre).T @ weighted
    rotation = best_rotation(covariance)
    spread = float(np.vdot(weighted, centred))
    scale = float(np.vdot(covariance, rotation)) / spread if scaling and spread > 0 else 1.0
    scale = min(max(scale, scale_range[0]), scale_range[1])
    return Similarity(scale, rotation, target_centre - scale * rotation @ source_centre)


def principal_frame(points: Array, weights: Array) -> Similarity:
    """It puts the points on their principal axes, shortest first, with a radius of one."""
    weights = weights / weights.sum()
    centre = weights @ points
    offsets = points - centre
    variances, axes = np.linalg.eigh(offsets.T * weights @ offsets)
    along = offsets @ axes
    axes *= np.where(weights @ (along * along * along) < 0, -1, 1)
    axes[:, 0] *= np.sign(np.linalg.det(axes))
    scale = float(variances.sum() ** -0.5)
    return Similarity(scale, axes.T, -scale * centre @ axes)


def mirror_matrix(dimension: int, mirrored: bool | int) -> Array:
    """Negates x if `mirrored`."""
    return np.diag([-1.0 if mirrored else 1.0] + [1.0] * (dimension - 1))


def normalising_pose(points: Array, reference: Array) -> Similarity:
    """The pose that centres the points, gives them a radius of one and turns them like `reference`."""
    centre = points.mean(axis=0, dtype=float)
    offsets = points - centre
    scale = float(np.sqrt(len(points) / np.vdot(offsets, offsets)))
    rotation = best_rotation(reference.T @ offsets)
    return Similarity(scale, rotation, -scale * rotation @ centre)


def unit_frame(points: Array) -> Similarity:
    """The pose that centres the points and gives them a radius of one, with no turn."""
    scale = float(points.var(axis=0, dtype=float).sum() ** -0.5)
    return Similarity(scale, np.eye(points.shape[1]), -scale * points.mean(axis=0, dtype=float))


def pose_onto(source: Array, target: Array, mirrored: bool) -> Similarity:
    """As `procrustes`, and through a mirror if `mirrored`."""
    side = Similarity.of_side(source.shape[1], mirrored)
    return procrustes(side(source), target).after(side)


def degrees_between(turns: Array, turn: Array) -> Array:
    """The angle from each of `turns` to `turn`. It is infinite between the two sides."""
    cosines = (np.einsum("...ij,ij->...", turns, turn) - len(turn) + 2) / 2
    is_same_side = np.linalg.det(turns) * np.linalg.det(turn) > 0
    return np.where(is_same_side, np.degrees(np.arccos(cosines.clip(-1, 1))), np.inf)


def alike(turns: Array, turn: Array, degrees: float) -> Array:
    return degrees_between(turns, turn) < degrees
