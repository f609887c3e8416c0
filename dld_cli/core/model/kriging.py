"""A shape's posterior given some of its points, in an unknown pose.

The prior is the model's modes, plus a smooth field for what they lack. The field lets the shape pass through the given
points, and join a broken edge without a step. How strong and how rough it is, the given points decide.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.similarity import Similarity, procrustes
from dld_cli.core.kernels.neighbours import farthest_points, nearest
from dld_cli.core.model.gaussian import Gaussian
from dld_cli.core.model.pyramid import left_out_residual
from dld_cli.core.model.shape_model import Model

# Lengths are in radii of the mean.
ANCHORS = 600  # given points that the solve uses; the cost grows with their cube
WIDTH = 0.5  # of the field
ROUGH_SHARES = (0.02, 0.3)  # a dense surface takes the first, and landmarks that were placed one by one the second
LEAST_FIELD, PLAIN_FIELD = 1e-4, 0.03  # the latter for a model with no modes
STRENGTHS = np.linspace(-4, 4, 17)  # natural logarithms of the field over what the model expects, which count as normal
FREE = 30.0  # the deviation of a change in pose, which is to say none is known
POSE_ROUNDS = 4
BLOCK = 4096  # points at a time


@dataclass(frozen=True, eq=False)
class Posterior:
    """In the given points' frame. `misfit` is their root-mean-square distance from the modes' part, in radii."""

    points: Array
    pose: Similarity
    coefficients: Array
    misfit: float
    uncertainty: Array | None


def posterior_of(model: Model, given: Array, noise: float, *, details: bool = False) -> Posterior:
    """`given` is (M, D), with NaN for the unknown rows. `noise` is a coordinate's deviation, and may be 0."""
    centre = model.mean.mean(axis=0)
    radius = float(np.sqrt(model.mean.var(axis=0).sum()))
    mean, known = (model.mean - centre) / radius, np.asarray(np.isfinite(given).all(axis=1))
    rows, deviations = _anchors(mean, known), np.sqrt(model.variances) / radius
    expected = max(left_out_residual(model) / radius, LEAST_FIELD) if len(deviations) else PLAIN_FIELD
    spectra = {rough: np.linalg.eigh(_field(mean[rows], mean[rows], rough)) for rough in ROUGH_SHARES}
    modes = model.modes[:, rows] * deviations[:, None, None]

    pose, shape, count = procrustes(mean[rows], given[rows]), mean[rows], len(modes)
    for _ in range(POSE_ROUNDS):
        moves, offsets = small_moves(shape), pose.inverse()(given[rows]) - mean[rows]
        solves = []
        for rough, (values, axes) in spectra.items():
            turned = axes.T @ np.concatenate([modes, FREE * moves]), axes.T @ offsets, values, noise / pose.scale
            solves += [(_Solve.of(*turned, expected * np.exp(step), step**2), rough) for step in STRENGTHS]
        solve, rough = min(solves, key=lambda pair: pair[0].cost)
        shape, solved = mean[rows] + np.tensordot(solve.weights[:count], modes, 1), pose
        pose = pose.after(procrustes(shape, shape + np.tensordot(FREE * solve.weights[count:], moves, 1)))

    instance = mean + np.tensordot(solve.weights[:count] * deviations, model.modes, 1)
    moves = FREE * small_moves(instance)
    axes, misfit = spectra[rough][1], solve.misfit
    gains = axes * (solve.field**2 / solve.variances)  # from a point's covariance with the anchors to their `misfit`
    points, spreads = instance + np.tensordot(solve.weights[count:], moves, 1), np.empty(len(mean))
    for part in (slice(first, first + BLOCK) for first in range(0, len(mean), BLOCK)):
        ties = _field(mean[part], mean[rows], rough)
        points[part] += ties @ (gains @ misfit)
        if details:
            own = np.concatenate([model.modes[:, part] * deviations[:, None, None], moves[:, part]])
            spreads[part] = solve.spread(own - ties @ (gains @ solve.basis), ties @ axes)
    points = solved(points)
    if not noise:
        points = _through(points, given, known, mean, rows)
    return Posterior(
        points,
        pose.after(Similarity(1 / radius, np.eye(len(centre)), -centre / radius)),
        solve.weights[:count],
        float(np.sqrt(np.sum(misfit**2) / len(rows))),
        spreads * solved.scale * (~known | bool(noise)) if details else None,
    )


