"""Caps: the flat faces that close a surface where a scan or a segmentation stopped.

A cap is flat, and all round it the surface turns steeply away to one side. A joint face may be both, but it is seldom
as flat as a saw or the edge of a volume leaves it. The search needs only even samples and their normals, which may
point either way, so it serves meshes and clouds alike.
"""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import Similarity
from dld_cli.core.kernels.compiler import kernel, step
from dld_cli.core.kernels.fields import flood
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.planes import fit_planes
from dld_cli.core.kernels.tiles import tile_order
from dld_cli.core.quantiles import median
from dld_cli.core.tuning import CAPS

LEVEL = float(np.cos(np.radians(CAPS.tilt)))  # the least cosine between a cap's normal and that of a sample on it


@dataclass(frozen=True, eq=False)
class Cap:
    points: Array  # the samples on it, in `tile_order`
    centre: Array
    normal: Array  # outward
    radius: float  # of a disc of its area
    roughness: float  # its root-mean-square distance from a plane, over the radius
    rounding: float = 0.0  # how deep the smoothing of a volume has rounded its rim

    @property
    def is_certain(self) -> bool:
        """A rougher face may be a joint's, or the steps of an oblique cut through thick slices."""
        return self.roughness < CAPS.certain_roughness

    @property
    def skin(self) -> float:
        """How deep below its plane the cap reaches."""
        return max(self.radius * max(CAPS.skin, 3 * self.roughness), self.rounding)

    def clearance(self, points: Array) -> Array:
        """Negative for the points on the cap and on its rim, which may be rounded, and positive for all others."""
        depths = (self.centre - points) @ self.normal
        distances = nearest(self.points, points, tiled=True)[0][:, 0]
        return np.maximum(depths, distances - 0.5 * self.radius) - self.skin


def find_caps(points: Array, normals: Array) -> list[Cap]:
    """Among even samples of order one in `tile_order`, with their unit normals."""
    if len(points) < CAPS.fewest_samples * 4:
        return []
    rows = even_rows(len(points), CAPS.samples)
    surface = _Surface(points[rows].astype(np.float32), normals[rows].astype(np.float32))
    caps = []
    is_tried = np.zeros(len(rows), bool)
    tries = 0
    for patch in surface.flat_patches():
        if is_tried[patch[0]]:
            continue
        region = surface.grown(patch)
        is_tried[patch] = is_tried[region] = True
        cap = surface.as_cap(region)
        if cap is not None:
            caps.append(cap)
        tries += 1
        if tries == CAPS.tries:
            break
    return caps


def known_caps(shape: Shape, frame: Similarity, points: Array, area: float) -> list[Cap]:
    """Those at which a volume's grid ends. `points` are even samples of so much `area`, in the given `frame`."""
    caps = []
    for place, outward in () if shape.grid_ends is None else shape.grid_ends:
        depth, normal = frame.scale * np.linalg.norm(outward), frame.rotation @ outward / np.linalg.norm(outward)
        heights = (points - frame(place)) @ normal
        own = points[np.abs(heights) < CAPS.grid_thickness * depth]
        if len(own) >= CAPS.patch and heights.max() < 2 * depth:  # or else the shape has been moved since
            centre = own.mean(axis=0) - ((own.mean(axis=0) - frame(place)) @ normal) * normal
            radius = float(np.sqrt(len(own) * area / len(points) / np.pi))
            caps.append(Cap(own[tile_order(own)], centre, normal, radius, 0.0, CAPS.grid_rounding * depth))
    return caps


def with_known(known: list[Cap], found: list[Cap]) -> list[Cap]:
    """The known caps, and those found that are not one of them."""
    return known + [cap for cap in found if is_on_caps(known, cap.points).mean() < 0.5]


def is_on_caps(caps: list[Cap], points: Array) -> Array:
    """Which points lie on one of the caps or on its rim."""
    is_on = np.zeros(len(points), bool)
    for cap in caps:
        rows = np.flatnonzero((cap.centre - points) @ cap.normal < cap.skin)
        is_on[rows] |= cap.clearance(points[rows]) < 0
    return is_on


