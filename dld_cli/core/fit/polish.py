"""The last EM run, on every point of the model, with the free-form field that `--refine` adds."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.estep.exact import cloud_blocks, gaussian_sums
from dld_cli.core.fit.hypotheses import PIN_WEIGHT, REACH, seen_share
from dld_cli.core.fit.linear import bending, gradient_of, jacobian, pose_motion, prior_stiffness, shape_of
from dld_cli.core.fit.settle import is_coarser, settle
from dld_cli.core.fit.membrane import Membrane
from dld_cli.core.fit.problem import OUTLIER_DENSITY, Grip, Problem, placed, rotations_of
from dld_cli.core.kernels.descent import BALANCE_LIMIT, DAMPING, LOCKED
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.newton import GROWTH, POSE_SIZE, SHIFT, TURN, advance
from dld_cli.core.kernels.states import COEFFICIENTS, OMEGA, SCALE, TRANSLATION, VARIANCE
from dld_cli.core.kernels.tiles import WEIGHT, as_cloud
from dld_cli.core.shape import Array

ITERATIONS = 40
SAMPLES = 450.0  # misfit is smooth along a surface, so that more points than this bring no independent evidence
BALANCE, WARY_BALANCE = 0.95, 0.5
MOMENTUM = 0.6
SETTLED = 0.05  # σ; a smaller step ends the run
CONVERGED = 0.5
BRACING = 150.0  # how many independent measurements the struts count as
SMALLEST_SIGMA = 1e-5
HESSIAN_POINTS = 3000  # the Hessian only steers, so a sample of the points serves
HESSIAN_AGE = 8  # iterations
WHOLE = 0.95  # above this coverage, a gap is taken for misfit and not for a missing part
RIM = 0.12  # radii; this near to an unseen part, a point's due share of the matches is unknown
REFINE_ITERATIONS = 24
REFINE_STIFFNESS = (30.0, 1.0)


@dataclass(frozen=True, eq=False)
class Polished:
    state: Array
    iterations: int
    converged: bool
    displacement: Array | None = None  # (M, 3), in the pyramid's frame and order


class Matcher:
    """The E-step, with mixing weights that it balances from call to call, as Sinkhorn's iteration does."""

    def __init__(self, problem: Problem, state: Array, grip: Grip) -> None:
        self.problem, self.omega_range = problem, problem.omega_range(grip)
        scan = problem.scan
        moved = placed(problem.pyramid.full, state[None])[0, :, : problem.dimension]
        self.inner = _well_inside(problem, moved)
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
        outliers = (2 * np.pi * variance) ** (problem.dimension / 2) * OUTLIER_DENSITY * omega / (1 - omega)
        cloud = as_cloud(moved.T, self.mixing)
        sums, _, residual = gaussian_sums(cloud, self.parts, variance, outliers, REACH * float(np.sqrt(variance)))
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
            # The search's weight would override the scan here, where the model is free enough to obey.
            weight = PIN_WEIGHT * min(1.0, float(variance) / 0.05**2)
            sums[:3, problem.pins.columns] += weight * problem.pins.places.T
            matched[problem.pins.columns] += weight
        return matched, rotation.T / state[SCALE] @ (sums[:3] - matched * moved)


def polish(problem: Problem, state: Array, grip: Grip) -> Polished:
    state = state.copy()
    modes, match = problem.pyramid.modes, Matcher(problem, state, grip)
    samples = min(SAMPLES, len(problem.scan.points))
    stiffness = prior_stiffness(problem)
    shape, change, bends = shape_of(problem, state), np.zeros(modes + POSE_SIZE), np.zeros((3, 1))

    for iteration in range(problem.iterations(ITERATIONS)):
        variance = state[VARIANCE]
        precision = samples * state[SCALE] ** 2 / variance
        matched, pull = match(shape, state)
        if iteration % HESSIAN_AGE == 0:
            hessian = _hessian(problem, shape, matched)
        gradient = precision * gradient_of(problem, shape, pull)
        gradient[:modes] -= state[COEFFICIENTS:]
        strains, relief = problem.pyramid.struts.linearised(state[COEFFICIENTS:])
        prior = np.diag(stiffness)
        prior[:modes, :modes] += BRACING * strains @ strains.T
        gradient[:modes] += BRACING * strains @ relief
        step = np.linalg.solve(precision * hessian + prior, gradient)

        # The Hessian is a stale sample, so the step is cut back to the minimum of the true quadratic along it.
        bent = bending(problem, step[:modes])
        motion = ((bent + pose_motion(shape, step[modes:])) ** 2).sum(axis=0) @ matched
        length = min(1.0, gradient @ step / (precision * motion + step @ prior @ step + 1e-300))
        change, bends = length * step + MOMENTUM * change, length * bent + MOMENTUM * bends
        advance(state, modes, change, *problem.scale_range)
        shape = shape + bends

        distance = state[SCALE] * length * np.sqrt(motion) / (1 - MOMENTUM)
        if iteration > 2 and distance < SETTLED * np.sqrt(variance) + SMALLEST_SIGMA and state[VARIANCE] > 0.95 * variance:
            break
    converged = iteration > 2 and distance < CONVERGED * np.sqrt(variance) + 10 * SMALLEST_SIGMA
    if is_coarser(problem, state):
        state = settle(problem, state)
    return Polished(state, iteration + 1, bool(converged), _refine(problem, state, match) if problem.settings.refine else None)


