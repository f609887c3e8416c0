"""The paper's linear-time E-step: K_YX is taken as K_YV K_VV⁻¹ K_VX, for a random sample V of both sets."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.paper.estep.exact import grid
from dld_cli.core.paper.estep.expectation import Expectation
from dld_cli.core.paper.estep.transforms import Transform, expectation_by, in_bandwidths, threaded_transform

RIDGE = 1e-9  # while σ is wide, K_VV is singular to working precision; this keeps its factor bounded
CHECKED_POINTS = 64
# The approximation should give each point an affinity of 1 with itself. Once it loses this much of that on average,
# σ is too small for the sample, and the exact sum over near neighbours takes over.
TOLERATED_LOSS = 0.01


@dataclass
class Nystrom:
    """Every call samples the same rows, so that the likelihood changes smoothly and EM can stop."""

    samples: int
    seed: int
    tolerated_loss: float = TOLERATED_LOSS
    _too_narrow: float = 0.0  # the largest σ² that the sample has failed at

    def __call__(
        self, moved: Array, target: Array, variance: float, outlier_term: float, mixing: Array | None = None
    ) -> Expectation:
        if variance > self._too_narrow:
            transform = self._transform(np.vstack([target, moved]), variance)
            if transform:
                return expectation_by(transform, moved, target, variance, outlier_term, mixing)
        self._too_narrow = max(self._too_narrow, variance)
        return grid(moved, target, variance, outlier_term, mixing)

    def _transform(self, both: Array, variance: float) -> Transform | None:
        from scipy.linalg import cho_factor, cho_solve

        rows = np.random.default_rng(self.seed).permutation(len(both))
        sample = in_bandwidths(both[rows[: self.samples]], variance)
        checked = in_bandwidths(both[rows[-CHECKED_POINTS:]], variance)
        factor = cho_factor(_gaussians(sample, sample) + RIDGE * np.eye(sample.shape[1]), check_finite=False)
        to_checked = _gaussians(sample, checked)
        own_affinities = (to_checked * cho_solve(factor, to_checked, check_finite=False)).sum(axis=0)
        if 1 - own_affinities.mean() > self.tolerated_loss:
            return None

        def through_sample(sources: Array, weights: Array, targets: Array) -> Array:
            gathered = threaded_transform(sources, weights, sample)
            return threaded_transform(sample, cho_solve(factor, gathered.T, check_finite=False).T, targets)

        return through_sample


def _gaussians(first: Array, second: Array) -> Array:
    squares = sum((first[axis, :, None] - second[axis]) ** 2 for axis in range(3))
    return np.exp(-np.minimum(squares, 40.0))
