"""Measures of a few points. Each is NaN where the points do not fix it."""

import numpy as np

from dld_cli.core.arrays import Array

FLATTEST = 1e-6  # the least spread of a sphere's points over their greatest, and the least sine to a torsion's axis
MOST_STEPS = 30


def sphere(points: Array) -> tuple[Array, float]:
    """The centre and radius with the least squared distances from the points. In 2-D it is a circle."""
    middle = points.mean(axis=0)
    offsets = points - middle
    squares = np.vecdot(offsets, offsets)
    centre, _, rank, _ = np.linalg.lstsq(2 * offsets, squares - squares.mean(), rcond=FLATTEST)
    if rank < points.shape[1]:
        return middle * np.nan, np.nan
    for _ in range(MOST_STEPS):  # Gauss and Newton's, from the algebraic fit, which is too small on a rough cap
        rays = offsets - centre
        radii = np.sqrt(np.vecdot(rays, rays)) + 1e-300
        slopes = rays / radii[:, None]
        step = np.linalg.lstsq(slopes - slopes.mean(axis=0), radii - radii.mean())[0]
        centre = centre + step
        if step @ step < 1e-12 * radii[0] ** 2:
            break
    return middle + centre, float(np.linalg.norm(offsets - centre, axis=1).mean())


def angle(first: Array, second: Array) -> float:
    """In degrees, from 0 to 180."""
    if not (first.any() and second.any()):
        return np.nan
    first, second = first / np.linalg.norm(first), second / np.linalg.norm(second)
    return float(np.degrees(2 * np.arctan2(np.linalg.norm(first - second), np.linalg.norm(first + second))))


def torsion(first: Array, second: Array, axis: Array) -> float:
    """In degrees, from -180 to 180: the right-handed turn about `axis` that takes `first` over `second`."""
    start, end = np.cross(axis, [first, second])
    sizes = np.linalg.norm([start, end, first, second, axis], axis=1)
    if not (sizes[:2] > FLATTEST * sizes[2:4] * sizes[4]).all():
        return np.nan
    return float(np.copysign(angle(start, end), start @ second))
