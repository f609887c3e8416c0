"""The parts of a shape that a partial scan lacks."""

import math
from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import UsageError
from dld_cli.core.geometry.mesh import surface_samples
from dld_cli.core.geometry.shape import longest_side

SHARED_CUTS = ("end", "ends", "plane", "hole")  # these take a share; `view` takes what it cannot see
OCCLUDERS = 40_000  # samples of a mesh that hide what is behind it: more give sharper shadows, and cost time
PROBE_TIP = 0.2  # in gaps between points: a finer probe slips through the surface, a blunter one misses hollows


@dataclass(frozen=True)
class Cut:
    kind: str
    share: float = 0.0

    @classmethod
    def parse(cls, text: str) -> "Cut":
        if text == "view":
            return cls(text)
        kind, _, number = text.partition(":")
        try:
            share = float(number)
        except ValueError:
            share = math.nan
        if kind not in SHARED_CUTS or not 0 <= share < 1:
            remedy = f"Give view, or one of {', '.join(SHARED_CUTS)} with a share from 0 to below 1, such as hole:0.3"
            raise UsageError(f"--cut is {text!r}", remedy)
        return cls(kind, share)

    def removed(self, points: Array, faces: Array | None, rng: np.random.Generator) -> Array:
        """The rows of `points` that go."""
        if self.kind == "view":
            return np.flatnonzero(~visible(points, faces, random_direction(points.shape[1], rng)))
        if self.kind == "hole":
            heights = np.linalg.norm(points - rng.choice(points), axis=1)
        elif self.kind == "plane":
            heights = points @ random_direction(points.shape[1], rng)
        else:
            heights = points @ _long_axis(points) * rng.choice((-1, 1))
        order, count = np.argsort(heights, kind="stable"), round(self.share * len(points))
        return np.roll(order, count // 2 if self.kind == "ends" else 0)[:count]


def random_direction(dimension: int, rng: np.random.Generator) -> Array:
    vector = rng.standard_normal(dimension)
    return vector / np.linalg.norm(vector)


def visible(points: Array, faces: Array | None, towards: Array) -> Array:
    """Which points a far camera in the direction `towards` sees. Needs neither faces nor normals.

    A point is seen if a slim paraboloid, lowered from the camera, can touch it. Adding that paraboloid to the depths
    makes it a plane, so these are the points on the near side of a convex hull.
    """
    from scipy.spatial import ConvexHull, KDTree

    dimension = points.shape[1]
    cloud = points
    if faces is not None and dimension == 3:
        cloud = np.vstack([points, surface_samples(points, faces, OCCLUDERS)])
    cloud, rows = np.unique((cloud - points.mean(axis=0)) / longest_side(points), axis=0, return_inverse=True)
    if len(cloud) <= 2 * dimension:  # too few to hide each other
        return np.ones(len(points), bool)
    gap = np.median(KDTree(cloud).query(cloud, [2 * dimension])[0])
    across = cloud @ np.linalg.svd(towards[None])[2][1:].T
    lifted = np.sum(across**2, axis=1) - 2 * PROBE_TIP * gap * (cloud @ towards)
    hull = ConvexHull(np.column_stack([across, lifted]), qhull_options="QJ")
    seen = np.zeros(len(cloud), bool)
    seen[hull.simplices[hull.equations[:, -2] < 0]] = True
    return seen[rows.ravel()[: len(points)]]


def _long_axis(points: Array) -> Array:
    """The direction of greatest spread, with a sign that does not depend on the linear algebra library."""
    offsets = points - points.mean(axis=0)
    axis = np.linalg.eigh(offsets.T @ offsets)[1][:, -1]
    return axis * np.sign(axis[np.abs(axis).argmax()])
