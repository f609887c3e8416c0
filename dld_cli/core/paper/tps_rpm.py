"""TPS-RPM (Chui and Rangarajan 2003): softassign under deterministic annealing, with a thin-plate spline."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.neighbours import farthest_points, nearest
from dld_cli.core.paper import dld
from dld_cli.core.paper.dld import State, Task
from dld_cli.core.paper.estep import Expectation

# The authors' schedule, for sets in a unit box. Both penalties fall with the temperature T.
FIRST_TEMPERATURE, COOLING, STEPS_A_TEMPERATURE = 0.5, 0.93, 5
BENDING, AFFINE = 1.0, 0.01
LAST_TEMPERATURE = 0.2  # of the mean squared distance between neighbours: by then matches are nearly one to one
SINKHORN_STEPS = 3  # each softassign starts from the scaling of the one before
CONTROL_POINTS = 300


@dataclass(frozen=True, eq=False)
class Spline:
    """The moved points are `source + basis @ parameters`, whose first D + 1 rows are the affine part."""

    basis: Array
    bending: Array
    affine: Array

    @classmethod
    def on(cls, source: Array) -> "Spline":
        dimension = source.shape[1]
        rows = farthest_points(source, CONTROL_POINTS, 0)[0]
        homogeneous = np.column_stack([np.ones(len(source)), source])
        distances = np.sqrt(sum((source[:, axis, None] - source[rows, axis]) ** 2 for axis in range(dimension)))
        radial = distances**2 * np.log(distances + 1e-300) if dimension == 2 else -distances
        free = np.linalg.qr(homogeneous[rows], "complete")[0][:, dimension + 1 :]  # warps with no affine part
        bending = np.pad(free.T @ radial[rows] @ free, (dimension + 1, 0))
        affine = np.diag(np.pad(np.ones(dimension), (1, free.shape[1])))
        return cls(np.hstack([homogeneous, radial @ free]), bending, affine)


def tps_rpm(task: Task) -> Iterator[State]:
    """`task.gamma` is the first weight of the bending energy."""
    source, spline = task.model.mean, Spline.on(task.model.mean)
    last = max(LAST_TEMPERATURE * float(np.mean(nearest(source, source, 2)[0][:, 1] ** 2)), 1e-6)
    levels = max(1, int(np.log(last / FIRST_TEMPERATURE) / np.log(COOLING)) + 1)
    temperatures = np.repeat(FIRST_TEMPERATURE * COOLING ** np.arange(levels), STEPS_A_TEMPERATURE)
    state, scaling = dld.initial_state(task.model, task.target), np.ones(len(source))
    for iteration, temperature in enumerate(temperatures, 1):
        matches, scaling = softassign(task, state.moved, temperature, scaling)
        weighted = spline.basis.T * matches.model_mass
        penalty = len(source) * temperature * (task.gamma * spline.bending + AFFINE * spline.affine)
        system = weighted @ spline.basis + penalty + 1e-10 * np.eye(len(penalty))
        parameters = np.linalg.solve(system, spline.basis.T @ matches.pull - weighted @ source)

        state = dld.update_variance(replace(state, moved=source + spline.basis @ parameters), matches, task.target)
        energy = state.variance * source.shape[1] * matches.model_mass.sum() + np.vdot(parameters, penalty @ parameters)
        yield replace(state, objective=float(energy) / len(source), converged=iteration == len(temperatures))


def softassign(task: Task, moved: Array, temperature: float, scaling: Array) -> tuple[Expectation, Array]:
    """Normalise the columns and rows of exp(-d² / T) in turn, each with a slack entry for outliers.

    The E-step normalises the columns; the rows' factors go in as its mixing weights, and are returned. Where the
    target has more points, a row sums to its share of them, or the model would settle on any M of them.
    """
    slack, share = np.sqrt(temperature / FIRST_TEMPERATURE) / np.e, max(len(task.target) / len(moved), 1.0)
    for _ in range(SINKHORN_STEPS):
        matches = task.estep(moved, task.target, temperature / 2, slack, scaling)
        scaling = scaling / (matches.model_mass / share + slack * scaling)
    return Expectation(matches.model_mass / share, matches.target_mass / share, matches.pull / share, 0.0), scaling
