"""The E-step on every point of the model."""

import numpy as np

from dld_cli.core.estep.exact import cloud_blocks, gaussian_sums
from dld_cli.core.fit.problem import Grip, Problem, placed, rotations_of
from dld_cli.core.fit.search.hypotheses import PIN_WEIGHT, seen_share
from dld_cli.core.kernels.descent import BALANCE_LIMIT
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.states import OMEGA, SCALE, TRANSLATION, VARIANCE
from dld_cli.core.kernels.tiles import WEIGHT, as_cloud
from dld_cli.core.shape import Array

BALANCE, WARY_BALANCE = 0.95, 0.5  # near 1, the scan's density says where each point belongs; clutter would abuse that
SMALLEST_SIGMA = 1e-5  # radii; float32 resolves no less
WHOLE = 0.95  # above this coverage, a gap is taken for misfit and not for a missing part
RIM = 0.12  # radii; this near to an unseen part, a point's due share of the matches is unknown
PIN_SIGMA = 0.05  # radii; below this σ a landmark's pull stops growing, as it is placed no better than that
HANDICAPS = (1.0, 1.1, 1.3)  # of the weightings in `_agreeing_weights`: the first that agrees says the most


class Matcher:
    """The E-step, with mixing weights that it balances from call to call, as Sinkhorn's iteration does."""

    def __init__(self, problem: Problem, state: Array, grip: Grip) -> None:
        self.problem, self.omega_range = problem, problem.omega_range(grip)
        scan = problem.scan
        moved = placed(problem.pyramid.full, state[None])[0, :, : problem.dimension]
        self.seen, self.inner = _visibility(problem, moved)
        self.balance = WARY_BALANCE if grip is Grip.WARY else BALANCE
        self.shares, weights = _agreeing_weights(problem, moved, self.inner)
        self.mixing, self.parts = self.shares.copy(), cloud_blocks(scan.points, weights)

    def __call__(self, shape: Array, state: Array) -> tuple[Array, Array]:
        """Each point's share of the matches (M) and their weighted pull on it (3, M), in the model's frame.

        Updates σ² and ω in `state`.
        """
        problem, rotation = self.problem, rotations_of(state)
        variance, omega = state[VARIANCE], state[OMEGA]
        moved = state[SCALE] * rotation @ shape + state[TRANSLATION:VARIANCE, None]
        outliers = problem.outlier_term(variance, omega)
        cloud = as_cloud(moved.T, self.mixing)
        sums, affinity, residual = gaussian_sums(
            cloud, self.parts, variance, outliers, problem.reach * float(np.sqrt(variance))
        )
        self._evidence = affinity, outliers, (1 - omega) / (2 * np.pi * variance) ** (problem.dimension / 2)
        mass = sums[WEIGHT].sum() + 1e-12
        sums = sums[:, : len(self.shares)] / mass
        state[VARIANCE] = max(residual / (mass * problem.dimension), SMALLEST_SIGMA**2)
        state[OMEGA] = np.clip(1 - mass, *self.omega_range)
        matched = sums[WEIGHT]
        if self.inner.any():
            wanted = self.mixing * (matched @ self.inner) / (self.shares @ self.inner) / (matched + 1e-15)
            boost = np.clip(wanted.astype(np.float32) ** np.float32(self.balance), 1 / BALANCE_LIMIT, BALANCE_LIMIT)
            self.mixing = self.shares * np.where(self.inner, boost, 1)
        if problem.pins:
            weight = PIN_WEIGHT * min(1.0, float(variance) / PIN_SIGMA**2)
            sums[:3, problem.pins.columns] += weight * problem.pins.places.T
            matched[problem.pins.columns] += weight
        return matched, rotation.T / state[SCALE] @ (sums[:3] - matched * moved)

    def objective(self) -> float:
        """The negative log-likelihood a scan point, at the last call."""
        affinity, outliers, normaliser = self._evidence
        weights = np.concatenate([part[WEIGHT] for part in self.parts])
        return -float(weights @ np.log(normaliser * (affinity + outliers) + 1e-300))


def _visibility(problem: Problem, moved: Array) -> tuple[Array, Array]:
    """How far the scan shows each model point, and which lie in the part that it shows, away from its rim."""
    resolution = problem.scan.at(1024)
    probes = resolution.places()
    seen = seen_share(nearest(probes, moved, tiled=True)[0][:, 0], resolution.probe_spacing)
    if problem.scan.is_scatter:  # any point may be missing
        return seen, np.zeros(len(moved), bool)
    if seen @ problem.pyramid.full.shares > WHOLE:
        return seen, np.ones(len(moved), bool)
    return seen, nearest(moved[seen < 1], moved, tiled=True)[0][:, 0] > RIM


def _agreeing_weights(problem: Problem, moved: Array, inner: Array) -> tuple[Array, Array]:
    """Weights for the model's points and the scan's, under which the two have the same density.

    A scan that is sampled as the model is, or evenly, says where each point belongs by its density. For any other,
    only areas can be compared.
    """
    scan, model_areas = problem.scan, problem.pyramid.full.shares
    model_counts, scan_counts = np.full(len(moved), 1 / len(moved)), np.full(len(scan.points), 1 / len(scan.points))
    choices = [(model_counts, scan_counts), (model_areas, scan_counts), (model_areas, scan.areas)]
    if not inner.any():
        return choices[0 if scan.is_scatter else -1]
    patches = problem.scan.at(64)
    centres = patches.centres
    model_patch, scan_patch = (nearest(centres, points, tiled=True)[1][:, 0] for points in (moved, scan.points))
    used = np.bincount(model_patch, inner, len(centres)) > 0

    def disagreement(weights: tuple[Array, Array]) -> float:
        ours = np.bincount(model_patch, weights[0], len(centres))[used]
        theirs = np.bincount(scan_patch, weights[1], len(centres))[used]
        return float(np.abs(ours / ours.sum() - theirs / (theirs.sum() + 1e-12)).sum())

    return choices[int(np.argmin(np.array([disagreement(choice) for choice in choices]) * HANDICAPS))]
