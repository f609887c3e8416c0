"""The M-step of the search: one Gauss-Newton step on shape and pose together."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.compiler import inlined, kernel, step
from dld_cli.core.kernels.lanes import WIDTH, load, root, spread, store, total
from dld_cli.core.kernels.states import COEFFICIENTS, ROTATION, SCALE, TRANSLATION
from dld_cli.core.kernels.tiles import WEIGHT

# A step holds the coefficients and then these, all in the model's frame.
TURN, GROWTH, SHIFT, POSE_SIZE = 0, 3, 4, 7
IDLE_TILE = 1e-5  # a tile with less of the matched mass than this is left out of the sums


@step
def fill_gradient(basis: Array, modes: int, state: Array, shape: Array, sums: Array, gradient: Array) -> None:
    """Jᵀ times the matches' pull on each point. That pull, in the model's frame, replaces PX in `sums`."""
    for column in range(0, basis.shape[1], WIDTH):
        matched = load(sums, WEIGHT, column)
        x = load(sums, 0, column) - matched * spread(state[TRANSLATION])
        y = load(sums, 1, column) - matched * spread(state[TRANSLATION + 1])
        z = load(sums, 2, column) - matched * spread(state[TRANSLATION + 2])
        for axis in range(3):
            at = ROTATION + axis
            turned = spread(state[at]) * x + spread(state[at + 3]) * y + spread(state[at + 6]) * z
            store(sums, axis, column, spread(1 / state[SCALE]) * turned - matched * load(shape, axis, column))
    for mode in range(modes):
        gradient[mode] = _dot(basis, 3 * mode + 3, sums)
    gradient[modes + GROWTH] = _dot(shape, 0, sums)
    for axis in range(3):
        after, before, turn, shift = (axis + 1) % 3, (axis + 2) % 3, spread(0), spread(0)
        for column in range(0, basis.shape[1], WIDTH):
            turn = turn + load(shape, after, column) * load(sums, before, column)
            turn = turn - load(shape, before, column) * load(sums, after, column)
            shift = shift + load(sums, axis, column)
        gradient[modes + TURN + axis], gradient[modes + SHIFT + axis] = total(turn), total(shift)


@step
def _dot(vectors: Array, row: int, others: Array) -> float:
    """Of three rows from `row` on, with the first three of `others`."""
    x = y = z = spread(0)
    for column in range(0, vectors.shape[1], WIDTH):
        x = x + load(vectors, row, column) * load(others, 0, column)
        y = y + load(vectors, row + 1, column) * load(others, 1, column)
        z = z + load(vectors, row + 2, column) * load(others, 2, column)
    return total(x + y + z)


@step
def fill_jacobian(basis: Array, modes: int, shape: Array, sums: Array, mass: float, out: Array) -> int:
    """Write the weighted Jacobian of the tiles that have matches; return the columns used."""
    used = 0
    for column in range(0, basis.shape[1], WIDTH):
        matched = load(sums, WEIGHT, column)
        if total(matched) < IDLE_TILE * mass:
            continue
        weight = root(matched + spread(1e-12))
        for axis in range(3):
            for mode in range(modes):
                store(out, mode, used, weight * load(basis, 3 * mode + 3 + axis, column))
            for other in range(3):
                store(out, modes + SHIFT + other, used, weight if other == axis else spread(0))
            after, before = (axis + 1) % 3, (axis + 2) % 3
            store(out, modes + TURN + axis, used, spread(0))
            store(out, modes + TURN + after, used, weight * load(shape, before, column))
            store(out, modes + TURN + before, used, spread(0) - weight * load(shape, after, column))
            store(out, modes + GROWTH, used, weight * load(shape, axis, column))
            used += WIDTH
    return used


@step
def fill_gram(rows: Array, used: int, factor: float, gram: Array) -> None:
    """The lower triangle of `factor * rows @ rows.T`. Blocks of 2 by 2 stay in registers, even in those of AVX2."""
    for i in range(0, rows.shape[0], 2):
        for j in range(0, i + 1, 2):
            ac = ad = bc = bd = spread(0)
            for column in range(0, used, WIDTH):
                a, b = load(rows, i, column), load(rows, i + 1, column)
                c, d = load(rows, j, column), load(rows, j + 1, column)
                ac, ad, bc, bd = ac + a * c, ad + a * d, bc + b * c, bd + b * d
            gram[i, j], gram[i, j + 1] = factor * total(ac), factor * total(ad)
            gram[i + 1, j], gram[i + 1, j + 1] = factor * total(bc), factor * total(bd)


@step
def factorise(gram: Array, size: int) -> None:
    """Cholesky, in place. The factor L fills the lower triangle, and Lᵀ the upper."""
    for j in range(size):
        gram[j, j] = np.sqrt(max(gram[j, j], 1e-9))
        for i in range(j + 1, size):
            gram[j, i] = gram[i, j] = gram[i, j] / gram[j, j]
        for i in range(j + 1, size):
            _subtract(gram[i], gram[i, j], gram[j], j + 1, i + 1)


@step
def solve(factors: Array, values: Array) -> None:
    """Replace the right-hand side `values` by the solution."""
    for j in range(len(values)):
        values[j] /= factors[j, j]
        _subtract(values, values[j], factors[j], j + 1, len(values))
    for j in range(len(values) - 1, -1, -1):
        values[j] /= factors[j, j]
        _subtract(values, values[j], factors[j], 0, j)


@inlined
def _subtract(values: Array, factor: float, others: Array, start: int, stop: int) -> None:
    for k in range(np.uint64(start), np.uint64(stop)):
        values[k] -= factor * others[k]


@kernel
def advance(state: Array, modes: int, change: Array, lowest_scale: float, highest_scale: float) -> None:
    """Apply a step to a state. The turn goes through Cayley's formula, which gives an exact rotation of any size."""
    for mode in range(modes):
        state[COEFFICIENTS + mode] += change[mode]
    x, y, z = change[modes + TURN] / 2, change[modes + TURN + 1] / 2, change[modes + TURN + 2] / 2
    gain = 2 / (1 + x * x + y * y + z * z)
    for axis in range(3):
        at = ROTATION + 3 * axis
        a, b, c = state[at], state[at + 1], state[at + 2]
        shift = a * change[modes + SHIFT] + b * change[modes + SHIFT + 1] + c * change[modes + SHIFT + 2]
        state[TRANSLATION + axis] += state[SCALE] * shift
        u, v, w = b * z - c * y, c * x - a * z, a * y - b * x
        state[at] = a + gain * (u + v * z - w * y)
        state[at + 1] = b + gain * (v + w * x - u * z)
        state[at + 2] = c + gain * (w + u * y - v * x)
    state[SCALE] = min(max(state[SCALE] * (1 + change[modes + GROWTH]), lowest_scale), highest_scale)