@dataclass(frozen=True, eq=False)
class _Solve:
    """The weights of modes and moves, for one strength of the field. Anchors are on the field's principal axes."""

    basis: Array
    misfit: Array
    field: float
    variances: Array
    posterior: Gaussian
    cost: float

    @classmethod
    def of(cls, basis: Array, seen: Array, values: Array, noise: float, field: float, surprise: float) -> "_Solve":
        variances = field**2 * np.maximum(values, 1e-7) + noise**2
        scales = variances[:, None] ** -0.5
        columns, target = (basis * scales).reshape(len(basis), -1), (seen * scales).ravel()
        posterior = Gaussian.of_weights(columns @ columns.T, columns @ target)
        weights = posterior.mean
        misfit = seen - np.tensordot(weights, basis, 1)
        squares = np.sum((misfit * scales) ** 2) + weights @ weights
        volume = seen.shape[1] * np.log(variances).sum() - 2 * np.log(posterior.modes.diagonal()).sum()
        return cls(basis, misfit, field, variances, posterior, float(squares + volume + surprise))

    @property
    def weights(self) -> Array:
        return self.posterior.mean

    def spread(self, levers: Array, ties: Array) -> Array:
        """The root-mean-square distance that the weights, and the field between anchors, still let each point move."""
        moved = self.posterior.modes @ levers.reshape(len(levers), -1)
        between = self.field**2 * np.maximum(1 - ties**2 @ (self.field**2 / self.variances), 0)
        return np.sqrt((moved**2).sum(axis=0).reshape(levers.shape[1:]).sum(axis=1) + levers.shape[2] * between)


def _field(first: Array, second: Array, rough: float) -> Array:
    """Correlations: two Matérn kernels, of orders 3/2 and 1/2."""
    squares = np.vecdot(first, first)[:, None] + np.vecdot(second, second) - 2 * first @ second.T
    gaps = np.sqrt(np.maximum(squares, 0)) / WIDTH
    return (1 + (1 - rough) * gaps) * np.exp(-gaps)


def small_moves(points: Array) -> Array:
    """How the points move under a small shift, turn or growth."""
    unit = np.eye(points.shape[1])
    turns = [points @ (np.outer(a, b) - np.outer(b, a)) for a, b in combinations(unit, 2)]
    return np.stack([*(np.broadcast_to(axis, points.shape) for axis in unit), *turns, points])


def _anchors(mean: Array, known: Array) -> Array:
    """Given rows: spread along the edge of what is missing, and over the rest."""
    rows = np.flatnonzero(known)
    if len(rows) <= ANCHORS:
        return rows
    spread = rows[farthest_points(mean[rows], ANCHORS * 2 // 3, 0)[0]]
    if known.all():
        return spread
    edge = rows[np.unique(nearest(mean[rows], mean[~known], 2)[1])]
    return np.union1d(spread, edge[farthest_points(mean[edge], ANCHORS // 3, 0)[0]])


def _through(points: Array, given: Array, known: Array, mean: Array, anchors: Array) -> Array:
    """Put every given point in its place, and let the missing ones beside them follow."""
    if len(anchors) < np.count_nonzero(known) < len(known):
        reach = np.median(nearest(mean[anchors], mean[known])[0]) + 1e-6
        gaps, near = nearest(mean[known], mean[~known], 8)
        weights = (gaps + 1e-3 * reach) ** -2.0
        weights *= np.exp(-((gaps[:, :1] / (2 * reach)) ** 2)) / weights.sum(axis=1, keepdims=True)
        points[~known] += np.einsum("mn,mnd->md", weights, (given - points)[known][near])
    return np.where(known[:, None], given, points)
