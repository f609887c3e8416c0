"""The Gaussian sums of the E-step, in one pass that never stores the matrix P."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.compiler import kernel
from dld_cli.core.kernels.lanes import WIDTH, at_most, exp2, first_lane, load, spread, store, total
from dld_cli.core.kernels.tiles import WEIGHT, squared_gaps, tile_boxes

# Keeps a point that nothing reaches an outlier; well above any sum of clamped exponentials.
SMALLEST_OUTLIER_TERM = 1e-19
GROUP = 4  # target points that share one update of the sums, which would otherwise be bound by memory


@kernel
def accumulate(
    model: Array, target: Array, variance: float, outlier_term: float, reach: float, sums: Array, affinity: Array
) -> float:
    """Fill `sums` with the rows of PX and P1, and `affinity` with K'1; return the sum of p·distance².

    The model's weights are mixing proportions and the target's are counts. Tiles more than `reach` apart are skipped.
    """
    model_boxes, target_boxes = tile_boxes(model), tile_boxes(target)
    near = np.empty(model_boxes.shape[1], np.int64)
    gaussians = np.empty((GROUP, model.shape[1]), np.float32)
    moments = np.empty((GROUP, 4), np.float32)
    rate = spread(-0.5 * np.log2(np.e) / variance)
    outlier_term = max(outlier_term, SMALLEST_OUTLIER_TERM)
    limit = spread(min(reach * reach, 1e30))
    residual = 0.0
    for row in range(4):
        for column in range(0, sums.shape[1], WIDTH):
            store(sums, row, column, spread(0))

    for tile in range(target.shape[1] // WIDTH):
        count = 0
        for first in range(0, model_boxes.shape[1], WIDTH):
            bits = at_most(squared_gaps(model_boxes, first, target_boxes, tile, 3), limit)
            while bits:
                near[count] = (first + first_lane(bits)) * WIDTH
                count += 1
                bits &= bits - 1

        for start in range(tile * WIDTH, (tile + 1) * WIDTH, GROUP):
            for member in range(GROUP):
                point = start + member
                x, y, z = spread(target[0, point]), spread(target[1, point]), spread(target[2, point])
                mass = squares = spread(0)
                for slot in range(count):
                    column = near[slot]
                    dx, dy, dz = load(model, 0, column) - x, load(model, 1, column) - y, load(model, 2, column) - z
                    squared = dx * dx + dy * dy + dz * dz
                    gaussian = exp2(squared * rate) * load(model, WEIGHT, column)
                    store(gaussians, member, slot * WIDTH, gaussian)
                    mass = mass + gaussian
                    squares = squares + gaussian * squared
                affinity[point] = total(mass)
                share = target[WEIGHT, point] / (affinity[point] + outlier_term)
                residual += share * total(squares)
                for axis in range(3):
                    moments[member, axis] = share * target[axis, point]
                moments[member, WEIGHT] = share

            for row in range(4):
                a, b = spread(moments[0, row]), spread(moments[1, row])
                c, d = spread(moments[2, row]), spread(moments[3, row])
                for slot in range(count):
                    column, at = near[slot], slot * WIDTH
                    value = load(sums, row, column) + a * load(gaussians, 0, at) + b * load(gaussians, 1, at)
                    store(sums, row, column, value + c * load(gaussians, 2, at) + d * load(gaussians, 3, at))
    return residual
