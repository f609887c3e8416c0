"""The statistical shape model."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from dld_cli.core.shape import Array, longest_side


@dataclass(frozen=True, eq=False)
class ShapeModel:
    """A Gaussian over shapes, in the training data's units.

    `mean` is (M, D), `modes` (K, M, D) and orthonormal, `variances` (K) and falling. `scores` (B, K) places the
    training shapes in standard deviations; B is 0 where they are unknown. `discarded_variance` is the sum over
    the modes that were not kept.
    """

    mean: Array
    modes: Array
    variances: Array
    scores: Array
    faces: Array | None = None
    discarded_variance: float = 0.0

    @property
    def dimension(self) -> int:
        return int(self.mean.shape[1])

    @property
    def size(self) -> float:
        return longest_side(self.mean)

    @property
    def explained(self) -> Array:
        """Each mode's share of the training set's whole variance."""
        return self.variances / (self.variances.sum() + self.discarded_variance)

    def instance(self, coefficients: ArrayLike) -> Array:
        """The (M, D) shape with these leading weights, in standard deviations."""
        weights = np.asarray(coefficients, dtype=np.float64)
        count = len(weights)
        return self.mean + np.einsum("k,kmd->md", weights * np.sqrt(self.variances[:count]), self.modes[:count])

    def coefficients(self, points: Array) -> Array:
        """The weights of the instance nearest to `points`, which are in the model's own frame."""
        return np.tensordot(self.modes, points - self.mean, 2) / np.sqrt(self.variances)

    def truncate(self, count: int) -> "ShapeModel":
        if count >= len(self.variances):
            return self
        return replace(
            self,
            modes=self.modes[:count],
            variances=self.variances[:count],
            scores=self.scores[:, :count],
            discarded_variance=self.discarded_variance + float(self.variances[count:].sum()),
        )
