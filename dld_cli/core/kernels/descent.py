"""The search's EM loop and its yardstick, each run on many hypotheses in one call."""

from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.compiler import kernel, step
from dld_cli.core.kernels.lanes import WIDTH, load, spread, total
from dld_cli.core.kernels.mixture import accumulate
from dld_cli.core.kernels.neighbours import column_in, search_tile
from dld_cli.core.kernels.newton import (
    GROWTH,
    POSE_SIZE,
    advance,
    factorise,
    fill_gradient,
    fill_gram,
    fill_jacobian,
    solve,
)
from dld_cli.core.kernels.states import COEFFICIENTS, OMEGA, SCALE, VARIANCE, place
from dld_cli.core.kernels.tiles import WEIGHT, tile_boxes

BALANCE_LIMIT = 20.0  # the most that balancing multiplies or divides a mixing weight by
SMALLEST_SIGMA = 1e-5  # radii; float32 resolves no less
LOCKED = 1e12  # the stiffness that holds a scale still
DAMPING = 1e-2  # keeps the pose solvable when the matches lie on a line


class Schedule(NamedTuple):
    """One run of EM. Lengths are in the scan's frame."""

    iterations: int
    modes: int
    dimension: int
    first_sigma: float  # σ is learned, above a floor that falls from this ...
    last_sigma: float  # ... to this
    samples: float  # how many independent points the data count as, against the prior
    scale_range: tuple[float, float]
    omega_range: tuple[float, float]
    outlier_density: float
    balance: float  # 0 leaves the mixing weights alone; 1 gives every model point its share of the matches
    momentum: float
    hessian_age: int  # the Hessian only steers, so it serves for this many iterations
    reach: float  # in σ


@kernel
def descend(
    basis: Array, shares: Array, target: Array, landmarks: Array, schedule: Schedule, states: Array, jacobian: Array
) -> None:
    """Improve each state in place. `landmarks` is a cloud of known places for the last columns of `basis`."""
    modes, width = schedule.modes, basis.shape[1]
    size = modes + POSE_SIZE
    lowest_scale, highest_scale = schedule.scale_range
    shape, moved, sums = (
        np.empty((3, width), np.float32),
        np.empty((4, width), np.float32),
        np.empty((4, width), np.float32),
    )
    affinity = np.empty(target.shape[1], np.float32)
    gram = np.empty((jacobian.shape[0], jacobian.shape[0]), np.float64)
    solution, change = np.empty(size, np.float64), np.empty(size, np.float64)
    cooling = (schedule.last_sigma / schedule.first_sigma) ** (1.5 / schedule.iterations)

    for hypothesis in range(len(states)):
        state, floor, held = states[hypothesis], schedule.first_sigma, 0.0
        for column in range(width):
            moved[WEIGHT, column] = shares[column] if column < len(shares) else 0.0
        for row in range(size):
            change[row] = 0.0
        for iteration in range(schedule.iterations):
            variance, omega = max(state[VARIANCE], floor * floor), state[OMEGA]
            floor = max(floor * cooling, schedule.last_sigma)
            place(basis, modes, state, shape, moved)

            # E-step. Both sets' weights sum to one.
            outlier_term = (2 * np.pi * variance) ** (schedule.dimension / 2) * schedule.outlier_density
            outlier_term *= omega / (1 - omega)
            reach = schedule.reach * np.sqrt(variance)
            residual = accumulate(moved, target, variance, outlier_term, reach, sums, affinity)
            mass = 1e-9
            for column in range(width):
                mass += sums[WEIGHT, column]
            state[VARIANCE] = max(residual / (mass * schedule.dimension), SMALLEST_SIGMA**2)
            state[OMEGA] = min(max(1 - mass, schedule.omega_range[0]), schedule.omega_range[1])
            if schedule.balance:
                for column in range(len(shares)):
                    wanted = moved[WEIGHT, column] * mass / (sums[WEIGHT, column] + 1e-12)
                    wanted = np.float32(wanted + 1e-12) ** np.float32(schedule.balance)
                    moved[WEIGHT, column] = shares[column] * min(max(wanted, 1 / BALANCE_LIMIT), BALANCE_LIMIT)
            for mark in range(landmarks.shape[1]):
                column, weight = width - landmarks.shape[1] + mark, mass * landmarks[WEIGHT, mark]
                for row in range(4):
                    sums[row, column] = weight * (landmarks[row, mark] if row < WEIGHT else 1.0)

            # M-step, with a standard normal prior on the coefficients.
            precision = schedule.samples * state[SCALE] ** 2 / (mass * variance)
            if iteration % schedule.hessian_age == 0:
                fill_gram(jacobian, fill_jacobian(basis, modes, shape, sums, mass, jacobian), precision, gram)
                for row in range(size):
                    gram[row, row] += 1.0 if row < modes else DAMPING + 1e-5 * gram[row, row]
                gram[modes + GROWTH, modes + GROWTH] += LOCKED * (lowest_scale == highest_scale)
                factorise(gram, size)
                held = precision * mass
            fill_gradient(basis, modes, state, shape, sums, solution)
            for row in range(size):
                solution[row] = precision * solution[row] - (state[COEFFICIENTS + row] if row < modes else 0.0)
            solve(gram, solution)
            caution = min(1.0, held / (precision * mass))  # the Hessian is too soft once σ has fallen
            for row in range(size):
                change[row] = caution * solution[row] + schedule.momentum * change[row]
            advance(state, modes, change, lowest_scale, highest_scale)


