"""The turns that a race of poses begins with."""

from functools import cache
from itertools import permutations, product

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import POSING
from dld_cli.core.geometry.mesh import unit


@cache
def axis_turns(odd_axis: int) -> Array:
    """A cube's 48, and eighths of a turn round the axis that stands out, since the other two may be confused."""
    orders, signs = permutations(range(3)), product((1, -1), repeat=3)
    cube = np.array([np.eye(3)[list(order)] * sign for order, sign in product(orders, signs)])
    others = [axis for axis in range(3) if axis != odd_axis]
    eighth = np.eye(3)
    eighth[np.ix_(others, others)] = np.array([[1, -1], [1, 1]]) / 2**0.5
    return np.concatenate([cube, eighth @ cube[cube[:, odd_axis, odd_axis] != 0]])


def turns_onto_axes(reference: Array) -> Array:
    """Of a surface that lies on its principal axes, onto those of the `reference`."""
    variances, axes = np.linalg.eigh(np.cov(reference.T))
    is_flat = variances[1] ** 2 > variances[0] * variances[2]
    return axes @ axis_turns(0 if is_flat else 2)


def turns_around(turn: Array) -> Array:
    """It, and what is half of the way to the limit of an expected turn, about each axis and both ways."""
    return np.concatenate(
        [turn[None], turns_about(np.vstack([np.eye(3), -np.eye(3)]), POSING.expected_turn / 2) @ turn]
    )


def turns_about(axes: Array, degrees: float) -> Array:
    crosses, angle = np.cross(np.eye(3), unit(axes)[:, None]), np.radians(degrees)
    return np.eye(3) + np.sin(angle) * crosses + (1 - np.cos(angle)) * crosses @ crosses