def _refine(problem: Problem, state: Array, match: Matcher) -> Array:
    """A displacement on top of the model's shape, under a membrane that softens as the matches sharpen."""
    state, shape = state.copy(), shape_of(problem, state)
    membrane = Membrane(problem.pyramid.neighbours)
    field = change = np.zeros_like(shape)
    for stiffness in np.geomspace(*REFINE_STIFFNESS, problem.iterations(REFINE_ITERATIONS)):
        matched, pull = match(shape + field, state)
        count = 1 / (matched @ matched + 1e-12)
        change = (
            membrane.solve(count * matched, count * (pull + matched * field), stiffness, field)
            - field
            + MOMENTUM * change
        )
        field = field + change
    return field.T


def _hessian(problem: Problem, shape: Array, matched: Array) -> Array:
    """JᵀWJ for a step of `kernels.newton`, from points drawn evenly by their share of the matches."""
    columns, weights = np.arange(len(matched)), matched
    if len(matched) > HESSIAN_POINTS:
        running = np.cumsum(matched)
        columns = np.searchsorted(running, (np.arange(HESSIAN_POINTS) + 0.5) / HESSIAN_POINTS * running[-1])
        weights = np.full(HESSIAN_POINTS, running[-1] / HESSIAN_POINTS)
    flat = (jacobian(problem, shape, columns) * np.sqrt(weights).astype(np.float32)).reshape(-1, 3 * len(columns))
    hessian = (flat @ flat.T).astype(np.float64)
    return hessian + 1e-4 * np.diag(hessian.diagonal())


def _well_inside(problem: Problem, moved: Array) -> Array:
    """Which model points lie in the part that the scan shows, away from its rim."""
    resolution = problem.scan.at(1024)
    probes = resolution.places()
    seen = seen_share(nearest(probes, moved, tiled=True)[0][:, 0], resolution.probe_spacing)
    if seen @ problem.pyramid.full.shares > WHOLE:
        return np.ones(len(moved), bool)
    return nearest(moved[seen < 1], moved, tiled=True)[0][:, 0] > RIM


def _agreeing_weights(problem: Problem, moved: Array, inner: Array) -> tuple[Array, Array]:
    """Weights for the model's points and the scan's, under which the two have the same density.

    A scan that is sampled as the model is, or evenly, says where each point belongs by its density. For any other,
    only areas can be compared.
    """
    scan, model_areas = problem.scan, problem.pyramid.full.shares
    model_counts, scan_counts = np.full(len(moved), 1 / len(moved)), np.full(len(scan.points), 1 / len(scan.points))
    choices = [(model_counts, scan_counts), (model_areas, scan_counts), (model_areas, scan.areas)]
    if not inner.any():
        return choices[-1]
    patches = problem.scan.at(64)
    centres = patches.centres
    model_patch, scan_patch = (nearest(centres, points, tiled=True)[1][:, 0] for points in (moved, scan.points))
    used = np.bincount(model_patch, inner, len(centres)) > 0

    def disagreement(weights: tuple[Array, Array]) -> float:
        ours = np.bincount(model_patch, weights[0], len(centres))[used]
        theirs = np.bincount(scan_patch, weights[1], len(centres))[used]
        return float(np.abs(ours / ours.sum() - theirs / (theirs.sum() + 1e-12)).sum())

    return choices[int(np.argmin(np.array([disagreement(choice) for choice in choices]) * (1.0, 1.1, 1.3)))]
