"""How far a shape lies from what the model's specimens predict, beside how far each lies from the rest.

Only heights over the mean count. Fits of `build` and of `register --refine` slide differently along a surface, so a
test of whole positions would take a new scan for unusual just because it is new.
"""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.compare.alignment import SLIDING, matched
from dld_cli.core.compare.surface import ModelSurface
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.geometry.similarity import unit_frame
from dld_cli.core.model import Model
from dld_cli.core.model.kriging import small_moves
from dld_cli.core.model.twins import last_has_twin

FEWEST = 4  # specimens, for a spread that leaves one out
MOST = 500  # of them are used; the cost grows with their square
RIDGE = 0.005  # of the variance: a weaker mode is damped, or the many of them would copy a defect
POOLED = 0.3  # of a point's variance is the mean over all points, which steadies that of few specimens
WHOLE = 1e-6  # of its variance is the most that a model has discarded if it holds its specimens
LEAST_SPREAD = 1e-6  # of the model's size: the rounding of a file


@dataclass(frozen=True, eq=False)
class Standing:
    """Of one shape among the specimens."""

    coefficients: Array  # of the model's shape that they predict for it
    z: Array  # (M), and 0 where a point does not count
    largest: Array  # the largest |z| of each specimen, when it is left out
    has_twin: bool  # whether the shape seems to be one of the specimens

    def p(self) -> Array:
        """For each point, the share of the specimens and the shape itself that deviate as much anywhere."""
        smaller = np.searchsorted(np.sort(self.largest), np.abs(self.z))
        return (len(self.largest) + 1 - smaller) / (len(self.largest) + 1)


def holds_specimens(model: Model) -> bool:
    return len(model.scores) > 0 and model.discarded_variance <= WHOLE * model.variances.sum()


class Norms:
    """For a model that `holds_specimens`."""

    def __init__(self, surface: ModelSurface) -> None:
        model = surface.model
        self._surface = surface
        self._scores = model.scores[even_rows(len(model.scores), MOST)]
        self._normals = surface.normals(model.mean)
        shapes = model.mean + np.tensordot(self._scores * np.sqrt(model.variances), model.modes, 1)
        self._heights = np.array([self._heights_of(shape, np.ones(len(shape))) for shape in shapes])

    def standing(self, points: Array, seen: Array, region: Array | None) -> Standing:
        """A `region` is predicted from the rest, and it alone is judged. Each specimen is treated as the shape is."""
        given = seen if region is None else seen & ~region
        counted = seen if region is None else seen & region
        fields = self._without_poses(np.vstack([self._heights, self._heights_of(points, given)]), given)
        weights = _predictions(fields[:, given])
        residuals = fields - weights @ fields[:-1]
        if region is not None:
            residuals -= self._surface.bridged(residuals, given)
        residuals = self._surface.smoothed(residuals, counted)[:, counted]
        scores = _standardised(residuals, LEAST_SPREAD * self._surface.model.size)
        z = np.zeros(len(points))
        z[counted] = scores[-1]
        largest = np.abs(scores[:-1]).max(axis=1, initial=0)
        return Standing(weights[-1] @ self._scores, z, largest, last_has_twin(fields[:, seen]))

    def _heights_of(self, points: Array, weights: Array) -> Array:
        mean = self._surface.model.mean
        return self._surface.heights(matched(self._surface, points, mean, weights, scaling=True), mean)

    def _without_poses(self, fields: Array, given: Array) -> Array:
        """Less the heights that a small shift, turn or growth of each part explains at the `given` points."""
        mean = self._surface.model.mean
        for rows in self._surface.parts:
            moves = small_moves(unit_frame(mean[rows])(mean[rows]))
            rises = np.vecdot(moves, self._normals[rows])
            shown = rises * given[rows]
            gram = shown @ shown.T + SLIDING**2 * len(rows) * np.eye(len(moves))
            fields[:, rows] -= np.linalg.solve(gram, shown @ fields[:, rows].T).T @ rises
        return fields


def _predictions(fields: Array) -> Array:
    """(N, N - 1) weights that sum to one and predict each field from the others. The last predicts no other.

    It is ridge regression, for which leaving one out has a closed form.
    """
    fields = fields - fields[:-1].mean(axis=0)
    products = fields @ fields[:-1].T
    gram = products[:-1]
    inverse = np.linalg.inv(gram + (RIDGE * np.trace(gram) or 1.0) * np.eye(len(gram)))
    sums = inverse.sum(axis=0)
    inverse -= np.outer(sums, sums) / sums.sum()
    left_out = np.eye(len(gram)) - inverse / inverse.diagonal()[:, None]
    return np.vstack([left_out, inverse @ products[-1] + sums / sums.sum()])


def _standardised(residuals: Array, least: float) -> Array:
    """Each row over the spread of the specimens' rows, which are all but the last, and without its own."""
    if not residuals.size:
        return residuals
    squares = residuals[:-1] ** 2
    variances = np.vstack([(squares.sum(axis=0) - squares) / (len(squares) - 1), squares.mean(axis=0)])
    return residuals / np.sqrt((1 - POOLED) * variances + POOLED * variances.mean(axis=1, keepdims=True) + least**2)
