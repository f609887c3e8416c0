"""What one round's fits give the next: their mean, how they vary, and which features they agree on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import ROUNDS, WARPING
from dld_cli.core.model import Model
from dld_cli.core.scan.samples import NORMAL
from dld_cli.core.template.correspondence import Registration, normalising_pose
from dld_cli.core.template.warps.warp import Prior


@dataclass(frozen=True, eq=False)
class Atlas:
    mean: Array  # with a radius of one
    features: Array  # their mean at each point
    reliability: Array  # for each feature, the share of its spread that all the fits have in common
    inliers: list[int]  # the numbers of the scans that it is made of
    axes: Array  # (K, M, D), orthonormal
    scores: Array  # (B, K), of the inliers

    @classmethod
    def of(cls, fits: Sequence[Registration], inliers: list[int], reference: Array) -> "Atlas":
        """The mean is turned like the `reference`. The fits are read one at a time."""
        shapes = np.empty((len(inliers), *reference.shape), np.float32)
        sums = np.zeros(())
        squares = np.zeros(())
        for place, number in enumerate(inliers):
            shapes[place], features = _normalised(fits[number], reference)
            sums = sums + features
            squares = squares + np.einsum("mc,mc->c", features, features) / len(features)
        features = (sums / len(inliers)).astype(np.float32)
        reliability = _reliability(features, squares / len(inliers), reference.shape[1])
        shapes /= np.sqrt(shapes.mean(axis=0).var(axis=0).sum())
        mean = shapes.mean(axis=0)
        return cls(mean, features, reliability, inliers, *_principal_axes(shapes - mean))

    def model(self, faces: Array | None) -> Model:
        deviations = self.scores.std(axis=0, ddof=1)
        modes = self.axes.astype(float)
        return Model(self.mean.astype(float), modes, deviations**2, self.scores / deviations, faces)

    def prior(self, number: int, earlier: Array) -> Prior:
        """For the scan with this `earlier` fit. Its own fit, or that of a copy, would hold it where it was."""
        own = np.tensordot(self.axes, normalising_pose(earlier, self.mean)(earlier) - self.mean, 2)
        distances = np.linalg.norm(self.scores - own, axis=1)
        is_other = (np.array(self.inliers) != number) & (distances >= ROUNDS.copy * np.median(distances))
        scores = self.scores[is_other]
        if len(scores) < 2 or not len(self.axes):
            return Prior.none(self.mean)
        centre = scores.mean(axis=0)
        _, deviations, turn = np.linalg.svd((scores - centre) / np.sqrt(len(scores) - 1), full_matrices=False)
        count = min(WARPING.prior_modes, len(scores) - 1)
        mixing = np.vstack([centre, (deviations[:, None] * turn)[:count]])
        fields = np.tensordot(mixing.astype(np.float32), self.axes, 1)
        return Prior(offset=fields[0], modes=fields[1:])


def _normalised(fit: Registration, reference: Array) -> tuple[Array, Array]:
    """A fit's points and features, turned like the reference."""
    dimension = reference.shape[1]
    pose = normalising_pose(fit.points, reference)
    features = fit.features.astype(np.float32)
    vectors = features[:, NORMAL] if dimension == 3 else features  # an outline's are all tangents
    vectors[:] = (vectors.reshape(-1, dimension) @ pose.rotation.T).reshape(vectors.shape)
    return pose(fit.points), features


def _reliability(mean_features: Array, mean_squares: Array, dimension: int) -> Array:
    """The components of the first feature, which is a vector, get one value."""
    common = mean_features.var(axis=0)
    whole = mean_squares - mean_features.mean(axis=0) ** 2
    common[:dimension] = common[:dimension].mean()
    whole[:dimension] = whole[:dimension].mean()
    return (common / np.maximum(whole, 1e-3)).clip(0, 1)


def _principal_axes(deviations: Array) -> tuple[Array, Array]:
    """The axes and the scores. There are more than a prior takes, since each prior leaves a scan out."""
    flat = deviations.reshape(len(deviations), -1)
    values, vectors = np.linalg.eigh((flat @ flat.T).astype(float))
    kept = np.flatnonzero(values > 1e-6 * values[-1] + 1e-9)[::-1][: 2 * WARPING.prior_modes]
    axes = (vectors[:, kept] / np.sqrt(values[kept])).T.astype(np.float32) @ flat
    return axes.reshape(-1, *deviations.shape[1:]), vectors[:, kept] * values[kept] ** 0.5
