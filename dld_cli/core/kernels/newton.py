"""The M-step of the search: one Gauss-Newton step on shape and pose together."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.compiler import kernel, step
from dld_cli.core.kernels.lanes import WIDTH, load, root, spread, store, total
from dld_cli.core.kernels.states import COEFFICIENTS, ROTATION, SCALE, TRANSLATION
from dld_cli.core.kernels.tiles import WEIGHT

# A step holds the coefficients and then these, all in the model's frame. The residual is the Jacobian's last row.
TURN, GROWTH, SHIFT, POSE_SIZE = 0, 3, 4, 7
IDLE_TILE = 1e-5  # a tile with less of the matched mass than this is left out of the sums


@step
def fill_jacobian(basis: Array, modes: int, state: Array, shape: Array, sums: Array, mass: float, out: Array) -> int:
    """Write the weighted Jacobian and residual of the tiles that have matches; return the columns used."""
    used = 0
    for column in range(0, basis.shape[1], WIDTH):
        matched = load(sums, WEIGHT, column)
        if total(matched) < IDLE_TILE * mass:
            continue
        weight = root(matched + spread(1e-12))
        for axis in range(3):
            for mode in range(modes):
                store(out, mode, used, weight * load(basis, 3 * mode + 3 + axis, column))
            pull = spread(0)
            for other in range(3):
                offset = load(sums, other, column) - matched * spread(state[TRANSLATION + other])
                pull = pull + spread(state[ROTATION + 3 * other + axis] / state[SCALE]) * offset
                store(out, modes + SHIFT + other, used, weight if other == axis else spread(0))
            after, before = (axis + 1) % 3, (axis + 2) % 3
            store(out, modes + TURN + axis, used, spread(0))
            store(out, modes + TURN + after, used, weight * load(shape, before, column))
            store(out, modes + TURN + before, used, spread(0) - weight * load(shape, after, column))
            store(out, modes + GROWTH, used, weight * load(shape, axis, column))
            store(out, modes + POSE_SIZE, used, (pull - matched * load(shape, axis, column)) / weight)
            used += WIDTH
    return used


@step
def fill_gram(rows: Array, used: int, factor: float, gram: Array) -> None:
    """The lower triangle of `factor * rows @ rows.T`. Blocks of 2 by 4 stay in registers."""
    for i in range(0, rows.shape[0], 2):
        for j in range(0, i + 1, 4):
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = spread(0)
            for column in range(0, used, WIDTH):
                a, b = load(rows, i, column), load(rows, i + 1, column)
                c0, c1 = load(rows, j, column), load(rows, j + 1, column)
                c2, c3 = load(rows, j + 2, column), load(rows, j + 3, column)
                a0, a1, a2, a3 = a0 + a * c0, a1 + a * c1, a2 + a * c2, a3 + a * c3
                b0, b1, b2, b3 = b0 + b * c0, b1 + b * c1, b2 + b * c2, b3 + b * c3
            for offset, value in enumerate((total(a0), total(a1), total(a2), total(a3))):
                gram[i, j + offset] = factor * value
            for offset, value in enumerate((total(b0), total(b1), total(b2), total(b3))):
                gram[i + 1, j + offset] = factor * value


@step
def solve(gram: Array, size: int, solution: Array) -> None:
    """Cholesky, in place, on the system whose right-hand side is row `size`."""
    for j in range(size):
        pivot = np.sqrt(max(gram[j, j], 1e-9))
        gram[j, j] = pivot
        for i in range(j + 1, size + 1):
            gram[i, j] /= pivot
            solution[i] = gram[i, j]
        for i in range(j + 1, size + 1):
            row, factor = gram[i], solution[i]
            for k in range(np.uint64(j + 1), np.uint64(i + 1)):
                row[k] -= factor * solution[k]
    for j in range(size - 1, -1, -1):
        solution[j] = gram[size, j] / gram[j, j]
        for k in range(j):
            gram[size, k] -= gram[j, k] * solution[j]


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
