"""What in a scan is plainly not the object: loose points, and floors, tables and walls."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.fit.prepare.sampling import areas, local_planes
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.tiles import tile_order
from dld_cli.core.shape import Array, longest_side

NEIGHBOURS = 12
FEWEST_TO_JUDGE = 200  # in a smaller set, local density says little
FEW_DROPPED = 0.02  # losing a smaller share leaves the other points' neighbourhoods much as they were
DENSEST_SHARE = 0.15  # a neighbourhood's width is its radius over that of this quantile
LOOSE_WIDTH, STRAY_WIDTH = 5.0, 12.0  # past the first a point is dropped unless it lies flat, past the second always
FLAT = 0.04  # of a neighbourhood's variance, along its normal
LONELY = 2.0  # times the radius of its own neighbours: the point hovers beside a surface
PROBES = 256
FILLED = 0.58  # nearest over farthest neighbour, seen from anywhere in a fog; from empty space it is near 1
EVEN = 0.85  # and in a fog, a point's nearest neighbour is as far away as that of any other place
ABOVE_FOG = 0.72  # of the fog's radius: 12 uniform points in space crowd closer about once in 300 times
PLANE_SHARE = 0.2  # of the surface; the cut face of a bone is smaller
PLANE_THICKNESS = 0.004  # of the scan's radius, where the noise is lower still
ONE_SIDED = 0.85


@dataclass(frozen=True, eq=False)
class Neighbourhoods:
    """Points of order one in tile order, and the local geometry at each."""

    points: Array
    distances: Array
    radii: Array  # averaged over the neighbours, so that a point beside a surface has that surface's
    normals: Array
    thickness: Array

    @classmethod
    def of(cls, points: Array) -> "Neighbourhoods":
        distances, rows = nearest(points, points, min(NEIGHBOURS, max(3, len(points) // 12)) + 1, tiled=True)
        return cls(points, distances, distances[:, -1][rows[:, 1:]].mean(axis=1), *local_planes(points, rows))

    def without(self, dropped: Array) -> "Neighbourhoods":
        kept = ~dropped
        if dropped.all() or not dropped.any():
            return self
        if dropped.mean() < FEW_DROPPED:
            return Neighbourhoods(*(values[kept] for values in vars(self).values()))
        return Neighbourhoods.of(self.points[kept][tile_order(self.points[kept])])

    @property
    def areas(self) -> Array:
        return areas(self.radii, self.points.shape[1])


def loose_points(near: Neighbourhoods) -> Array:
    """Which points lie on no surface."""
    own = near.distances[:, -1]
    width = own / (np.quantile(own, DENSEST_SHARE) + 1e-9)
    loose = width > STRAY_WIDTH
    if len(own) >= FEWEST_TO_JUDGE:
        loose |= (width > LOOSE_WIDTH) & (near.thickness > FLAT) | (own > LONELY * near.radii)
        loose |= _fog(near)
    return loose


def _fog(near: Neighbourhoods) -> Array:
    """Points that fill a volume. A thinly sampled surface is as sparse, but leaves empty space between its parts."""
    own = near.distances[:, -1]
    sparse = near.points[own >= np.median(own)]
    probes = sparse[np.random.default_rng(0).integers(len(sparse), size=(2, PROBES))].mean(axis=0)
    distances = nearest(near.points, probes, near.distances.shape[1] - 1, tiled=True)[0]
    in_fog = own > ABOVE_FOG * np.quantile(distances[:, -1], 0.6)
    if not in_fog.any() or np.count_nonzero(~in_fog) < max(FEWEST_TO_JUDGE / 2, 0.05 * len(own)):
        return np.zeros(len(own), bool)
    filled = np.quantile(distances[:, 0] / distances[:, -1], 0.7) < FILLED
    even = np.median(near.distances[in_fog, 1]) > EVEN * np.median(distances[:, 0])
    return in_fog & filled & even


def support_plane(near: Neighbourhoods, least_share: float = PLANE_SHARE) -> Array | None:
    """Which points lie on a large plane that has the rest to one side of it, if there is one."""
    points, weights = near.points, near.areas
    if points.shape[1] != 3 or len(points) < FEWEST_TO_JUDGE:
        return None
    sample = np.searchsorted(np.cumsum(weights), (np.arange(1024) + 0.5) / 1024)
    places, normals = points[sample], near.normals[sample]
    radius = np.sqrt(places.var(axis=0).sum())
    noise = 0.6 * np.median(np.sqrt(near.thickness[sample].clip(0)) * near.radii[sample])
    tolerance = max(PLANE_THICKNESS * radius, min(4 * noise, 5 * PLANE_THICKNESS * radius))

    seeds = slice(None, None, 16)
    heights = normals[seeds] @ places.T - (normals[seeds] * places[seeds]).sum(axis=1, keepdims=True)
    facing = np.abs(normals[seeds] @ normals.T) > 0.8
    best = (facing & (np.abs(heights) < 4 * tolerance)).sum(axis=1).argmax()
    members = facing[best] & (np.abs(heights[best]) < 4 * tolerance)
    for band in (4, 2, 1, 1):
        if members.sum() < 4:
            return None
        centre = places[members].mean(axis=0)
        normal = np.linalg.eigh(np.cov(places[members].T))[1][:, 0]
        members = (np.abs((places - centre) @ normal) < band * tolerance) & (np.abs(normals @ normal) > 0.7)

    heights = (points - centre) @ normal
    above, below = (np.count_nonzero(side * heights > 1.5 * tolerance) for side in (1, -1))
    # A curved surface that merely touches a plane goes on leaving it gradually.
    leaving = np.count_nonzero((np.abs(heights[sample]) > tolerance) & (np.abs(heights[sample]) < 3 * tolerance))
    if (
        members.mean() < least_share
        or leaving > 0.25 * members.sum()
        or max(above, below) < max(ONE_SIDED * (above + below), FEWEST_TO_JUDGE)
    ):
        return None
    return heights * np.sign(above - below) < 1.5 * tolerance


def has_plane(shape: Array) -> bool:
    """Whether an object has a side of its own that could be taken for a table."""
    points = (shape - shape.mean(axis=0)) / longest_side(shape)
    return support_plane(Neighbourhoods.of(points[tile_order(points)]), PLANE_SHARE / 3) is not None
