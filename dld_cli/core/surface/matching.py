"""Matches between a template and a scan: nearest neighbours both ways, by position and features together."""

from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import MATCHING
from dld_cli.core.geometry.sampling import rows_by_weight
from dld_cli.core.kernels import fields
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.surface.features import BORDER, Samples
from dld_cli.core.surface.template import Template


class Matches(NamedTuple):
    quadrics: Array  # (N, 9): each point's squared distance to its matches, as `fields.add_quadrics` gives it
    cost: float  # the mean squared distance


class Matcher:
    """For one template and the samples of one scan, in the template's frame.

    `shown` says which of the template's points the scan shows. The others seek no match.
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

        weights = 0.5 / (1 + squares / np.float32(MATCHING.outlying * squares.mean() + 1e-12))
        weights[:count] *= self._forward_weights(rows, forward[:, 0])
        weights[count:] *= count / len(subset)

        quadrics = np.zeros((count, 9), np.float32)
        tangents = self._samples.tangents
        fields.add_quadrics(
            moving, self._fixed, tangents, self._slopes, pairs, weights, MATCHING.point_to_plane, quadrics
        )
        across = weights  # the kernel has replaced them by the squared distances to the tangent planes
        return Matches(quadrics, float(across.mean() + MATCHING.tangential_cost * squares.mean()))

    def _subset(self, count: int) -> tuple[Array, Array]:
        """The samples that seek a match in the template. More of them lie where the features change fast."""
        if count not in self._subsets:
            rows = rows_by_weight(self._salience, count)
            self._subsets[count] = rows, self._fixed[rows]
        return self._subsets[count]

    def _forward_weights(self, rows: Array, found: Array) -> Array:
        """The rim of a hole must not draw in the points that belong over it."""
        unexpected_border = self._samples.features[found, BORDER] - self._template.features[rows, BORDER]
        weights = (1 - MATCHING.border_rejection * unexpected_border).clip(0, 1)
        return weights if self._shown is None else weights * self._shown[rows]
