"""Many guesses at a fit, improved and scored side by side."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dld_cli.core.fit.prepare.pyramid import Level
from dld_cli.core.fit.problem import Grip, Problem, placed
from dld_cli.core.kernels.descent import Schedule, descend, measure
from dld_cli.core.kernels.lanes import WIDTH
from dld_cli.core.kernels.newton import POSE_SIZE
from dld_cli.core.kernels.states import COEFFICIENTS, OMEGA, SCALE, VARIANCE
from dld_cli.core.kernels.tiles import as_cloud, table
from dld_cli.core.shape import Array
from dld_cli.core.threads import blocks, in_parallel

# Lengths are in radii of the scan, unless they are said to be in spacings.
SIGMA_FLOOR = 0.35  # spacings; lower and clusters snap to one another, higher and thin parts shrink
MOMENTUM = 0.5  # EM slides slowly along a surface; more than this overshoots in so few iterations
BALANCE = 0.5  # more finds a stray limb sooner, and is more easily misled
SCALE_STIFFNESS = 30.0  # stops a blurred model from shrinking into the scan
PIN_WEIGHT = 0.05  # a landmark pulls like this share of the scan
PIN_TOLERANCE = 0.15  # a landmark missed by this much costs as much as a fit twice as loose

SHARPNESS = 0.06  # spacings; gaps below this all count as a match
FAR_GAP = 0.3  # and gaps above this all count as a miss, so that clutter costs every hypothesis alike
NEAR_GAP = 0.08  # within this, a scan point counts as explained
SLIDE_WEIGHT = 0.1  # of a gap along the surface, which is mostly sampling
UNSEEN_GAP = 0.06  # as `FAR_GAP`, from the model to the scan
BACKWARD_WEIGHT = 0.6  # less lets hair outvote a face; more shrinks the model into a fragment
COVERAGE_WEIGHT = 0.15  # at 0, one patch of a huge model explains anything
PRIOR_WEIGHT = 0.3  # of the squared coefficients, against one probe


class Stage(NamedTuple):
    """One run of EM, whatever the model and the scan."""

    clusters: int  # of the scan
    modes: int
    iterations: int
    samples: float  # how many independent points the data count as, against the prior
    heat: float  # the first floor under σ, as a multiple of the last


class Scores(NamedTuple):
    """One entry a hypothesis. A lower `cost` is better."""

    cost: Array
    coverage: Array  # the share of the model that the scan shows
    explained: Array  # the share of the scan that the model lies on
    residual: Array  # the geometric mean of the scan's height above the model


def improve(problem: Problem, states: Array, stage: Stage, grip: Grip) -> Array:
    """The states after one run of EM."""
    resolution = problem.scan.at(stage.clusters)
    modes = min(stage.modes, problem.pyramid.modes)
    states = states.copy()

    def run(level: Level, rows: Array) -> None:
        floor = SIGMA_FLOOR * max(resolution.spacing, level.spacing * float(np.median(states[rows, SCALE])))
        schedule = Schedule(
            iterations=problem.iterations(stage.iterations),
            modes=modes,
            dimension=problem.dimension,
            first_sigma=floor * stage.heat,
            last_sigma=floor,
            samples=float(stage.samples),
            scale_stiffness=SCALE_STIFFNESS,
            scale_range=problem.scale_range,
            omega_range=problem.omega_range(grip),
            outlier_density=problem.outlier_density,
            balance=0.0 if grip is Grip.PART else BALANCE,
            momentum=MOMENTUM,
            reach=problem.reach,
        )
        states[rows] = run_em(problem, level, level.shares, resolution.cloud, states[rows], schedule)

    states[:, SCALE] = np.clip(states[:, SCALE], *problem.scale_range)
    _by_level(problem, states, resolution.spacing, run)
    return states


def run_em(problem: Problem, level: Level, shares: Array, cloud: Array, states: Array, schedule: Schedule) -> Array:
    """`descend` on a copy of the states, which start afresh in σ and in the modes that the schedule leaves out."""
    states = states.copy()
    states[:, COEFFICIENTS + schedule.modes :] = states[:, VARIANCE] = 0
    states[:, SCALE] = np.clip(states[:, SCALE], *schedule.scale_range)
    states[:, OMEGA] = np.clip(states[:, OMEGA], *schedule.omega_range)
    basis, pins = level.basis, table(4, 0)
    if problem.pins:
        basis = np.hstack([basis, problem.pins.level(problem.pyramid).basis])
        pins = as_cloud(problem.pins.places, PIN_WEIGHT)
    # Rows in fours for the Gram blocks; a spare tile keeps the rows off the same cache sets.
    jacobian = table((schedule.modes + POSE_SIZE + 4) // 4 * 4, 3 * basis.shape[1] + WIDTH)
    descend(basis, shares, cloud, pins, schedule, states, jacobian)
    return states


def score(
    problem: Problem, states: Array, clusters: int, modes: int, fineness: float = 2.0, two_sided: bool = True
) -> Scores:
    """Judge states by `clusters` points of the scan, against a model level that is `fineness` times as fine.

    Unless `two_sided`, unseen parts of the model cost nothing. A coarse score needs that to find a small fragment,
    because blur hides the misfit of a model that has shrunk into it.
    """
    resolution, backdrop = problem.scan.at(clusters), problem.scan.at(clusters * round(fineness**2))
    modes = min(modes, problem.pyramid.modes)
    blur = (SHARPNESS * resolution.spacing) ** 2
    unseen_gap = max(UNSEEN_GAP, 0.5 * resolution.spacing)
    scores = Scores(*np.empty((4, len(states))))

    def run(level: Level, rows: Array) -> None:
        forward = np.empty((len(rows), 2, len(resolution.weights)), np.float32)
        backward = np.empty((len(rows), 2, level.size), np.float32)
        measure(level.basis, modes, resolution.probes, backdrop.probes, states[rows], forward, backward)
        to_model = surface_gaps(
            forward[:, 0], forward[:, 1], (level.spacing * states[rows, SCALE, None]).astype(np.float32)
        )
        to_scan = surface_gaps(backward[:, 0], backward[:, 1], backdrop.probe_spacing)
        scores.cost[rows] = _misfit(to_model + blur, FAR_GAP) @ resolution.weights
        scores.cost[rows] += two_sided * BACKWARD_WEIGHT * (_misfit(to_scan + blur, unseen_gap) @ level.counts)
        scores.coverage[rows] = seen_share(np.sqrt(backward[:, 0]), resolution.probe_spacing) @ level.shares
        scores.explained[rows] = (to_model < NEAR_GAP**2) @ resolution.weights
        scores.residual[rows] = np.exp(0.5 * np.log(forward[:, 1] + 1e-7) @ resolution.weights)

    _by_level(problem, states, resolution.spacing / fineness, run)
    cost = scores.cost - two_sided * COVERAGE_WEIGHT * np.log(scores.coverage + 0.02)
    cost += PRIOR_WEIGHT / max(clusters, 256) * (states[:, COEFFICIENTS : COEFFICIENTS + modes] ** 2).sum(axis=1)
    return scores._replace(cost=np.nan_to_num(cost + pin_cost(problem, states), nan=np.inf))


def pin_cost(problem: Problem, states: Array) -> Array | float:
    if not problem.pins:
        return 0.0
    misses = ((placed(problem.pins.level(problem.pyramid), states) - problem.pins.places) ** 2).sum(axis=2)
    return np.log1p(misses / PIN_TOLERANCE**2).mean(axis=1)


def _misfit(squares: Array, limit: float) -> Array:
    """The logarithm of a gap, levelling off at `limit`."""
    return -0.5 * np.log(1 / squares + 1 / limit**2)


def surface_gaps(squares: Array, heights: Array, spacing: Array | float) -> Array:
    """Squared distances to a surface, from those to its nearest sample and their squared parts along the normal."""
    slides = np.maximum(squares - heights, 0)
    return heights + SLIDE_WEIGHT * slides + np.maximum(np.sqrt(slides) - 0.7 * spacing, 0) ** 2


def seen_share(distances: Array, spacing: float) -> Array:
    """1 for a model point that lies among scan points of this spacing, falling to 0 for one clearly outside them."""
    return np.clip(2.5 - 2 * distances / spacing, 0, 1)


def distinct(problem: Problem, states: Array, cost: Array, count: int, apart: float) -> Array:
    """The rows of the best `count` states, no two of which are within a root-mean-square distance `apart`."""
    order = np.argsort(cost, kind="stable")[: 8 * count + 32]
    shapes = placed(problem.pyramid.levels[0], states[order])
    flat = shapes.reshape(len(order), -1).astype(np.float32)
    norms = (flat * flat).sum(axis=1)
    kept: list[int] = []
    crowded = np.zeros(len(order), bool)
    for rank in range(len(order)):
        if not crowded[rank] and len(kept) < count:
            kept.append(rank)
            crowded |= norms + norms[rank] - 2 * (flat @ flat[rank]) < apart**2 * shapes.shape[1]
    return order[kept]


def _by_level(problem: Problem, states: Array, spacing: float, run: Callable[[Level, Array], None]) -> None:
    """Share the states out among threads, each on the level that has this spacing at its scale."""
    indices = problem.pyramid.level_indices(spacing / states[:, SCALE])
    groups = [(problem.pyramid.levels[index], np.flatnonzero(indices == index)) for index in sorted(set(indices))[::-1]]
    in_parallel(lambda job: run(*job), [(level, rows[part]) for level, rows in groups for part in blocks(len(rows), 4)])
