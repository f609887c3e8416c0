"""Caps: the flat faces that close a surface where a scan or a segmentation stopped.

A cap is flat, and all round it the surface turns steeply away to one side. A joint face may be both, but it is seldom
as flat as a saw or the edge of a volume leaves it. The search needs only even samples and their normals, which may
point either way, so it serves meshes and clouds alike.
"""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import CAPS
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.kernels.fields import flood
from dld_cli.core.kernels.tiles import tile_order


@dataclass(frozen=True, eq=False)
class Cap:
    points: Array  # the samples on it, in `tile_order`
    centre: Array
    normal: Array  # outward
    radius: float  # of a disc of its area
    roughness: float  # its root-mean-square distance from a plane, over the radius

    @property
    def is_certain(self) -> bool:
        """A rougher face may be a joint's, or the steps of an oblique cut through thick slices."""
        return self.roughness < CAPS.certain_roughness

    def clearance(self, points: Array) -> Array:
        """Negative for the points on the cap and on its rim, which may be rounded, and positive for all others."""
        skin = self.radius * max(CAPS.skin, 3 * self.roughness)
        depths = (self.centre - points) @ self.normal
        distances = np.sqrt(Tree(self.points).nearest(points)[0][:, 0])
        return np.maximum(depths - skin, distances - 0.5 * self.radius - skin)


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


class _Surface:
    def __init__(self, points: Array, normals: Array) -> None:
        self._points = points
        self._normals = normals
        squares, self._graph = Tree(points).nearest(points, CAPS.patch)
        self._area = np.pi * float(np.median(squares[:, -1])) / (CAPS.patch - 1)  # of one sample

    def flat_patches(self) -> Array:
        """The neighbourhoods whose normals agree, best first."""
        cosines = np.abs(np.einsum("pkd,pd->pk", self._normals[self._graph], self._normals))
        agreement = cosines.mean(axis=1)[self._graph].mean(axis=1) + cosines.mean(axis=1)
        order = np.argsort(-agreement, kind="stable")
        return self._graph[order[agreement[order] > 2 * np.cos(np.radians(CAPS.tilt))]]

    def grown(self, patch: Array) -> Array:
        """The rows of all that hangs together with the patch and lies in its plane."""
        region = patch
        for _ in range(CAPS.growths):
            centre, axes, spreads = _plane(self._points[region])
            if len(region) > CAPS.fewest_samples and spreads[2] > CAPS.elongation * spreads[1]:
                break
            normal = axes[:, 0]
            is_level = np.abs(self._points @ normal - centre @ normal) < CAPS.thickness * self._radius(region)
            is_level &= np.abs(self._normals @ normal) > np.cos(np.radians(CAPS.tilt))
            reached = np.empty(len(is_level), np.int32)
            earlier, region = region, reached[: flood(self._graph, is_level, patch, reached)]
            if len(region) < 1.1 * len(earlier):
                break
        return region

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
        local = (self._points - centre) @ axes
        is_near = np.abs(local[:, 0]) < reach
        is_near[region] = False
        rows = np.flatnonzero(is_near)
        rows = rows[Tree(self._points[region]).nearest(self._points[rows])[0][:, 0] < reach**2]
        if len(rows) < CAPS.patch:
            return None
        side = np.sign(np.median(local[rows, 0]))
        is_steep = np.abs(self._normals[rows] @ axes[:, 0]) < np.cos(np.radians(CAPS.steep))
        wall = rows[is_steep & (side * local[rows, 0] > 0)]
        if len(wall) < CAPS.wall_share * len(rows):
            return None
        angles = np.sort(np.arctan2(local[wall, 1], local[wall, 2]))
        widest_gap = np.diff(angles, append=angles[0] + 2 * np.pi).max()
        return -side * axes[:, 0] if widest_gap < np.radians(CAPS.gap) else None

    def _radius(self, region: Array) -> float:
        return float(np.sqrt(len(region) * self._area / np.pi))


def _plane(points: Array) -> tuple[Array, Array, Array]:
    """The centre, the axes as columns with the normal first, and the standard deviations along them."""
    centre = points.mean(axis=0)
    offsets = points - centre
    variances, axes = np.linalg.eigh(offsets.T @ offsets / len(points))
    return centre, axes, np.sqrt(variances.clip(0))
