"""Matches between a template and a scan: nearest neighbours both ways, by position and features together."""

from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import CUTS, MATCHING
from dld_cli.core.geometry.sampling import rows_by_weight
from dld_cli.core.kernels import fields
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.scan.samples import BORDER, Samples
from dld_cli.core.template.mesh import Template


class Matches(NamedTuple):
    quadrics: Array  # (N, 9): each point's squared distance to its matches, as `fields.add_quadrics` gives it
    cost: float  # the mean squared distance


class Matcher:
    """For one template and the samples of one scan, in the template's frame.

    `shown` says which of the template's points the scan shows. The others seek no match, and neither does
    whatever lies beyond the other's cuts.
    """

    def __init__(self, template: Template, samples: Samples, shown: Array | None = None) -> None:
        self._template = template
        self._samples = samples
        self._shown = shown
        self._fixed = np.hstack([samples.points, samples.features * template.weights])
        self._tree = Tree(self._fixed)
        self._slopes = samples.slopes * template.weights[:, None]
        self._salience = 1 + np.einsum("nct,nct->n", self._slopes, self._slopes) / 2
        self._subsets: dict[int, tuple[Array, Array]] = {}

    def __call__(self, moving: Array, rows: Array) -> Matches:
        """`moving` has the present places and the weighted features of these rows of the template."""
        count = len(rows)
        subset, queries = self._subset(count)
        forward_squares, forward = self._tree.nearest(moving)
        backward_squares, backward = Tree(moving).nearest(queries)
        pairs = np.concatenate([[np.arange(count), forward[:, 0]], [backward[:, 0], subset]], axis=1)
        squares = np.concatenate([forward_squares, backward_squares])[:, 0]

        forward_counts = self._within_scan(moving, forward[:, 0])
        backward_counts = self._within_template(moving, rows, queries, backward[:, 0])
        # One of the two should lie within the other, or any two shafts would fit end to end.
        overlap = max(forward_counts.mean(), backward_counts.mean(), 0.1)
        if self._template.is_region:
            backward_counts *= backward_squares[:, 0] < CUTS.region_outlying * np.median(forward_squares)
        counts = np.concatenate([forward_counts, backward_counts]) + np.float32(1e-9)
        mean_square = counts @ squares / counts.sum()

        weights = 0.5 * counts / (1 + squares / np.float32(MATCHING.outlying * mean_square + 1e-12))
        weights[:count] *= self._forward_weights(rows, forward[:, 0])
        weights[count:] *= forward_counts.sum() / max(backward_counts.sum(), 0.1 * len(subset))

        quadrics = np.zeros((count, 9), np.float32)
        tangents = self._samples.tangents
        fields.add_quadrics(
            moving, self._fixed, tangents, self._slopes, pairs, weights, MATCHING.point_to_plane, quadrics
        )
        across = weights  # the kernel has replaced them by the squared distances to the tangent planes
        return Matches(
            quadrics, float(counts @ across / counts.sum() + MATCHING.tangential_cost * mean_square) / overlap**2
        )

    def _subset(self, count: int) -> tuple[Array, Array]:
        """The samples that seek a match in the template. More of them lie where the features change fast."""
        if count not in self._subsets:
            rows = rows_by_weight(self._salience, count)
            self._subsets[count] = rows, self._fixed[rows]
        return self._subsets[count]

    def _within_scan(self, moving: Array, found: Array) -> Array:
        """1 for each moving point that lies within the scan's cuts, and 0 for the others."""
        cuts = self._samples.cuts
        if cuts is None:
            return np.ones(len(found), np.float32)
        return (cuts.near(found, moving[:, :3] - self._samples.points[found]) > 0).astype(np.float32)

    def _within_template(self, moving: Array, rows: Array, queries: Array, found: Array) -> Array:
        """The same for each of the scan's queries, and the template's cuts."""
        cuts = self._template.cuts
        if cuts is None:
            return np.ones(len(found), np.float32)
        return (cuts.near(rows[found], queries[:, :3] - moving[found, :3]) > 0).astype(np.float32)

    def _forward_weights(self, rows: Array, found: Array) -> Array:
        """The rim of a hole must not draw in the points that belong over it."""
        unexpected_border = self._samples.features[found, BORDER] - self._template.features[rows, BORDER]
        weights = (1 - MATCHING.border_rejection * unexpected_border).clip(0, 1)
        return weights if self._shown is None else weights * self._shown[rows]
