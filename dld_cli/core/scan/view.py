"""A scan's points as a fit sees them: weighted, clustered, and in a frame of their own."""

from copy import copy
from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.clusters import FINEST_CLUSTERS, cluster, principal_frames
from dld_cli.core.geometry.similarity import Similarity
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.tiles import as_cloud
from dld_cli.core.quantiles import median
from dld_cli.core.scan.clutter import Neighbourhoods
from dld_cli.core.tuning import TUNING

MOST_NOISE = 0.022  # radii; a thicker neighbourhood is taken to be curved or sparse, not noisy
WIDEST_GAP = 1.8  # spacings: a hole up to this wide is chance in the sampling, and not a missing part


@dataclass(frozen=True, eq=False)
class Resolution:
    """The scan's clusters as a cloud for EM, and one real point of each, with its normal, to measure a fit by."""

    centres: Array
    cloud: Array
    probes: Array  # three rows of places and three of normals
    weights: Array
    spacing: float
    probe_spacing: float  # wider than `spacing` where the scan has gaps or clumps of its own

    def places(self) -> Array:
        return self.probes[: self.centres.shape[1], : len(self.centres)].T

    def normals(self) -> Array:
        return self.probes[3 : 3 + self.centres.shape[1], : len(self.centres)].T


class View:
    """In its frame the points lie on their principal axes, with a root-mean-square radius of one.

    So a fit sees the same numbers whatever the target's position, orientation and units.
    """

    def __init__(self, near: Neighbourhoods, weights: Array, everything: Array, frame: Similarity) -> None:
        """`frame` leads from the target to the coordinates of `near`, and of `everything`, which includes clutter."""
        centre, spreads, axes = principal_frames(near.points, weights)
        radius = float(np.linalg.norm(spreads))
        upright = Similarity(1 / radius, axes.T, -centre @ axes / radius)
        self.frame = upright.after(frame)
        self.weights = weights
        self.size = len(weights)
        self.counts = np.full(len(weights), 1 / len(weights))  # each one's share of the points
        self.everything = upright(everything)
        self.points = upright(near.points)
        self.normals = near.normals @ axes
        self.spacing = float(weights @ near.distances[:, 2]) / radius
        self.widest_gap = WIDEST_GAP * self.spacing
        self.thickness = float(median(near.thickness))
        self.noise = min(float(median(np.sqrt(near.thickness.clip(0)) * near.radii)) / radius, MOST_NOISE)
        self._points = self.points
        self._finest = cluster(self.points, weights, FINEST_CLUSTERS, rounds=1)
        self._resolutions: dict[int, Resolution] = {}

    def clustered(self) -> "View":
        """The same, with its finest clusters for points."""
        view = copy(self)
        finest = self._finest
        view.points = finest.centres
        view.weights = finest.weights
        view.counts = np.bincount(finest.labels, self.counts)
        return view

    def at(self, count: int) -> Resolution:
        finest = self._finest
        points = self._points
        count = min(count, len(finest.centres))
        if count not in self._resolutions:
            clusters = finest if count == len(finest.centres) else cluster(finest.centres, finest.weights, count)
            rows = nearest(points, clusters.centres, tiled=True)[1][:, 0]
            self._resolutions[count] = Resolution(
                clusters.centres,
                as_cloud(clusters.centres, clusters.weights),
                np.vstack([as_cloud(points[rows])[:3], as_cloud(self.normals[rows])[:3]]),
                clusters.weights,
                clusters.spacing,
                max(clusters.spacing, self.widest_gap, TUNING.near / 2),
            )
        return self._resolutions[count]


def seen_share(distances: Array, spacing: float) -> Array:
    """1 for a model point that lies among scan points of this spacing, falling to 0 for one clearly outside them."""
    return np.clip(2.5 - 2 * distances / spacing, 0, 1)


def surface_gaps(squares: Array, heights: Array, spacing: Array | float) -> Array:
    """Squared distances to a surface, from those to its nearest sample and their squared parts along the normal.

    A gap along the surface is mostly sampling, so it counts little until it exceeds the spacing.
    """
    slides = np.maximum(squares - heights, 0)
    return heights + 0.1 * slides + np.maximum(np.sqrt(slides) - 0.7 * spacing, 0) ** 2
