"""What one round's fits give the next: their mean, how they vary, and which features they agree on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import ROUNDS, WARPING
from dld_cli.core.geometry.similarity import normalising_pose
from dld_cli.core.model import Model
from dld_cli.core.model.gaussian import Gaussian, principal_components
from dld_cli.core.template.correspondence import Correspondence
from dld_cli.core.template.stored import turned_features


class Variation(Protocol):
    """What other shapes say about a scan: an `Atlas` in a build, and a `ModelVariation` in `register`."""

    def prior(self, number: int | None, earlier: Array) -> Gaussian:
        """Its mean is where the warp begins. `earlier` is the start, turned like the template."""


@dataclass(frozen=True, eq=False)
class ModelVariation:
    """A model's modes about this `mean`, or else about the start, which is then the model's own fit."""

    modes: Array
    mean: Array | None = None

    def prior(self, number: int | None, earlier: Array) -> Gaussian:
        return Gaussian(earlier if self.mean is None else self.mean, self.modes)


def prior_for(variation: Variation | None, rest: Array, number: int | None, earlier: Array | None) -> Gaussian:
    """With nothing to go by, a warp begins from the template at `rest`."""
    if variation is None or earlier is None:
        return Gaussian.at(rest)
    return variation.prior(number, normalising_pose(earlier, rest)(earlier))


@dataclass(frozen=True, eq=False)
class Atlas:
    mean: Array  # with a radius of one
    features: Array  # their mean at each point
    reliability: Array  # for each feature, the share of its spread that all the fits have in common
    inliers: list[int]  # the numbers of the scans that it is made of
    axes: Array  # (K, M, D), orthonormal. There are more than a prior takes, since each prior leaves a scan out.
    scores: Array  # (B, K), of the inliers

    @classmethod
    def of(cls, fits: Sequence[Correspondence], inliers: list[int], reference: Array) -> "Atlas":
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
        return cls(mean, features, reliability, inliers, *principal_components(shapes - mean, 2 * WARPING.prior_modes))

    def model(self, faces: Array | None) -> Model:
        deviations = self.scores.std(axis=0, ddof=1)
        modes = self.axes.astype(float)
        return Model(self.mean.astype(float), modes, deviations**2, self.scores / deviations, faces)

    def prior(self, number: int | None, earlier: Array) -> Gaussian:
        """For the scan with this `earlier` fit. Its own fit, or that of a copy, would hold it where it was."""
        own = np.tensordot(self.axes, normalising_pose(earlier, self.mean)(earlier) - self.mean, 2)
        distances = np.linalg.norm(self.scores - own, axis=1)
        is_other = (np.array(self.inliers) != number) & (distances >= ROUNDS.copy * np.median(distances))
        if is_other.sum() < 2 or not len(self.axes):
            return Gaussian.at(self.mean)
        return Gaussian.of(self.scores[is_other], WARPING.prior_modes).through(self.mean, self.axes)


def _normalised(fit: Correspondence, reference: Array) -> tuple[Array, Array]:
    """A fit's points and features, turned like the reference."""
    pose = normalising_pose(fit.points, reference)
    return pose(fit.points), turned_features(fit.features, pose.rotation)


def _reliability(mean_features: Array, mean_squares: Array, dimension: int) -> Array:
    """The components of the first feature, which is a vector, get one value."""
    common = mean_features.var(axis=0)
    whole = mean_squares - mean_features.mean(axis=0) ** 2
    common[:dimension] = common[:dimension].mean()
    whole[:dimension] = whole[:dimension].mean()
    return (common / np.maximum(whole, 1e-3)).clip(0, 1)
