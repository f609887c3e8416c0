"""How far each of a fit's points may be from its true place. Lengths are in radii of the fitted shape.

The weights make the mean over the points a bound that nine fits in ten stay under. `experiments/trust.py` says which
cases they were chosen on, and measures them on others.
"""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.states import SCALE
from dld_cli.core.model.gaussian import Gaussian
from dld_cli.core.register.solve.linear import along, jacobian, prior_stiffness, shape_of
from dld_cli.core.register.solve.mixture import Mixture
from dld_cli.core.register.solve.states import rotations_of
from dld_cli.core.scan.view import seen_share

SAMPLE = 600
INDEPENDENT_POINTS = 30.0  # on the whole shape: misfit is smooth, so neighbouring points repeat one another
FRICTION = 0.003  # a surface says where a point lies across it, and hardly where along it

POSTERIOR = (1.35, 2.2)  # where the scan shows the point, and where not
LACKING = 1.1  # of the way from the output to the widened fit
REFINED = 0.7  # the same, with `--refine`
UNMARKED = 0.012  # up to here, what the model lacks lies along the surface, and no closer fit removes it
GUESSED = 12.0  # of the model's leave-one-out error, at a radius from the scan
ASTRAY = 80.0  # of the same, for each share of the scan left unexplained
MOST_ASTRAY = 0.08  # a larger share than this is clutter
BRIDGED = 0.2  # of the way to the scan, from a point over a hole
UNPAIRED = 0.3  # of the way to the nearest point of a scatter, which has no surface to explain a gap
TYPICAL = 0.7  # the median error over the bound


@dataclass(frozen=True, eq=False)
class Solution:
    """A fit as it was solved, perhaps with local modes. Points are in the view's frame and the pyramid's order."""

    mixture: Mixture
    state: Array
    solved: Array  # where the state puts the points
    output: Array
    is_refined: bool
    on_surface: bool  # or else the scan is a scatter, whose points each stand for one of the model's
    left_out: float  # how far a new shape's points lie from the span of the stored modes
    is_shown: Array  # false for a point that is known to be ignored, over a hole or beyond a cut, however near the scan

    @property
    def radius(self) -> float:
        return float(self.state[SCALE])

    @property
    def closest(self) -> Array:
        """The points that follow the scan best."""
        return self.output if self.is_refined else self.solved

    @property
    def tolerance(self) -> float:
        """How near to the fit a scan point must lie to count as explained, in the view's frame."""
        return self.mixture.tuning.near * self.radius + 2 * self.mixture.view.noise

    def seen(self, distances: Array) -> Array:
        return seen_share(distances, max(self.tolerance, self.mixture.view.widest_gap))


def nearest_one(points: Array, queries: Array, *, tiled: bool = False) -> tuple[Array, Array]:
    """For each query, the distance to the nearest of the points, and that one's row."""
    distances, rows = nearest(points, queries, tiled=tiled)
    return distances[:, 0], rows[:, 0]


class Uncertainty:
    """`misfit` is the scan's mean distance from the fit, and `unexplained` the share of it that lies away."""

    def __init__(self, solution: Solution, misfit: float, unexplained: float) -> None:
        self._solution = solution
        self._shape = shape_of(solution.mixture.pyramid, solution.state)
        unmarked = min(solution.left_out, UNMARKED)
        astray = ASTRAY * solution.left_out * min(unexplained, MOST_ASTRAY)
        self._everywhere = np.hypot(unmarked, astray)
        self._root = self._posterior(1.25 * misfit + 1e-5)

    def at(self, columns: Array) -> Array:
        solution = self._solution
        whitened = self._root @ jacobian(solution.mixture.pyramid, self._shape, columns).reshape(len(self._root), -1)
        posterior = np.sqrt((whitened**2).reshape(-1, len(columns)).sum(axis=0))
        gaps, _ = nearest_one(solution.mixture.view.points, solution.closest[columns], tiled=True)
        near = solution.seen(gaps)
        seen = near * solution.is_shown[columns]
        distances = gaps.astype(np.float64) / solution.radius
        beyond = np.linalg.norm(solution.output[columns] - solution.solved[columns], axis=1) / solution.radius
        return np.sqrt(
            (posterior * np.interp(1 - seen, (0, 1), POSTERIOR)) ** 2
            + (beyond * (REFINED if solution.is_refined else LACKING)) ** 2
            + (GUESSED * solution.left_out * (1 - seen) * distances**2) ** 2
            + (BRIDGED * (near - seen) * distances) ** 2
            + (0 if solution.on_surface else UNPAIRED * distances) ** 2
            + self._everywhere**2
        )

    def _posterior(self, noise: float) -> Array:
        """A root of the covariance of shape and pose, given the planes that the seen points lie on."""
        solution = self._solution
        mixture = self._solution.mixture
        view = mixture.view
        pyramid = mixture.pyramid
        sample = mixture.pyramid.sample(SAMPLE)
        distances, rows = nearest_one(view.points, solution.closest[sample], tiled=True)
        shares = solution.seen(distances) * pyramid.full.shares[sample] / pyramid.full.shares[sample].sum()
        columns = jacobian(pyramid, self._shape, sample) * np.sqrt(shares, dtype=np.float32)
        normals = view.normals[rows] @ rotations_of(solution.state)[: pyramid.dimension]
        across = along(columns, normals.T).astype(np.float64)
        whole = columns.reshape(len(columns), -1).astype(np.float64)
        friction = FRICTION if solution.on_surface else 1.0
        information = (1 - friction) * (across @ across.T) + friction * (whole @ whole.T)
        precision = min(INDEPENDENT_POINTS, len(view.points)) / noise**2
        stiffness = prior_stiffness(mixture) + 1e-12 * precision
        return Gaussian.of_weights(precision * information, np.zeros(len(whole)), stiffness).modes.astype(np.float32)
