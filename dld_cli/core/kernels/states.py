"""A hypothesis as one row of numbers, and the points that it puts in the scan's frame.

A basis is a float32 table whose row `3 * k + axis` holds the mean (k = 0) or mode k, scaled to one standard deviation.
"""

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.compiler import step
from dld_cli.core.kernels.lanes import WIDTH, load, spread, store

# Where each part of a state starts. The rotation is 3 by 3, row by row; a determinant of -1 means a mirror image.
SCALE, ROTATION, TRANSLATION, VARIANCE, OMEGA, COEFFICIENTS = 0, 1, 10, 13, 14, 15


@step
def place(basis: Array, modes: int, state: Array, shape: Array, moved: Array) -> None:
    """Write the instance to the first three rows of `shape`, and the posed instance to those of `moved`."""
    for axis in range(3):
        for column in range(0, basis.shape[1], WIDTH):
            store(shape, axis, column, load(basis, axis, column))
        for mode in range(modes):
            weight = spread(state[COEFFICIENTS + mode])
            for column in range(0, basis.shape[1], WIDTH):
                store(
                    shape, axis, column, load(shape, axis, column) + weight * load(basis, 3 * mode + 3 + axis, column)
                )
    for axis in range(3):
        for column in range(0, basis.shape[1], WIDTH):
            value = spread(state[TRANSLATION + axis])
            for other in range(3):
                value = value + spread(state[SCALE] * state[ROTATION + 3 * axis + other]) * load(shape, other, column)
            store(moved, axis, column, value)
