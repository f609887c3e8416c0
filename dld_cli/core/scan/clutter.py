"""What in a scan is plainly not the object: loose points, and floors, tables and walls."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.clusters import areas, local_planes
from dld_cli.core.geometry.shape import Shape, longest_side
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.tiles import tile_order
from dld_cli.core.quantiles import median, quantile
from dld_cli.core.scan.caps import find_caps
from dld_cli.core.scan.points import surface_points, thinned
from dld_cli.core.tuning import CLEANING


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
        neighbours = min(CLEANING.neighbours, max(3, len(points) // 12))
        distances, rows = nearest(points, points, neighbours + 1, tiled=True)
        radii = distances[:, -1][rows[:, 1:]].mean(axis=1)
        normals, thickness = local_planes(points, rows)
        return cls(points, distances, radii, normals, thickness)

    def without(self, dropped: Array) -> "Neighbourhoods":
        kept = ~dropped
        if dropped.all() or not dropped.any():
            return self
        if dropped.mean() < 0.02:  # the other points' neighbourhoods are much as they were
            return Neighbourhoods(*(values[kept] for values in vars(self).values()))
        return Neighbourhoods.of(self.points[kept][tile_order(self.points[kept])])

    @property
    def areas(self) -> Array:
        return areas(self.radii, self.points.shape[1])


def without_loose_points(near: Neighbourhoods) -> Neighbourhoods:
    """Without the points that lie on no surface: strays, those that hover beside one, and uniform outliers."""
    own = near.distances[:, -1]
    width = own / (quantile(own, 0.15) + 1e-9)
    loose = width > CLEANING.stray_width
    if len(own) >= CLEANING.fewest:
        loose |= (width > CLEANING.loose_width) & (near.thickness > CLEANING.flat) | (own > 2 * near.radii)
        loose |= _uniform_outliers(near)
    return near.without(loose)


def _uniform_outliers(near: Neighbourhoods) -> Array:
    """Points that fill a volume. A thinly sampled surface is as sparse, but leaves empty space between its parts."""
    own = near.distances[:, -1]
    sparse = near.points[own >= median(own)]
    probes = sparse[np.random.default_rng(0).integers(len(sparse), size=(2, 256))].mean(axis=0)
    distances = nearest(near.points, probes, near.distances.shape[1] - 1, tiled=True)[0]
    # Twelve uniform points crowd within 0.72 of their usual radius about once in 300 times.
    thin = own > 0.72 * quantile(distances[:, -1], 0.6)
    if not thin.any() or np.count_nonzero(~thin) < max(CLEANING.fewest / 2, 0.05 * len(own)):
        return np.zeros(len(own), bool)
    # From empty space, the nearest and the farthest neighbour are about as far. And among uniform points, a point's
    # nearest neighbour is as far away as that of any other place.
    filled = quantile(distances[:, 0] / distances[:, -1], 0.7) < 0.58
    even = median(near.distances[thin, 1]) > 0.85 * median(distances[:, 0])
    return thin & filled & even


def without_supports(near: Neighbourhoods) -> Neighbourhoods:
    """Without up to three planes: the corner of a room."""
    for _ in range(3):
        plane = _support(near, CLEANING.plane_share)
        if plane is None:
            break
        near = without_loose_points(near.without(plane))
    return near


def has_flat_side(shape: Array) -> bool:
    """Whether an object has a side of its own that could be taken for a table."""
    points = (shape - shape.mean(axis=0)) / longest_side(shape)
    return _support(Neighbourhoods.of(points[tile_order(points)]), CLEANING.plane_share / 3) is not None


def has_cap(shape: Shape) -> bool:
    """Whether an object has a face of its own that could be taken for the cap of a cut."""
    samples = thinned(surface_points(shape, shape.points))
    points = (samples - samples.mean(axis=0)) / longest_side(samples)
    near = Neighbourhoods.of(points[tile_order(points)])
    return bool(find_caps(near.points, near.normals))


def _support(near: Neighbourhoods, least_share: float) -> Array | None:
    """Which points lie on a large plane that has the rest to one side of it, if there is one."""
    points = near.points
    weights = near.areas
    if points.shape[1] != 3 or len(points) < CLEANING.fewest:
        return None
    sample = np.searchsorted(np.cumsum(weights), (np.arange(1024) + 0.5) / 1024)
    places = points[sample]
    normals = near.normals[sample]
    thinnest = CLEANING.plane_thickness * np.sqrt(places.var(axis=0).sum())
    noise = 0.6 * median(np.sqrt(near.thickness[sample].clip(0)) * near.radii[sample])
    tolerance = max(thinnest, min(4 * noise, 5 * thinnest))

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
    above = np.count_nonzero(heights > 1.5 * tolerance)
    below = np.count_nonzero(heights < -1.5 * tolerance)
    # A curved surface that merely touches a plane goes on leaving it gradually.
    leaving = np.count_nonzero((np.abs(heights[sample]) > tolerance) & (np.abs(heights[sample]) < 3 * tolerance))
    if (
        members.mean() < least_share
        or leaving > 0.25 * members.sum()
        or max(above, below) < max(0.85 * (above + below), CLEANING.fewest)
    ):
        return None
    return heights * np.sign(above - below) < 1.5 * tolerance
