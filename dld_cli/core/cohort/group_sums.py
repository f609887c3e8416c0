"""Sums over groups, which cost the same for any number of groups, as a product with their indicators does not."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.compiler import kernel
from dld_cli.core.kernels.lanes import WIDTH, load, spread, store

STRIP = 4 * WIDTH  # columns at a time: their sums stay in registers, and their rows in the cache


def group_sums(values: Array, members: Array, ends: Array) -> Array:
    """(B, G, W) float32 sums of (N, W) values. Each row of `members` (B, N) lists the groups' rows, up to `ends`."""
    count, width = values.shape
    sums = np.empty((len(members) * len(ends), -(-width // STRIP) * STRIP), np.float32)
    room = np.zeros(count * STRIP + WIDTH, np.float32)
    aligned = -room.ctypes.data // room.itemsize % WIDTH  # a load across two cache lines costs double
    strip = room[aligned : aligned + count * STRIP].reshape(count, STRIP)
    for start in range(0, width, STRIP):
        strip[:, : width - start] = values[:, start : start + STRIP]
        _add_strip(strip, members, ends, sums, start)
    return sums.reshape(len(members), len(ends), -1)[..., :width]


@kernel
def _add_strip(strip: Array, members: Array, ends: Array, sums: Array, start: int) -> None:
    for batch in range(len(members)):
        first = 0
        for group in range(len(ends)):
            a = b = c = d = spread(np.float32(0))
            for row in members[batch, first : ends[group]]:
                a, b = a + load(strip, row, 0), b + load(strip, row, WIDTH)
                c, d = c + load(strip, row, 2 * WIDTH), d + load(strip, row, 3 * WIDTH)
            first, place = ends[group], batch * len(ends) + group
            store(sums, place, start, a)
            store(sums, place, start + WIDTH, b)
            store(sums, place, start + 2 * WIDTH, c)
            store(sums, place, start + 3 * WIDTH, d)