@kernel
def measure(
    basis: Array, size: int, modes: int, probes: Array, backdrop: Array, states: Array, forward: Array, backward: Array
) -> None:
    """How each state lies against the scan. `probes` and `backdrop` have three rows of places and three of normals.

    `forward[h]` runs from each probe to the nearest model point, and `backward[h]` from each model point to the
    nearest of the backdrop. Row 0 of each is the squared distance, and row 1 its part along the scan's normal.
    """
    shape, moved = np.empty((3, basis.shape[1]), np.float32), np.empty((4, basis.shape[1]), np.float32)
    probe_boxes, back_boxes = tile_boxes(probes), tile_boxes(backdrop)
    gaps = np.empty((1, max(basis.shape[1], backdrop.shape[1])), np.float32)
    best = np.empty((2, WIDTH), np.float32)
    for h in range(len(states)):
        place(basis, modes, states[h], shape, moved)
        boxes = tile_boxes(moved)
        for probe in range(forward.shape[2]):
            if probe % WIDTH == 0:
                search_tile(moved, size, boxes, probes, probe_boxes, probe // WIDTH, gaps, best)
            point = column_in(best, 0, probe % WIDTH)
            forward[h, 0, probe], forward[h, 1, probe] = best[0, probe % WIDTH], _height(probes, probe, moved, point)
        for point in range(backward.shape[2]):
            if point % WIDTH == 0:
                search_tile(backdrop, backdrop.shape[1], back_boxes, moved, boxes, point // WIDTH, gaps, best)
            probe = column_in(best, 0, point % WIDTH)
            backward[h, 0, point] = best[0, point % WIDTH]
            backward[h, 1, point] = _height(backdrop, probe, moved, point)


@kernel
def keep_apart(basis: Array, size: int, states: Array, apart: float, kept: Array) -> int:
    """Fill `kept` with the first states that are no nearer than `apart` to one kept before; return how many."""
    shape, moved = np.empty((3, basis.shape[1]), np.float32), np.empty((3, basis.shape[1]), np.float32)
    shapes, count = np.empty((3 * len(kept), basis.shape[1]), np.float32), 0
    for row in range(len(states)):
        if count == len(kept):
            break
        place(basis, len(basis) // 3 - 1, states[row], shape, moved)
        for axis in range(3):
            for column in range(basis.shape[1]):
                shapes[3 * count + axis, column] = moved[axis, column] if column < size else 0.0
        for other in range(count):
            squares = spread(0)
            for axis in range(3):
                for column in range(0, basis.shape[1], WIDTH):
                    gap = load(shapes, 3 * count + axis, column) - load(shapes, 3 * other + axis, column)
                    squares = squares + gap * gap
            if total(squares) < apart**2 * size:
                break
        else:
            kept[count] = row
            count += 1
    return count


@step
def _height(probes: Array, probe: int, moved: Array, point: int) -> np.float32:
    height = np.float32(0)
    for axis in range(3):
        height += probes[3 + axis, probe] * (probes[axis, probe] - moved[axis, point])
    return height * height
