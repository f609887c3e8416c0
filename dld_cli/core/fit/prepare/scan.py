"""A target made ready for the search: ordered, thinned, weighted by area and put in a frame of its own."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.fit.prepare.clutter import FEWEST_TO_JUDGE, Neighbourhoods, has_plane, loose_points, support_plane
from dld_cli.core.fit.prepare.sampling import FINEST_CLUSTERS, Clusters, cluster, principal_frames
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.tiles import as_cloud, tile_order
from dld_cli.core.shape import Array
from dld_cli.core.similarity import Similarity

THICKEST = 0.12  # a scan whose neighbourhoods are fuller than this has no planes to speak of
SMALL_MODEL = 256  # points; against such a model, a scan that is sparse or thick is a scatter and not a surface
SCATTER_RADIUS = 12.0  # times the median distance from the middle: only beyond it is a scatter's point dropped
MOST_PLANES = 3  # the corner of a room
MOST_NOISE = 0.022  # radii; a thicker neighbourhood is taken to be curved or sparse, not noisy
GRID = 1e-5  # of the scan's size: points closer than this coincide
_HASH = np.array([1, 0x3779B97F4A7C15, 0x2545F4914F6CDD1D])
WIDEST_GAP = 1.8  # spacings: a hole up to this wide is chance in the sampling, and not a missing part
NARROWEST_PROBE = 0.04  # radii; clumps of points have a spacing that says nothing of what they cover
FARTHEST = 1e6  # strays are brought in to here, where float32 can still square them


@dataclass(frozen=True, eq=False)
class Resolution:
    """The scan's clusters as a cloud for EM, and one real point of each, with its normal, to measure a fit by."""

    centres: Array
    cloud: Array
    probes: Array  # three rows of places and three of normals
    weights: Array
    spacing: float
    probe_spacing: float  # wider than `spacing` where the scan has gaps of its own

    def places(self) -> Array:
        return self.probes[: self.centres.shape[1], : len(self.centres)].T

    def normals(self) -> Array:
        return self.probes[3 : 3 + self.centres.shape[1], : len(self.centres)].T


class Scan:
    """In its frame the surface is centred on its principal axes, with a root-mean-square radius of one.

    So the search sees the same numbers whatever the target's position, orientation and units.
    """

    def __init__(self, points: Array, model_mean: Array) -> None:
        self.dimension = points.shape[1]
        middle = np.median(points, axis=0)
        distances = np.linalg.norm(points - middle, axis=1)
        unit = np.median(distances[distances > GRID * np.quantile(distances, 0.95)])
        points = _without_repeats(np.clip((points - middle) / unit, -FARTHEST, FARTHEST))
        points = points[tile_order(np.clip(points, -8, 8))]
        raw = Neighbourhoods.of(points)
        near = _without_clutter(raw, model_mean)
        shapeless = len(near.points) < FEWEST_TO_JUDGE or np.median(near.thickness) > THICKEST
        self.is_scatter = bool(shapeless and len(model_mean) <= SMALL_MODEL)
        if self.is_scatter:
            near = raw.without(np.linalg.norm(points, axis=1) > SCATTER_RADIUS)
        self.areas = np.full(len(near.points), 1 / len(near.points)) if self.is_scatter else near.areas
        centre, spreads, axes = principal_frames(near.points, self.areas)
        radius = float(np.linalg.norm(spreads))
        settle = Similarity(1 / radius, axes.T, -centre @ axes / radius)
        self.frame = settle.after(Similarity(float(1 / unit), np.eye(self.dimension), -middle / unit))
        self.everything, self.points, self.normals = settle(points), settle(near.points), near.normals @ axes
        self.spacing = float(self.areas @ near.distances[:, 2]) / radius
        self.widest_gap = WIDEST_GAP * self.spacing
        self.thickness = float(np.median(near.thickness))
        self.noise = min(float(np.median(np.sqrt(near.thickness.clip(0)) * near.radii)) / radius, MOST_NOISE)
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
                clusters.centres,
                as_cloud(clusters.centres, clusters.weights),
                np.vstack([as_cloud(self.points[rows])[:3], as_cloud(self.normals[rows])[:3]]),
                clusters.weights,
                clusters.spacing,
                max(clusters.spacing, self.widest_gap, NARROWEST_PROBE),
            )
        return self._resolutions[count]


def _without_repeats(points: Array) -> Array:
    """One point of those that coincide, which would otherwise make their neighbourhood look dense."""
    cells = np.rint(points / GRID).astype(np.int64) @ _HASH[: points.shape[1]]
    kept = np.unique(cells, return_index=True)[1]
    return points[np.sort(kept)] if len(kept) > points.shape[1] else points


def _without_clutter(near: Neighbourhoods, model_mean: Array) -> Neighbourhoods:
    for _ in range(2):  # the second pass takes chance clumps that the first leaves stranded
        near = near.without(loose_points(near))
    for _ in range(MOST_PLANES):
        plane = support_plane(near)
        if plane is None or has_plane(model_mean):
            break
        near = near.without(plane)
        near = near.without(loose_points(near))
    return near
