"""Made-up heads that are exactly symmetric, in meshes that are not."""

import numpy as np
from scipy.spatial import ConvexHull
from scipy.stats import special_ortho_group

from dld_cli.core.arrays import Array

# The direction, width and height in mm of a nose, a chin, the ears, the eyes and the back. x runs from left to right.
FEATURES = (
    ((0, 1, 0), 0.22, 22),
    ((0, 0.7, -0.75), 0.3, 18),
    ((1, -0.1, 0), 0.2, 14),
    ((0.4, 0.85, 0.3), 0.18, -9),
    ((0, -0.9, 0.4), 0.6, 12),
)
CHEEK = np.array([0.6, 0.64, -0.48])


def symmetric_head(
    rng: np.random.Generator, count: int = 6000, bump: float = 0.0, finer: int = 1
) -> tuple[Array, Array, Array]:
    """Points in mm, faces, and the place of the right cheek, which has a `bump` of this height. It is turned any way.

    The right half has twice as many points as the left, or half as many if `finer` is -1.
    """
    features = [
        (_unit(np.add(place, rng.normal(0, 0.04, 3) * (place[0] != 0, 1, 1))), width, height * rng.uniform(0.7, 1.3))
        for place, width, height in FEATURES
    ]
    radii = np.array([70, 90, 82]) * rng.normal(1, 0.05, 3)

    def surface(directions: Array) -> Array:
        heights = bump * _hill(directions, CHEEK, 0.2)
        for place, width, height in features:
            hills = _hill(directions, place, width) + _hill(directions, place * (-1, 1, 1), width)
            heights += height * hills / (1 if place[0] else 2)
        return directions * radii + heights[:, None] * directions

    dense, sparse = (_sphere(round(count * share), rng) for share in (4 / 3, 2 / 3))
    directions = np.vstack([dense[dense[:, 0] > 0.01], sparse[sparse[:, 0] < -0.01]]) * (finer, 1, 1)
    faces = ConvexHull(directions).simplices.astype(np.int64)
    faces = np.where(np.linalg.det(directions[faces])[:, None] > 0, faces, faces[:, ::-1])
    turn = special_ortho_group.rvs(3, random_state=rng)
    return surface(directions) @ turn, faces, surface(CHEEK[None])[0] @ turn


def _hill(directions: Array, place: Array, width: float) -> Array:
    return np.exp((directions @ place - 1) / width**2)


def _sphere(count: int, rng: np.random.Generator) -> Array:
    heights, angles = 1 - (2 * np.arange(count) + 1) / count, np.pi * (3 - 5**0.5) * np.arange(count)
    radii = np.sqrt(1 - heights**2)
    points = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])
    return points @ special_ortho_group.rvs(3, random_state=rng)


def _unit(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)
