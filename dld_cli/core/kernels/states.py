"""A hypothesis as one row of numbers, and the points that it puts in the scan's frame.

A basis is a float32 table whose row `3 * k + axis` holds the mean (k = 0) or mode k, scaled to one standard deviation.
"""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.compiler import kernel, step
from dld_cli.core.kernels.lanes import WIDTH, load, spread, store

# Where each part of a state starts. The rotation is 3 by 3, row by row; a determinant of -1 means a mirror image.
SCALE, ROTATION, TRANSLATION, VARIANCE, OMEGA, COEFFICIENTS = 0, 1, 10, 13, 14, 15


@step
def place(basis: Array, modes: int, state: Array, shape: Array, moved: Array) -> None:
    """Write the instance to the first three rows of `shape`, and the posed instance to those of `moved`."""
    for column in range(0, basis.shape[1], WIDTH):
        x, y, z = load(basis, 0, column), load(basis, 1, column), load(basis, 2, column)
        for row in range(3, 3 * modes + 3, 3):
            weight = spread(state[COEFFICIENTS + row // 3 - 1])
            x = x + weight * load(basis, row, column)
            y = y + weight * load(basis, row + 1, column)
            z = z + weight * load(basis, row + 2, column)
        for axis, values in enumerate((x, y, z)):
            at = ROTATION + 3 * axis
            turned = spread(state[at]) * x + spread(state[at + 1]) * y + spread(state[at + 2]) * z
            store(shape, axis, column, values)
            store(moved, axis, column, spread(state[SCALE]) * turned + spread(state[TRANSLATION + axis]))


@kernel
def fill_modes(modes: Array, deviations: Array, columns: Array, basis: Array) -> None:
    """Write the points `columns` of (K, M, D) unit modes, each scaled by its deviation, to their rows of `basis`."""
    for mode in range(len(deviations)):
        for axis in range(modes.shape[2]):
            values, row, deviation = modes[mode], basis[3 * mode + 3 + axis], deviations[mode]
            for column in range(len(columns)):
                row[column] = deviation * values[np.uint64(columns[column]), axis]
