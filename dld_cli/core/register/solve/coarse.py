"""EM on clusters, for many hypotheses side by side."""

from collections.abc import Callable

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.descent import Schedule, descend
from dld_cli.core.kernels.lanes import WIDTH
from dld_cli.core.kernels.newton import POSE_SIZE
from dld_cli.core.kernels.states import COEFFICIENTS, OMEGA, SCALE, VARIANCE
from dld_cli.core.kernels.threads import blocks, in_parallel
from dld_cli.core.kernels.tiles import as_cloud, table
from dld_cli.core.model.pyramid import Level
from dld_cli.core.quantiles import median
from dld_cli.core.register.solve.mixture import Mixture
from dld_cli.core.tuning import Overlap, Stage


def improve(mixture: Mixture, states: Array, stage: Stage, overlap: Overlap) -> Array:
    """The states after one run of EM, each on the level of the model that is as fine as the scan's clusters."""
    resolution = mixture.view.at(stage.clusters)
    states = states.copy()

    def run(level: Level, rows: Array) -> None:
        spacing = max(resolution.spacing, level.spacing * float(median(states[rows, SCALE])))
        floor = mixture.tuning.sigma_floor * spacing
        plan = schedule(mixture, overlap, stage.iterations, stage.modes, (floor * stage.heat, floor), stage.samples)
        states[rows] = run_em(mixture, level, level.shares, resolution.cloud, states[rows], plan)

    states[:, SCALE] = np.clip(states[:, SCALE], *mixture.bounds.scale)
    by_level(mixture, states, resolution.spacing, run)
    return states


def schedule(
    mixture: Mixture, overlap: Overlap, iterations: int, modes: int, sigmas: tuple[float, float], samples: float
) -> Schedule:
    return Schedule(
        iterations=mixture.bounds.capped(iterations),
        modes=min(modes, mixture.pyramid.modes),
        dimension=mixture.pyramid.dimension,
        first_sigma=sigmas[0],
        last_sigma=sigmas[1],
        samples=float(samples),
        scale_range=mixture.bounds.scale,
        omega_range=mixture.omega_range(overlap),
        outlier_density=mixture.outlier_density,
        balance=0.0 if overlap is Overlap.PARTIAL else mixture.tuning.balance,
        momentum=mixture.tuning.momentum,
        hessian_age=mixture.tuning.hessian_age,
        reach=mixture.bounds.reach,
    )


def run_em(mixture: Mixture, level: Level, shares: Array, cloud: Array, states: Array, plan: Schedule) -> Array:
    """`descend` on a copy of the states, which start afresh in σ and in the modes that the plan leaves out."""
    states = states.copy()
    states[:, COEFFICIENTS + plan.modes :] = 0
    states[:, VARIANCE] = 0
    states[:, SCALE] = np.clip(states[:, SCALE], *plan.scale_range)
    states[:, OMEGA] = np.clip(states[:, OMEGA], *plan.omega_range)
    basis = level.basis
    known = table(4, 0)
    landmarks = mixture.bounds.landmarks
    if landmarks:
        basis = np.hstack([basis, landmarks.level.basis])
        known = as_cloud(landmarks.places, mixture.tuning.landmark_weight)
    # Rows in pairs for the Gram blocks; a spare tile keeps the rows off the same cache sets.
    jacobian = table((plan.modes + POSE_SIZE + 1) // 2 * 2, 3 * basis.shape[1] + WIDTH)
    descend(basis, shares, cloud, known, plan, states, jacobian)
    return states


def by_level(mixture: Mixture, states: Array, spacing: float, run: Callable[[Level, Array], None]) -> None:
    """Share the states out among threads, each on the level that has this spacing at its scale."""
    indices = mixture.pyramid.level_indices(spacing / states[:, SCALE])
    jobs = []
    for index in sorted(set(indices), reverse=True):
        level = mixture.pyramid.levels[index]
        rows = np.flatnonzero(indices == index)
        jobs += [(level, rows[part]) for part in blocks(len(rows), 4)]
    in_parallel(lambda job: run(*job), jobs)
