"""What a warp minimises. Each term adds a quadric to each of the template's points."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple, Protocol

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import LANDMARKS, MATCHING
from dld_cli.core.geometry.membrane import springs
from dld_cli.core.geometry.sampling import rows_by_weight
from dld_cli.core.kernels import fields
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.scan.samples import BORDER, Samples
from dld_cli.core.template.correspondence import PointState
from dld_cli.core.template.guide import Pace
from dld_cli.core.template.landmarks import Landmarks
from dld_cli.core.template.mesh import TemplateMesh


class Pull(NamedTuple):
    quadrics: Array  # (N, 9): each point's squared distance to its matches, as `fields.add_quadrics` gives it
    cost: float  # the mean squared distance


class WarpTerm(Protocol):
    def __call__(self, moving: Array, rows: Array) -> Pull:
        """`moving` has the present places and the weighted features of these rows of the template."""


@dataclass(frozen=True, eq=False)
class Objective:
    """The terms of one fit, in the template's frame, and the pace of its warps."""

    terms: Sequence[WarpTerm]
    pace: Pace

    def __call__(self, moving: Array, rows: Array) -> Pull:
        quadrics, costs = zip(*(term(moving, rows) for term in self.terms), strict=True)
        return Pull(reduce(np.add, quadrics), sum(costs))


class LandmarkTerm:
    """Each landmark draws the patch round it along. That adds no cost, which tells how well the surfaces agree."""

    def __init__(self, template: TemplateMesh, landmarks: Landmarks) -> None:
        self._rest = template.points
        self._landmarks = landmarks

    def __call__(self, moving: Array, rows: Array) -> Pull:
        rest, landmarks = self._rest[rows], self._landmarks
        misses = landmarks.misses(landmarks.carried(rest, moving[:, :3])) * landmarks.pulls[:, None]
        count = max(3, round(LANDMARKS.patch * len(rows)))
        patches = nearest(rest, landmarks.on_template, count)[1]
        shares = np.outer(misses.any(axis=1), np.linspace(2, 0, count, endpoint=False))
        weights, forces = np.zeros(len(rows)), np.zeros((len(rows), 3))
        np.add.at(weights, patches, shares)
        np.add.at(forces, patches, shares[..., None] * misses[:, None])
        crowding = np.maximum(weights / 2, 1)  # many landmarks in one place pull no harder than one
        return Pull(springs(weights / crowding, forces / crowding[:, None]), 0.0)


class SurfaceTerm:
    """Nearest neighbours both ways between a template and a scan's samples, by position and features together.

    Of points with `states`, only those seen seek a match. Nothing does that lies beyond the other's cuts.
    """

    def __init__(self, template: TemplateMesh, samples: Samples, states: Array | None = None) -> None:
        self._template = template
        self._samples = samples
        self._shown = None if states is None else states == PointState.SEEN
        self._fixed = np.hstack([samples.points, samples.features * template.weights])
        self._tree = Tree(self._fixed)
        self._slopes = samples.slopes * template.weights[:, None]
        self._salience = 1 + np.einsum("nct,nct->n", self._slopes, self._slopes) / 2
        self._subsets: dict[int, tuple[Array, Array]] = {}

    def __call__(self, moving: Array, rows: Array) -> Pull:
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
        return Pull(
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
