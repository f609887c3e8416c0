"""What EM works on: a model's points as a Gaussian mixture over one view of a scan, and the bounds on it."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.tiles import padded
from dld_cli.core.model.pyramid import Level, Pyramid
from dld_cli.core.paper.estep.expectation import outlier_term
from dld_cli.core.scan.view import View
from dld_cli.core.tuning import Overlap, Tuning

FREE_SCALE = (0.1, 20.0)  # the model's radius over the scan's
REACH = 4.0  # σ; farther pairs are not summed


@dataclass(frozen=True, eq=False)
class PinnedPoints:
    """Known matches: columns of the pyramid's full level, those alone as a level, and their (L, 3) places."""

    columns: Array
    level: Level
    places: Array

    @classmethod
    def of(cls, landmarks: Mapping[int, ArrayLike], pyramid: Pyramid, view: View) -> "PinnedPoints":
        count = len(landmarks)
        places = np.zeros((len(landmarks), 3))
        for row, (index, place) in enumerate(landmarks.items()):
            if not isinstance(index, int | np.integer) or not 0 <= index < len(pyramid.order):
                raise DldError(f"landmark {index} is not a point of the model", f"Give 0 to {len(pyramid.order) - 1}")
            if np.shape(place) != (pyramid.dimension,) or not np.isfinite(place).all():
                raise DldError(f"landmark {index} has no valid position", f"Give {pyramid.dimension} finite numbers")
            places[row, : pyramid.dimension] = view.frame(np.asarray(place, dtype=np.float64))
        columns = pyramid.columns[list(landmarks)]
        basis = pyramid.full.basis.take(np.pad(columns, (0, padded(count) - count), "edge"), axis=1)
        return cls(columns, Level(basis, np.zeros(count), np.zeros(count), 0.0), places)


@dataclass(frozen=True, eq=False)
class Bounds:
    """What the user has fixed. `scale` is the model's radius over the scan's."""

    scale: tuple[float, float] = FREE_SCALE
    omega: float | None = None
    gamma: float | None = None
    iterations: int | None = None
    reach: float = REACH
    landmarks: PinnedPoints | None = None

    def capped(self, iterations: int) -> int:
        return min(iterations, self.iterations or iterations)


@dataclass(frozen=True, eq=False)
class Mixture:
    pyramid: Pyramid
    view: View
    outlier_density: float
    bounds: Bounds
    tuning: Tuning

    def clustered(self) -> tuple["Mixture", Array]:
        """The same with the finest clusters of model and scan for their points; and each model point's cluster."""
        pyramid = copy(self.pyramid)
        bounds = self.bounds
        level = pyramid.levels[-1]
        pyramid.full = level
        labels = nearest(level.basis[: pyramid.dimension, : level.size].T, pyramid.mean, tiled=True)[1][:, 0]
        if bounds.landmarks:
            bounds = replace(bounds, landmarks=replace(bounds.landmarks, columns=labels[bounds.landmarks.columns]))
        return replace(self, pyramid=pyramid, view=self.view.clustered(), bounds=bounds), labels

    def outlier_term(self, variance: float, omega: float, total_mixing: int = 1) -> float:
        """The E-step's c, for model points whose mixing weights add up to `total_mixing`."""
        return outlier_term(variance, omega, total_mixing, 1 / self.outlier_density, self.pyramid.dimension)

    def omega_range(self, overlap: Overlap) -> tuple[float, float]:
        held = self.bounds.omega
        if held is None and overlap is Overlap.CLUTTERED:
            held = self.tuning.cluttered_omega
        return self.tuning.omega_range if held is None else (float(held), float(held))

    def expected_residual(self, scale: float) -> float:
        """How far from the scan a right fit lies: what the model lacks, the scan's noise, and the grain of both.

        A curved surface lies a tenth of its spacing from the planes through its samples, and no model is perfect.
        """
        grain = 0.1 * max(self.pyramid.levels[-1].spacing * scale, self.view.spacing)
        least = self.tuning.near / 40 * scale
        return float(np.linalg.norm([self.pyramid.residual * scale, self.view.noise, grain, least]))
