"""A family of hand outlines, in millimetres, with the fingers pointing up."""

import numpy as np

from dld_cli.core.arrays import Array

# Thumb to little finger: knuckle x, knuckle y, lean to the right in degrees, length, width.
DIGITS = np.array(
    [
        [-45, 48, -44, 56, 23],
        [-30, 103, -12, 74, 19],
        [-7, 109, -1, 83, 19],
        [16, 105, 10, 76, 18],
        [37, 94, 25, 58, 16],
    ],
    dtype=float,
)
LEFT_EDGE = [[-28, -18], [-28, -8], [-29, 2], [-33, 12], [-40, 21], [-47, 30]]
THUMB_WEB = [[-39, 65], [-37.5, 76], [-38.5, 89]]
RIGHT_EDGE = [[44, 78], [44, 64], [43, 50], [41, 36], [37, 23], [32, 11], [30, -3], [30, -18]]
POINTS = 200


def hand(rng: np.random.Generator) -> Array:
    """One outline, from the thumb's side of the wrist to the other."""
    digits = DIGITS.copy()
    digits[:, 2] += rng.normal() * np.array([-5, -3, 0, 3, 6]) + rng.normal(size=5) * [8, 2, 1.5, 1.5, 4]
    digits[:, 3] *= 1 + 0.08 * rng.normal() + 0.03 * rng.normal(size=5)
    digits[:, 4] *= 1 + 0.04 * rng.normal()
    outline = _outline(digits) * [1 + 0.06 * rng.normal(), 1] * (1 + 0.05 * rng.normal())
    # Spaced by the typical hand's lengths, so that a point is the same place on every hand.
    along = np.r_[0, np.linalg.norm(np.diff(_outline(DIGITS), axis=0), axis=1).cumsum()]
    return np.column_stack([np.interp(np.linspace(0, along[-1], POINTS), along, column) for column in outline.T])


def _outline(digits: Array) -> Array:
    thumb, *fingers = (_digit(digit) for digit in digits)
    parts = [LEFT_EDGE, thumb, THUMB_WEB, fingers[0]]
    for left, right in zip(fingers, fingers[1:], strict=False):
        parts += [[(left[-1] + right[0]) / 2 - [0, 7]], right]
    return np.vstack([*parts, RIGHT_EDGE])


def _digit(digit: Array) -> Array:
    """Up the left side, round the tip and down the right side."""
    knuckle, lean, length, radius = digit[:2], np.radians(digit[2]), digit[3], digit[4] / 2
    tip = 0.82 * radius
    side = np.linspace([radius, 4], [tip, length - tip], 7)
    arc = np.linspace(np.pi, 0, 7)[1:-1]
    cap = np.column_stack([tip * np.cos(arc), length - tip + tip * np.sin(arc)])
    axes = np.array([[np.cos(lean), -np.sin(lean)], [np.sin(lean), np.cos(lean)]])
    return knuckle + np.vstack([side * [-1, 1], cap, side[::-1]]) @ axes
