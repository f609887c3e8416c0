"""The E-step on every point of the model."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.descent import BALANCE_LIMIT, SMALLEST_SIGMA
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.states import OMEGA, SCALE, TRANSLATION, VARIANCE
from dld_cli.core.kernels.tiles import WEIGHT, as_cloud
from dld_cli.core.paper.estep.exact import cloud_blocks, gaussian_sums
from dld_cli.core.register.solve.mixture import Mixture
from dld_cli.core.register.solve.states import placed, rotations_of
from dld_cli.core.scan.view import seen_share
from dld_cli.core.tuning import Overlap


class Matches(NamedTuple):
    mass: Array  # (M) each point's share of the matches
    pull: Array  # (3, M) their weighted pull on it, in the model's frame
    state: Array  # the state that was matched, with the σ² and ω that the matches give
    mixing: Array  # the weights for the next E-step, balanced as in Sinkhorn's iteration
    objective: float  # the negative log-likelihood a scan point


@dataclass(frozen=True, eq=False)
class Matcher:
    mixture: Mixture
    overlap: Overlap
    seen: Array  # how far the scan shows each model point
    balanced: Array  # which model points are held to their share of the matches
    shares: Array
    parts: list[Array]  # the scan's weighted points

    @classmethod
    def by_density(cls, mixture: Mixture, state: Array, overlap: Overlap) -> "Matcher":
        """Balances the part that the scan shows, away from its rim. A small gap is misfit, and not a missing part."""
        moved, seen = _visibility(mixture, state)
        inner = np.ones(len(moved), bool)
        if seen @ mixture.pyramid.full.shares <= (1 + mixture.tuning.whole) / 2:
            inner = nearest(moved[seen < 1], moved, tiled=True)[0][:, 0] > 1.5 * mixture.tuning.near
        shares, weights = _agreeing_weights(mixture, moved, inner)
        return cls(mixture, overlap, seen, inner, shares, cloud_blocks(mixture.view.points, weights))

    @classmethod
    def by_count(cls, mixture: Mixture, state: Array, overlap: Overlap) -> "Matcher":
        """Every point counts alike, and any may be missing."""
        view, counts = mixture.view, mixture.pyramid.full.counts
        parts = cloud_blocks(view.points, view.weights)
        _, seen = _visibility(mixture, state)
        return cls(mixture, overlap, seen, np.zeros(len(counts), bool), counts, parts)

    def __call__(self, shape: Array, state: Array, mixing: Array) -> Matches:
        mixture = self.mixture
        tuning = self.mixture.tuning
        dimension = self.mixture.pyramid.dimension
        rotation = rotations_of(state)
        variance = float(state[VARIANCE])
        omega = state[OMEGA]
        moved = state[SCALE] * rotation @ shape + state[TRANSLATION:VARIANCE, None]
        outliers = mixture.outlier_term(variance, omega)
        reach = mixture.bounds.reach * variance**0.5
        sums, affinity, residual = gaussian_sums(as_cloud(moved.T, mixing), self.parts, variance, outliers, reach)
        density = (affinity + outliers) * ((1 - omega) / (2 * np.pi * variance) ** (dimension / 2))
        objective = -float(np.concatenate([part[WEIGHT] for part in self.parts]) @ np.log(density + 1e-300))
        total = sums[WEIGHT].sum() + 1e-12
        sums = sums[:, : len(self.shares)] / total
        state = state.copy()
        state[VARIANCE] = max(residual / (total * dimension), SMALLEST_SIGMA**2)
        state[OMEGA] = np.clip(1 - total, *mixture.omega_range(self.overlap))
        mass = sums[WEIGHT]
        if self.balanced.any():
            wanted = mixing * (mass @ self.balanced) / (self.shares @ self.balanced) / (mass + 1e-15)
            power = tuning.balance if self.overlap is Overlap.CLUTTERED else tuning.fine_balance
            boost = np.clip(wanted.astype(np.float32) ** np.float32(power), 1 / BALANCE_LIMIT, BALANCE_LIMIT)
            mixing = self.shares * np.where(self.balanced, boost, 1)
        landmarks = mixture.bounds.landmarks
        if landmarks:  # their pull stops growing once σ is finer than they can be placed
            weight = tuning.landmark_weight * min(1.0, variance / (0.625 * tuning.near) ** 2)
            sums[:3, landmarks.columns] += weight * landmarks.places.T
            mass[landmarks.columns] += weight
        pull = rotation.T / state[SCALE] @ (sums[:3] - mass * moved)
        return Matches(mass, pull, state, mixing, objective)


def _visibility(mixture: Mixture, state: Array) -> tuple[Array, Array]:
    """Where the model's points lie, and how far the scan shows each."""
    moved = placed(mixture.pyramid.full, state[None])[0, :, : mixture.pyramid.dimension]
    resolution = mixture.view.at(1024)
    gaps = nearest(resolution.places(), moved, tiled=True)[0][:, 0]
    return moved, seen_share(gaps, resolution.probe_spacing)


def _agreeing_weights(mixture: Mixture, moved: Array, inner: Array) -> tuple[Array, Array]:
    """Weights for the model's points and the scan's, under which the two have the same density.

    A scan that is sampled as the model is, or evenly, says where each point belongs by its density. For any other,
    only areas can be compared. The earlier choices say more, so the later ones have a handicap.
    """
    view = mixture.view
    level = mixture.pyramid.full
    choices = [(level.counts, view.counts), (level.shares, view.counts), (level.shares, view.weights)]
    if not inner.any():
        return choices[-1]
    centres = view.at(64).centres
    model_patch = nearest(centres, moved, tiled=True)[1][:, 0]
    scan_patch = nearest(centres, view.points, tiled=True)[1][:, 0]
    used = np.bincount(model_patch, inner, len(centres)) > 0

    def disagreement(weights: tuple[Array, Array]) -> float:
        ours = np.bincount(model_patch, weights[0], len(centres))[used]
        theirs = np.bincount(scan_patch, weights[1], len(centres))[used]
        return float(np.abs(ours / ours.sum() - theirs / (theirs.sum() + 1e-12)).sum())

    handicaps = (1.0, 1.1, 1.3)
    costs = np.array([disagreement(choice) for choice in choices]) * handicaps
    return choices[int(costs.argmin())]
