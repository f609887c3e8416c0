"""Measures of a few points. Each is NaN where the points do not fix it."""

from math import atan2, copysign, degrees, hypot

import numpy as np

from dld_cli.core.arrays import Array

FLATTEST = 1e-6  # the least spread of a sphere's points over their greatest, and the least sine to a torsion's axis
MOST_STEPS = 30
SETTLED = 1e-5  # of the radius


def sphere(points: Array) -> tuple[Array, float]:
    """The centre and radius with the least squared distances from the points. In 2-D it is a circle."""
    offsets = points - points[0]
    terms = np.ones((len(points), points.shape[1] + 1))
    size = np.abs(offsets).max() or 1.0
    terms[:, :-1] = offsets = offsets / size
    ball, _, rank, _ = np.linalg.lstsq(terms, np.vecdot(offsets, offsets) / 2, rcond=FLATTEST)
    if rank < len(ball):
        return points[0] * np.nan, np.nan
    centre = ball[:-1]
    for _ in range(MOST_STEPS):  # Gauss and Newton's, from the algebraic fit, which is too small on a rough cap
        rays = offsets - centre
        radii = np.sqrt(np.vecdot(rays, rays)) + 1e-300
        terms[:, :-1] = rays / radii[:, None]
        ball = np.linalg.lstsq(terms, radii)[0]
        centre = centre + ball[:-1]
        if ball[:-1] @ ball[:-1] < (SETTLED * ball[-1]) ** 2:
            break
    return points[0] + size * centre, float(size * ball[-1])


def angle(first: Array, second: Array) -> float:
    """In degrees, from 0 to 180."""
    first, second = first * hypot(*second), second * hypot(*first)
    apart, together = hypot(*(first - second)), hypot(*(first + second))
    return degrees(2 * atan2(apart, together)) if apart or together else np.nan


def torsion(first: Array, second: Array, axis: Array) -> float:
    """In degrees, from -180 to 180: the right-handed turn about `axis` that takes `first` over `second`."""
    x, y, z = axis.tolist()
    crossing = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    start, end, least = crossing @ first, crossing @ second, FLATTEST * hypot(x, y, z)
    if hypot(*start) <= least * hypot(*first) or hypot(*end) <= least * hypot(*second):
        return np.nan
    return copysign(angle(start, end), start @ second)
