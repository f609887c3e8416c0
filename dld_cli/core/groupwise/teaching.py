"""What one round's fits teach the next: their mean, how they vary, and which features they agree on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.similarity import Similarity, best_rotation
from dld_cli.core.groupwise.specimen import Placement
from dld_cli.core.model import ShapeModel
from dld_cli.core.scan.relief import NORMAL
from dld_cli.core.solve.warp import Prior

MOST_TEACHERS = 200  # more would no longer change the prior, and a round would cost more than in proportion
MOST_MODES = 30


@dataclass(frozen=True, eq=False)
class Lesson:
    """`teachers` are the numbers of the scans that it is made of, and `scores` their places on the `axes`."""

    mean: Array
    features: Array
    trust: Array  # for each feature, the share of its spread that all the fits have in common
    teachers: list[int]
    axes: Array  # (K, M, D), orthonormal
    scores: Array  # (B, K)

    @classmethod
    def of(cls, placements: Sequence[Placement], teachers: list[int], earlier: Array) -> "Lesson":
        """The mean has a radius of one, and is turned like the `earlier` one."""
        shapes, dimension = [], earlier.shape[1]
        sums = squares = np.zeros(())
        for number in teachers:
            placement = placements[number]
            pose, features = upright(placement.points, earlier), placement.features.astype(np.float32)
            vectors = features[:, NORMAL] if dimension == 3 else features  # an outline's are all tangents
            vectors[:] = (vectors.reshape(-1, dimension) @ pose.rotation.T).reshape(vectors.shape)
            shapes.append(pose(placement.points).astype(np.float32))
            sums, squares = sums + features, squares + np.einsum("mc,mc->c", features, features) / len(features)
        stack, features = np.array(shapes), (sums / len(teachers)).astype(np.float32)
        stack /= np.sqrt(stack.mean(axis=0).var(axis=0).sum())
        mean = stack.mean(axis=0)
        deviations = (stack - mean).reshape(len(stack), -1)
        values, vectors = np.linalg.eigh((deviations @ deviations.T).astype(float))
        kept = np.flatnonzero(values > 1e-6 * values[-1] + 1e-9)[::-1][: 2 * MOST_MODES]
        axes = (vectors[:, kept] / np.sqrt(values[kept])).T.astype(np.float32) @ deviations
        common, whole = features.var(axis=0), squares / len(teachers) - features.mean(axis=0) ** 2
        common[:dimension], whole[:dimension] = common[:dimension].mean(), whole[:dimension].mean()
        trust = (common / np.maximum(whole, 1e-3)).clip(0, 1)
        scores = vectors[:, kept] * values[kept] ** 0.5
        return cls(mean, features, trust, teachers, axes.reshape(-1, *mean.shape), scores)

    def model(self, faces: Array | None) -> ShapeModel:
        deviations = self.scores.std(axis=0, ddof=1)
        mean, modes = self.mean.astype(float), self.axes.astype(float)
        return ShapeModel(mean, modes, deviations**2, self.scores / deviations, faces)

    def prior(self, number: int) -> Prior:
        """For this scan, without its own earlier fit, which would hold it where it was."""
        scores = self.scores[[teacher != number for teacher in self.teachers]]
        if len(scores) < 2 or not len(self.axes):
            return no_prior(self.mean)
        centre = scores.mean(axis=0)
        _, deviations, turn = np.linalg.svd((scores - centre) / np.sqrt(len(scores) - 1), full_matrices=False)
        mixing = np.vstack([centre, (deviations[:, None] * turn)[: min(MOST_MODES, len(scores) - 1)]])
        fields = np.tensordot(mixing.astype(np.float32), self.axes, 1)
        return Prior(fields[0], fields[1:])


def no_prior(points: Array) -> Prior:
    return Prior(np.zeros(points.shape, np.float32), np.zeros((0, *points.shape), np.float32))


def upright(points: Array, mean: Array) -> Similarity:
    """The pose that centres the points, gives them a radius of one and turns them like `mean`."""
    centre = points.mean(axis=0, dtype=float)
    offsets = points - centre
    scale, rotation = float(np.sqrt(len(points) / np.vdot(offsets, offsets))), best_rotation(mean.T @ offsets)
    return Similarity(scale, rotation, -scale * rotation @ centre)
