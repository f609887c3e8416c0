"""Local geometry of a point set, and its clusters at any resolution. Model and scan share these."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.neighbours import farthest_points, nearest
from dld_cli.core.kernels.planes import fit_planes
from dld_cli.core.kernels.tiles import padded, pool, table, tile_order
from dld_cli.core.quantiles import median

FINEST_CLUSTERS = 2048  # every coarser level is built from this one, not from the points


@dataclass(frozen=True, eq=False)
class Clusters:
    """`labels` gives each point's cluster; `centres` and `weights` are in tile order."""

    labels: Array
    centres: Array
    weights: Array
    spacing: float

    def average(self, columns: Array, weights: Array) -> Array:
        """The weighted mean in each cluster, for a float32 table with one column a point, padded to whole tiles."""
        count = len(self.centres)
        means = table(len(columns), padded(count))
        pool(columns, self.labels, (weights / self.weights[self.labels]).astype(np.float32), means)
        means[:, count:] = means[:, count - 1 : count]
        return means


def cluster(points: Array, weights: Array, count: int, rounds: int = 2) -> Clusters:
    """Up to `count` evenly spread clusters: farthest points, relaxed by `rounds` of Lloyd's algorithm."""
    offsets = points - weights @ points / weights.sum()
    first = int(np.einsum("nd,nd->n", offsets, offsets).argmax())
    seeds, _ = farthest_points(points, count, first)
    centres = points[seeds]
    centres = centres[tile_order(centres)]
    for _ in range(rounds):
        labels = nearest(centres, points, tiled=True)[1][:, 0]
        labels = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]  # a cluster that lost all its points is closed
        totals = np.bincount(labels, weights)
        centres = np.stack([np.bincount(labels, weights * column) for column in points.T], axis=1) / totals[:, None]
    gaps = nearest(centres, centres, 3, tiled=True)[0]
    return Clusters(labels, centres, totals, float(median(gaps[:, -1])))


def areas(radii: Array, dimension: int) -> Array:
    """Each point's share of the surface or outline, from the radius of its neighbourhood."""
    typical = median(radii[radii > 0]) if radii.any() else 1.0
    weights = np.clip(radii.astype(np.float64) / typical, 0.1, 4.0) ** (dimension - 1)
    return weights / weights.sum()


def local_planes(points: Array, neighbours: Array) -> tuple[Array, Array]:
    """The unit normal of each neighbourhood, and the share of its variance that lies along it."""
    out = np.empty((len(neighbours), 4))
    fit_planes(np.ascontiguousarray(points), neighbours, points.shape[1] == 2, out)
    return out[:, : points.shape[1]], out[:, 3]


def principal_frames(points: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Centre, standard deviations and right-handed axes (as columns, longest first) of weighted point sets.

    `points` is (..., N, D) and `weights` (..., N). Each axis points to the heavier tail, so it turns with the set.
    """
    share = (weights / weights.sum(axis=-1, keepdims=True)).astype(points.dtype)[..., None]
    rows = np.ascontiguousarray(points.swapaxes(-1, -2))  # numpy is slow along a last axis of three
    centre = rows @ share
    centred = rows - centre
    covariance = (centred * share.swapaxes(-1, -2)) @ centred.swapaxes(-1, -2)
    values, axes = np.linalg.eigh(covariance.astype(np.float64))
    axes = axes[..., ::-1]
    along = axes.swapaxes(-1, -2).astype(points.dtype) @ centred
    axes = axes * np.where((along * along * along) @ share < 0, -1.0, 1.0).swapaxes(-1, -2)
    axes[..., -1] *= np.sign(np.linalg.det(axes))[..., None]
    return centre[..., 0], np.sqrt(np.maximum(values[..., ::-1], 0)), axes
