"""The smooth warp: Gaussian-process regression on the matches, with a noise that falls from step to step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import WARPING, WarpLevel
from dld_cli.core.geometry.sampling import rows_by_weight
from dld_cli.core.kernels import fields
from dld_cli.core.template.mesh import TemplateMesh
from dld_cli.core.template.terms import Objective
from dld_cli.core.template.warps.smooth_basis import smooth_basis
from dld_cli.core.template.warps.warp import Warped

NORMALS_AGE = 3  # steps for which the warped template's normals serve


class _Subset(NamedTuple):
    """The template's rows that are matched at one level, and the basis on those."""

    rows: Array
    basis: Array
    energies: Array  # each function's sum of squares


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    """A displacement is a sum of smooth basis functions and of other shapes' modes, with standard normal weights."""

    template: TemplateMesh
    levels: Sequence[WarpLevel]
    basis: Array
    subsets: dict[WarpLevel, _Subset]

    @classmethod
    def of(cls, template: TemplateMesh, levels: Sequence[WarpLevel]) -> "GaussianProcess":
        basis = smooth_basis(template.points, max(level.rank for level in (WARPING.trial, *levels)))
        salience = _salience(template)[template.order]
        subsets = {}
        for level in (WARPING.trial, *levels):
            rows = template.order[rows_by_weight(salience, level.points)]
            functions = np.ascontiguousarray(basis[rows, : level.rank])
            subsets[level] = _Subset(rows, functions, np.einsum("mr,mr->r", functions, functions))
        return cls(template, levels, basis, subsets)

    def at(self, *levels: WarpLevel) -> "GaussianProcess":
        """The same with fewer levels. `WARPING.trial` is always there, to tell a right pose from a wrong one."""
        return replace(self, levels=levels)

    def __call__(self, start: Warped, objective: Objective, modes: Array) -> Warped:
        template = self.template
        smooth = np.zeros((3, self.basis.shape[1]), np.float32)
        learnt = np.zeros(len(modes), np.float32)

        def all_points() -> Array:
            points = start.points + np.tensordot(learnt, modes, 1)
            fields.expand(self.basis, smooth, points)
            return points

        for level in self.levels:
            subset = self.subsets[level]
            rows = subset.rows
            regression = _Regression(subset, modes[:, rows])
            rest = start.points[rows]
            moving = np.hstack([rest, template.features[rows] * template.weights])
            weights = np.concatenate([smooth[:, : level.rank].ravel(), learnt])
            for step, noise in enumerate(objective.pace.steps(level.noises)):
                if step % NORMALS_AGE == 0 and level != WARPING.trial and weights.any():
                    moving = template.with_features(all_points())[rows]
                moving[:, :3] = rest + regression.displacement(weights)
                pull = objective(moving, rows)
                price = noise**2 / 1000  # the matches count as a thousand, however many they are
                weights = regression.improved(weights, pull.quadrics, price * len(rows))
                smooth[:, : level.rank], learnt = regression.split(weights)
                objective.pace.show(all_points, pull.cost)
        return Warped(all_points(), float(pull.cost + price * (weights @ weights)))


def _salience(template: TemplateMesh) -> Array:
    """How much longer each point's edges are with the features than without. It is high on ridges and tips."""
    lifted = template.with_features(template.points)
    ends = template.edges
    squares = np.repeat((lifted[ends[:, 0]] - lifted[ends[:, 1]]) ** 2, 2, axis=0)
    with_features = np.bincount(ends.ravel(), squares.sum(axis=1), len(lifted))
    without = np.bincount(ends.ravel(), squares[:, :3].sum(axis=1), len(lifted))
    return np.minimum((with_features + 1e-12) / (without + 1e-12), 50)


class _Regression:
    """The warp on a subset. Its weights are those of the basis, axis by axis, and then those of the modes."""

    def __init__(self, subset: _Subset, modes: Array) -> None:
        self._basis = subset.basis
        self._modes = modes.reshape(len(modes), 3 * len(subset.rows))
        self._energies = np.concatenate([np.tile(subset.energies, 3), np.vecdot(self._modes, self._modes)])

    def split(self, weights: Array) -> tuple[Array, Array]:
        count = 3 * self._basis.shape[1]
        return weights[:count].reshape(3, -1), weights[count:]

    def displacement(self, weights: Array) -> Array:
        smooth, learnt = self.split(weights)
        field = (learnt @ self._modes).reshape(-1, 3)
        fields.expand(self._basis, smooth, field)
        return field

    def improved(self, weights: Array, quadrics: Array, price: float) -> Array:
        """Conjugate gradients on the quadrics plus `price` times the squared weights."""
        preconditioner = 1 / (price + self._energies * quadrics[:, :3].mean())
        direction = np.zeros_like(weights)
        residual = self._response(direction, quadrics, 1.0) - price * weights
        previous = np.float32(1)
        for _ in range(WARPING.solver_steps):
            energy = residual @ (preconditioner * residual)
            if energy < 1e-20:
                break
            direction = preconditioner * residual + energy / previous * direction
            response = self._response(direction, quadrics, 0.0) + price * direction
            length = energy / (direction @ response)
            weights = weights + length * direction
            residual = residual - length * response
            previous = energy
        return weights

    def _response(self, weights: Array, quadrics: Array, force: float) -> Array:
        smooth, learnt = self.split(weights)
        field = (learnt @ self._modes).reshape(-1, 3)
        pooled = np.zeros_like(smooth)
        fields.respond(self._basis, smooth, quadrics, force, field, pooled)
        return np.concatenate([pooled.ravel(), self._modes @ field.ravel()])
