"""What an E-step returns, and the outlier term that it takes."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dld_cli.core.arrays import Array

# No side of the outliers' box counts as thinner than this share of the longest, or a flat target would have no volume.
THINNEST_SIDE = 0.02


@dataclass(frozen=True, eq=False)
class Expectation:
    """The three products of the matching probabilities P (M, N) that an M-step needs."""

    model_mass: Array  # P 1, (M)
    target_mass: Array  # Pᵀ 1, (N)
    pull: Array  # P X, (M, D)
    log_evidence: float  # the sum over target points of log(Kᵀ 1 + c)

    def centroids(self) -> Array:
        """The mean of each model point's matches."""
        return self.pull / np.maximum(self.model_mass, 1e-300)[:, None]


class EStep(Protocol):
    def __call__(
        self, moved: Array, target: Array, variance: float, outlier_term: float, mixing: Array | None = None
    ) -> Expectation:
        """Coordinates are centred and of order one. `mixing` weights the moved points' Gaussians; by default, by 1."""


def outlier_term(variance: float, omega: float, model_count: int, volume: float, dimension: int) -> float:
    """The paper's c: the uniform component, on the scale of one unnormalised Gaussian."""
    return float((2 * np.pi * variance) ** (dimension / 2) * omega / (1 - omega) * model_count / volume)


def outlier_volume(target: Array) -> float:
    """The paper's S: the unbiased estimate of the box that uniform outliers come from."""
    sides = np.ptp(target, axis=0) * (len(target) + 1) / max(len(target) - 1, 1)
    return float(np.maximum(sides, THINNEST_SIDE * sides.max()).prod())
