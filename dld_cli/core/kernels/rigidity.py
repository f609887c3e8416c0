"""The local step of as-rigid-as-possible deformation (Sorkine and Alexa 2007)."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.compiler import kernel, step


@kernel
def fit_rotations(starts: Array, links: Array, rest: Array, points: Array, smoothing: float, rotations: Array) -> None:
    """Improve each point's (3, 3) rotation from its edges at `rest` to its edges at `points`.

    Point i is linked to `links[starts[i] : starts[i + 1]]`. With `smoothing`, its neighbours' rotations count too.
    """
    covariance = np.empty((3, 3))
    for point in range(len(points)):
        for row in range(3):
            for column in range(3):
                covariance[row, column] = 0.0
        for link in range(starts[point], starts[point + 1]):
            other = links[link]
            square = 0.0
            for axis in range(3):
                square += (rest[point, axis] - rest[other, axis]) ** 2
            for row in range(3):
                edge = points[point, row] - points[other, row]
                for column in range(3):
                    covariance[row, column] += edge * (rest[point, column] - rest[other, column])
                    covariance[row, column] += smoothing * square * rotations[other, row, column]
        for _ in range(3):
            _turn_towards(covariance, rotations, point)


@kernel
def turned_edges(starts: Array, links: Array, rest: Array, rotations: Array, sums: Array) -> None:
    """For each point, the sum of its edges at `rest`, each turned by the mean of the rotations at its two ends."""
    for point in range(len(rest)):
        for row in range(3):
            total = 0.0
            for link in range(starts[point], starts[point + 1]):
                other = links[link]
                for column in range(3):
                    turn = rotations[point, row, column] + rotations[other, row, column]
                    total += turn * (rest[point, column] - rest[other, column])
            sums[point, row] = total / 2


@step
def _turn_towards(covariance: Array, rotations: Array, point: int) -> None:
    """One step towards the nearest rotation (Müller et al. 2016), taken as a Cayley transform."""
    x = y = z = agreement = 0.0
    for column in range(3):
        a, b, c = rotations[point, 0, column], rotations[point, 1, column], rotations[point, 2, column]
        x += b * covariance[2, column] - c * covariance[1, column]
        y += c * covariance[0, column] - a * covariance[2, column]
        z += a * covariance[1, column] - b * covariance[0, column]
        agreement += a * covariance[0, column] + b * covariance[1, column] + c * covariance[2, column]
    half = 0.6 / (abs(agreement) + 1e-30)
    x, y, z = half * x, half * y, half * z
    factor = 2 / (1 + x * x + y * y + z * z)
    for column in range(3):
        a, b, c = rotations[point, 0, column], rotations[point, 1, column], rotations[point, 2, column]
        u, v, w = y * c - z * b, z * a - x * c, x * b - y * a
        rotations[point, 0, column] = a + factor * (u + y * w - z * v)
        rotations[point, 1, column] = b + factor * (v + z * u - x * w)
        rotations[point, 2, column] = c + factor * (w + x * v - y * u)
