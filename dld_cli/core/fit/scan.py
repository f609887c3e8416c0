"""A target made ready for the search: ordered, thinned, weighted by area and put in a frame of its own."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.fit.sampling import FINEST_CLUSTERS, Clusters, areas, cluster, local_planes, principal_frames
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.tiles import as_cloud, tile_order
from dld_cli.core.shape import Array
from dld_cli.core.similarity import Similarity

NEIGHBOURS = 12
# A point is clutter if its neighbourhood is this much wider than those of the densest points, unless it is flat.
DENSEST_SHARE, CLUTTER_WIDTH, FLAT = 0.15, 2.2, 0.04
STRAY_WIDTH = 12.0  # and past this width even if it is flat
FEWEST_TO_JUDGE = 200  # in a smaller set, local density says little


@dataclass(frozen=True, eq=False)
class Resolution:
    """The scan's clusters as a cloud for EM, and one real point of each, with its normal, to measure a fit by."""

    cloud: Array
    probes: Array
    normals: Array
    weights: Array
    spacing: float
    probe_spacing: float  # wider than `spacing` where the scan has gaps of its own


class Scan:
    """In its frame the surface is centred on its principal axes, with a root-mean-square radius of one.

    So the search sees the same numbers whatever the target's position, orientation and units.
    """

    def __init__(self, points: Array) -> None:
        self.dimension = points.shape[1]
        centre = np.median(points, axis=0)
        unit = np.median(np.linalg.norm(points - centre, axis=1)) or np.ptp(points, axis=0).max()
        order = tile_order(np.clip((points - centre) / unit, -8, 8))
        points = points[order]
        local = np.clip((points - centre) / unit, -1e6, 1e6)
        distances, neighbours = nearest(local, local, min(NEIGHBOURS, max(3, len(points) // 12)) + 1, tiled=True)
        normals, thickness = local_planes(local, neighbours)
        surface = _surface(distances[:, -1], thickness)
        self.areas = areas(distances[surface, -1], self.dimension)
        centre, spreads, axes = principal_frames(points[surface], self.areas)
        radius = np.linalg.norm(spreads)
        self.frame = Similarity(float(1 / radius), axes.T, -centre @ axes / radius)
        self.everything = np.clip(self.frame(points), -1e6, 1e6)
        self.surface = surface
        self.points, self.normals, self.thickness = (
            self.everything[surface],
            normals[surface] @ axes,
            thickness[surface],
        )
        self.radii = distances[surface, -1] * unit / radius
        self.spacing = float(self.areas @ distances[surface, min(2, len(points) - 1)] * unit / radius)
        self._finest = cluster(self.points, self.areas, FINEST_CLUSTERS, rounds=1)
        self._resolutions: dict[int, Resolution] = {}

    def clusters(self, count: int) -> Clusters:
        finest = self._finest
        return finest if count >= len(finest.centres) else cluster(finest.centres, finest.weights, count)

    def at(self, count: int) -> Resolution:
        count = min(count, len(self._finest.centres))
        if count not in self._resolutions:
            clusters = self.clusters(count)
            rows = nearest(self.points, clusters.centres, tiled=True)[1][:, 0]
            self._resolutions[count] = Resolution(
                as_cloud(clusters.centres, clusters.weights),
                as_cloud(self.points[rows]),
                as_cloud(self.normals[rows]),
                clusters.weights,
                clusters.spacing,
                max(clusters.spacing, 1.8 * self.spacing),
            )
        return self._resolutions[count]


def _surface(radii: Array, thickness: Array) -> Array:
    """Which points lie on a surface, as against loose clutter."""
    if not radii.any():
        return np.ones(len(radii), bool)
    width = radii / np.quantile(radii[radii > 0], DENSEST_SHARE)
    loose = (width > CLUTTER_WIDTH) & (thickness > FLAT) & (len(radii) >= FEWEST_TO_JUDGE)
    return ~loose & (width < STRAY_WIDTH)