class _Surface:
    def __init__(self, points: Array, normals: Array) -> None:
        self._points = points
        self._normals = normals
        distances, rows = nearest(points, points, CAPS.patch, tiled=True)
        self._graph = rows.astype(np.int32)
        self._area = np.pi * float(median(distances[:, -1])) ** 2 / (CAPS.patch - 1)  # of one sample

    def flat_patches(self) -> Array:
        """The neighbourhoods whose normals agree, best first."""
        neighbours = np.ascontiguousarray(self._graph.T)
        cosines = np.abs(sum(axis.take(neighbours) * axis for axis in self._normals.T)).mean(axis=0)
        agreement = cosines.take(neighbours).mean(axis=0) + cosines
        order = np.argsort(-agreement, kind="stable")
        return self._graph[order[agreement[order] > 2 * LEVEL]]

    def grown(self, patch: Array) -> Array:
        """The rows of all that hangs together with the patch and lies in its plane."""
        region = np.empty((1, len(self._points)), np.int32)
        thickness = CAPS.thickness * (self._area / np.pi) ** 0.5  # that of a region of one sample
        count = _grow(self._points, self._normals, self._graph, patch, thickness, LEVEL, CAPS.growths, region)
        return region[0, :count]

    def as_cap(self, region: Array) -> Cap | None:
        if len(region) < CAPS.fewest_samples:
            return None
        points = self._points[region]
        centre, axes, spreads = _plane(points)
        if spreads[2] > CAPS.elongation * spreads[1]:
            return None
        radius = self._radius(region)
        roughness = float(spreads[0]) / radius
        if roughness > CAPS.most_roughness:
            return None
        outward = self._outward(region, centre, axes, radius)
        if outward is None:
            return None
        return Cap(points[tile_order(points)], centre, outward, radius, roughness)

    def _outward(self, region: Array, centre: Array, axes: Array, radius: float) -> Array | None:
        """The normal that points away from the wall, if there is a wall all round the region."""
        reach = max(CAPS.wall * radius, 2 * self._area**0.5)
        is_near = np.abs(self._points @ axes[:, 0] - centre @ axes[:, 0]) < reach
        is_near[region] = False
        rows = np.flatnonzero(is_near)
        farthest = np.sqrt(((self._points[region] - centre) ** 2).sum(axis=1).max())
        rows = rows[((self._points[rows] - centre) ** 2).sum(axis=1) < (farthest + reach) ** 2]
        rows = rows[nearest(self._points[np.sort(region)], self._points[rows], tiled=True)[0][:, 0] < reach]
        if len(rows) < CAPS.patch:
            return None
        is_steep = np.abs(self._normals[rows] @ axes[:, 0]) < np.cos(np.radians(CAPS.steep))
        if is_steep.mean() < CAPS.wall_share:
            return None
        local = (self._points[rows] - centre) @ axes
        side = np.sign(median(local[:, 0]))
        wall = local[is_steep & (side * local[:, 0] > 0)]
        if len(wall) < CAPS.wall_share * len(rows):
            return None
        extent = np.ptp((self._points[region] - centre) @ axes[:, 1:], axis=0)
        if (np.ptp(wall[:, 1:], axis=0) < extent - reach).any():  # as under something that lies on a table
            return None
        angles = np.sort(np.arctan2(wall[:, 1], wall[:, 2]))
        widest_gap = np.diff(angles, append=angles[0] + 2 * np.pi).max()
        return -side * axes[:, 0] if widest_gap < np.radians(CAPS.gap) else None

    def _radius(self, region: Array) -> float:
        return float(np.sqrt(len(region) * self._area / np.pi))


@kernel
def _grow(
    points: Array, normals: Array, graph: Array, patch: Array, thickness: float, level: float, steps: int, region: Array
) -> int:
    """Fit a plane and flood it, in turn. Fills the one row of `region`, and returns how much of it."""
    plane = np.empty((1, 4))
    is_level = np.empty(len(points), np.bool_)
    count = len(patch)
    for rank in range(count):
        region[0, rank] = patch[rank]
    for _ in range(steps):
        fit_planes(points, region[:, :count], False, plane)
        middle = 0.0
        for rank in range(count):
            middle += _along(plane, points, region[0, rank]) / count
        tolerance = thickness * np.sqrt(count)
        for row in range(len(points)):
            is_near = abs(_along(plane, points, row) - middle) < tolerance
            is_level[row] = is_near and abs(_along(plane, normals, row)) > level
        earlier = count
        count = flood(graph, is_level, patch, region[0])
        if count < 1.1 * earlier:
            break
    return count


@step
def _along(plane: Array, vectors: Array, row: int) -> float:
    return plane[0, 0] * vectors[row, 0] + plane[0, 1] * vectors[row, 1] + plane[0, 2] * vectors[row, 2]


def _plane(points: Array) -> tuple[Array, Array, Array]:
    """The centre, the axes as columns with the normal first, and the standard deviations along them."""
    centre = np.full(len(points), 1 / len(points), points.dtype) @ points  # much faster than `mean`
    offsets = points - centre
    variances, axes = np.linalg.eigh(offsets.T @ offsets / len(points))
    return centre, axes, np.sqrt(np.maximum(variances, 0))
