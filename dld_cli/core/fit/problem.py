"""One model and one scan, and the way between their frames and the user's."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dld_cli.core.errors import DldError
from dld_cli.core.estep.expectation import outlier_term, outlier_volume
from dld_cli.core.fit.prepare.pyramid import Level, Pyramid
from dld_cli.core.fit.prepare.scan import Scan
from dld_cli.core.kernels.states import COEFFICIENTS, OMEGA, ROTATION, SCALE, TRANSLATION, VARIANCE
from dld_cli.core.kernels.tiles import padded
from dld_cli.core.settings import Settings
from dld_cli.core.shape import Array
from dld_cli.core.similarity import Similarity

FREE_SCALE = (0.1, 20.0)  # the model's radius over the scan's
FREE_OMEGA = (0.01, 0.8)
WARY_OMEGA = 0.98  # so high that even a point on the model is half an outlier, and one beside it pulls no more
FIRST_OMEGA = 0.05
AS_GIVEN_ANGLE = np.radians(20)
REACH = 4.0  # σ; farther pairs are not summed
LEAST_RESIDUAL = 0.002  # radii; no real model is trusted to be better
GRAIN = 0.1  # of the spacing: how far a curved surface lies from the planes through its samples
OUTLIER_DENSITY = 0.02  # outliers fill a box a few radii wide


class Grip(IntEnum):
    """What a run of EM takes the scan to be."""

    WHOLE = 0  # the object: every model point is due its share of the matches
    PART = 1  # a part of it: model points may go unmatched
    WARY = 2  # the object among other surfaces, such as hair: these must not draw the model out


@dataclass(frozen=True, eq=False)
class Pins:
    """Known matches: columns of the pyramid's full level, and their (L, 3) places in the scan's frame."""

    columns: Array
    places: Array

    @classmethod
    def of(cls, landmarks: Mapping[int, ArrayLike], pyramid: Pyramid, scan: Scan) -> "Pins":
        count, places = len(pyramid.order), np.zeros((len(landmarks), 3))
        for row, (index, place) in enumerate(landmarks.items()):
            if not isinstance(index, int | np.integer) or not 0 <= index < count:
                raise DldError(f"landmark {index} is not a point of the model", f"Give 0 to {count - 1}")
            if np.shape(place) != (scan.dimension,) or not np.isfinite(place).all():
                raise DldError(f"landmark {index} has no valid position", f"Give {scan.dimension} finite coordinates")
            places[row, : scan.dimension] = scan.frame(np.asarray(place, dtype=np.float64))
        return cls(pyramid.columns[list(landmarks)], places)

    def level(self, pyramid: Pyramid) -> Level:
        """The pinned points alone."""
        count = len(self.columns)
        columns = np.pad(self.columns, (0, padded(count) - count), "edge")
        return Level(pyramid.full.basis.take(columns, axis=1), np.zeros(count), np.zeros(count), 0.0)


@dataclass(frozen=True, eq=False)
class Problem:
    pyramid: Pyramid
    scan: Scan
    settings: Settings
    pins: Pins | None = None

    @property
    def dimension(self) -> int:
        return self.scan.dimension

    @property
    def scale_range(self) -> tuple[float, float]:
        bounds = self.settings.scale_bounds()
        factor = self.scan.frame.scale / self.pyramid.frame.scale
        return FREE_SCALE if bounds is None else (bounds[0] * factor, bounds[1] * factor)

    @cached_property
    def outlier_density(self) -> float:
        return 1 / outlier_volume(self.scan.points) if self.scan.is_scatter else OUTLIER_DENSITY

    @property
    def reach(self) -> float:
        return np.inf if self.settings.estep == "direct" else REACH

    def outlier_term(self, variance: float, omega: float, total_mixing: int = 1) -> float:
        """The E-step's c, for model points whose mixing weights add up to `total_mixing`."""
        return outlier_term(variance, omega, total_mixing, 1 / self.outlier_density, self.dimension)

    def omega_range(self, grip: Grip) -> tuple[float, float]:
        if self.settings.omega is not None:
            return float(self.settings.omega), float(self.settings.omega)
        return (WARY_OMEGA, WARY_OMEGA) if grip is Grip.WARY else FREE_OMEGA

    def expected_residual(self, scale: float) -> float:
        """How far from the scan a right fit lies: what the model lacks, the scan's noise, and the grain of both."""
        grain = GRAIN * max(self.pyramid.levels[-1].spacing * scale, self.scan.spacing)
        return float(np.linalg.norm([self.pyramid.residual * scale, self.scan.noise, grain, LEAST_RESIDUAL * scale]))

    def iterations(self, wanted: int) -> int:
        return min(wanted, self.settings.max_iterations or wanted)

    def user_points(self, state: Array) -> Array:
        moved = placed(self.pyramid.full, state[None])[0, self.pyramid.columns, : self.dimension]
        return self.scan.frame.inverse()(moved)

    def user_sigma(self, state: Array) -> float:
        return float(np.sqrt(state[VARIANCE])) / self.scan.frame.scale

    def radius_of(self, pose: Similarity) -> float:
        """The model's radius in the scan's frame."""
        return pose.scale * self.scan.frame.scale / self.pyramid.frame.scale

    def state_of(self, pose: Similarity, coefficients: Array) -> Array:
        """The inverse of `user_pose`."""
        inner = self.scan.frame.after(pose).after(self.pyramid.frame.inverse())
        weights = coefficients[: self.pyramid.modes]
        return as_states(np.array([inner.scale]), inner.rotation[None], inner.translation[None], weights)[0]

    def is_as_given(self, states: Array) -> Array:
        """Which states leave the model nearly in the target's own orientation."""
        kept = slice(self.dimension)
        traces = np.einsum("hij,ij->h", rotations_of(states)[:, kept, kept], self.scan.frame.rotation)
        return traces > self.dimension - 2 + 2 * np.cos(AS_GIVEN_ANGLE)

    def user_pose(self, state: Array) -> Similarity:
        """From the model's units to the target's."""
        kept = slice(self.dimension)
        pose = Similarity(float(state[SCALE]), rotations_of(state)[kept, kept], state[TRANSLATION:VARIANCE][kept])
        return self.scan.frame.inverse().after(pose).after(self.pyramid.frame)


def as_states(scales: Array, rotations: Array, translations: Array, coefficients: Array) -> Array:
    """(H,), (H, D, D), (H, D) and (H, K) as rows of `kernels.states`."""
    count, dimension = translations.shape
    states = np.zeros((count, COEFFICIENTS + coefficients.shape[-1]))
    turns = np.tile(np.eye(3), (count, 1, 1))
    turns[:, :dimension, :dimension] = rotations
    states[:, SCALE], states[:, ROTATION:TRANSLATION] = scales, turns.reshape(count, 9)
    states[:, TRANSLATION : TRANSLATION + dimension] = translations
    states[:, OMEGA], states[:, COEFFICIENTS:] = FIRST_OMEGA, coefficients
    return states


def rotations_of(states: Array) -> Array:
    return states[..., ROTATION:TRANSLATION].reshape(*states.shape[:-1], 3, 3)


def is_mirrored(state: Array) -> bool:
    return bool(np.linalg.det(rotations_of(state)) < 0)


def placed(level: Level, states: Array) -> Array:
    """(H, size, 3): where each state puts the level's points."""
    turned = level.instances(states[:, COEFFICIENTS:]) @ rotations_of(states).swapaxes(1, 2)
    return states[:, SCALE, None, None] * turned + states[:, None, TRANSLATION:VARIANCE]
