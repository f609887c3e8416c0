"""The local step of as-rigid-as-possible deformation (Sorkine and Alexa 2007)."""

from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.compiler import inlined, kernel

Vector = tuple[float, float, float]


@kernel
def fit_rotations(starts: Array, links: Array, rest: Array, points: Array, smoothing: float, rotations: Array) -> None:
    """Improve each point's (3, 3) rotation from its edges at `rest` to its edges at `points`.

    Point i is linked to `links[starts[i] : starts[i + 1]]`. With `smoothing`, its neighbours' rotations count too.
    """
    for point in range(len(points)):
        first = second = third = (0.0, 0.0, 0.0)  # the rows of the covariance
        for link in range(starts[point], starts[point + 1]):
            other = np.uint32(links[link])
            at_rest, now = _edge(rest, point, other), _edge(points, point, other)
            share = smoothing * _dot(at_rest, at_rest)
            first = _added(_added(first, now[0], at_rest), share, _row(rotations, other, 0))
            second = _added(_added(second, now[1], at_rest), share, _row(rotations, other, 1))
            third = _added(_added(third, now[2], at_rest), share, _row(rotations, other, 2))
        covariance = (first, second, third)
        for _ in range(3):
            _turn_towards(covariance, rotations, point)


@kernel
def turned_edges(starts: Array, links: Array, rest: Array, rotations: Array, sums: Array) -> None:
    """For each point, the sum of its edges at `rest`, each turned by the mean of the rotations at its two ends."""
    for point in range(len(rest)):
        x = y = z = 0.0
        for link in range(starts[point], starts[point + 1]):
            other = np.uint32(links[link])
            edge = _edge(rest, point, other)
            x += _dot(_added(_row(rotations, point, 0), 1.0, _row(rotations, other, 0)), edge)
            y += _dot(_added(_row(rotations, point, 1), 1.0, _row(rotations, other, 1)), edge)
            z += _dot(_added(_row(rotations, point, 2), 1.0, _row(rotations, other, 2)), edge)
        sums[point, 0], sums[point, 1], sums[point, 2] = x / 2, y / 2, z / 2


@inlined
def _edge(points: Array, point: int, other: Any) -> Vector:
    return points[point, 0] - points[other, 0], points[point, 1] - points[other, 1], points[point, 2] - points[other, 2]


@inlined
def _row(rotations: Array, point: Any, row: int) -> Vector:
    return rotations[point, row, 0], rotations[point, row, 1], rotations[point, row, 2]


@inlined
def _added(vector: Vector, factor: float, other: Vector) -> Vector:
    return vector[0] + factor * other[0], vector[1] + factor * other[1], vector[2] + factor * other[2]


@inlined
def _dot(one: Vector, other: Vector) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


@inlined
def _turn_towards(covariance: tuple[Vector, Vector, Vector], rotations: Array, point: int) -> None:
    """One step towards the nearest rotation (Müller et al. 2016), taken as a Cayley transform."""
    x = y = z = agreement = 0.0
    for column in range(3):
        a, b, c = rotations[point, 0, column], rotations[point, 1, column], rotations[point, 2, column]
        x += b * covariance[2][column] - c * covariance[1][column]
        y += c * covariance[0][column] - a * covariance[2][column]
        z += a * covariance[1][column] - b * covariance[0][column]
        agreement += a * covariance[0][column] + b * covariance[1][column] + c * covariance[2][column]
    half = 0.6 / (abs(agreement) + 1e-30)
    x, y, z = half * x, half * y, half * z
    factor = 2 / (1 + x * x + y * y + z * z)
    for column in range(3):
        a, b, c = rotations[point, 0, column], rotations[point, 1, column], rotations[point, 2, column]
        u, v, w = y * c - z * b, z * a - x * c, x * b - y * a
        rotations[point, 0, column] = a + factor * (u + y * w - z * v)
        rotations[point, 1, column] = b + factor * (v + z * u - x * w)
        rotations[point, 2, column] = c + factor * (w + x * v - y * u)
