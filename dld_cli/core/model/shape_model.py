"""The statistical shape model."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.parts import Parts
from dld_cli.core.geometry.shape import as_shape, longest_side
from dld_cli.core.model.anatomy import Anatomy
from dld_cli.core.model.gaussian import Gaussian
from dld_cli.core.model.sizes import at_size, sizes_for

# A Gram matrix squares the data's condition, so a variance below this share of the first is rounding error.
WEAKEST_MODE = 1e-11
# The largest cosine between directions that were at right angles before they were stored in float32.
_ORTHOGONAL = 1e-5
TEMPLATE_KINDS = ("smooth", "pieces", "limbs", "outline")


@dataclass(frozen=True, eq=False)
class MeanFeatures:
    """A build's template as its model stores it: what the scans showed at each point, in the model's frame.

    `points` and `faces` are the template's, where they are not the model's own.
    """

    values: Array  # (T, 6): the normal, the curvature at two scales, and the nearness of a border; or (T, 4) tangents
    reliability: Array  # for each column: from 0 to 1, how far the scans agreed on it
    points: Array | None = None
    faces: Array | None = None
    on_cut: Array | None = None  # (T): in a model of a part, the points beyond which the object goes on
    at_rest: Array | None = None  # (M, 3): where limbs move, the model's points in the pose of `points`
    kind: str = "smooth"  # one of `TEMPLATE_KINDS`
    is_closed: bool = False  # of an outline

    @property
    def has_limbs(self) -> bool:
        return self.kind == "limbs"


@dataclass(frozen=True, eq=False)
class Model:
    """A Gaussian over shapes, in the training data's units.

    `mean` is (M, D), `modes` (K, M, D) and orthonormal, `variances` (K) and falling. `scores` (B, K) places the
    training shapes in standard deviations; B is 0 where they are unknown. `discarded_variance` is the sum over
    the modes that were not kept. A model from `build` has the `features` that `register --refine` matches.
    `parts` names the part of each point, where the training shapes did. `anatomy` has its side, its scanner's
    frame, and its named landmarks and regions.
    """

    mean: Array
    modes: Array
    variances: Array
    scores: Array
    faces: Array | None = None
    discarded_variance: float = 0.0
    features: MeanFeatures | None = field(default=None, repr=False)
    parts: Parts | None = field(default=None, repr=False)
    anatomy: Anatomy = field(default=Anatomy(), repr=False)
    sizes: Array | None = field(default=None, repr=False)  # (B): the training shapes' centroid sizes before aligning

    @classmethod
    def rigid(cls, points: Array, faces: Array | None) -> Self:
        """One shape, as a model with no modes."""
        return cls(points, np.empty((0, *points.shape)), np.empty(0), np.empty((0, 0)), faces)

    @property
    def dimension(self) -> int:
        return int(self.mean.shape[1])

    @property
    def size(self) -> float:
        return longest_side(self.mean)

    @property
    def explained(self) -> Array:
        """Each mode's share of the training set's whole variance."""
        return self.variances / (self.variances.sum() + self.discarded_variance)

    def instance(self, coefficients: ArrayLike) -> Array:
        """The (M, D) shape with these leading weights, in standard deviations."""
        weights = np.asarray(coefficients, dtype=np.float64)
        count = len(weights)
        return self.mean + np.einsum("k,kmd->md", weights * np.sqrt(self.variances[:count]), self.modes[:count])

    def coefficients(self, points: ArrayLike) -> Array:
        """The weights of the instance nearest to `points`, which are in the model's own frame and order."""
        return np.tensordot(self.modes, self._own(points) - self.mean, 2) / np.sqrt(self.variances)

    def project(self, points: ArrayLike) -> Array:
        """That instance."""
        return self.instance(self.coefficients(points))

    def sample(self, count: int = 1, seed: int | np.random.Generator = 0, *, sizes: bool = False) -> Array:
        """(count, M, D) random instances. With `sizes`, they vary in size as the training shapes did."""
        draws, drawn_sizes = random_draws(self, count, seed, sizes)
        shapes = self.mean + np.tensordot(draws * np.sqrt(self.variances), self.modes, 1)
        for shape, size in zip(shapes, drawn_sizes, strict=False):
            shape[:] = at_size(shape, size)
        return shapes

    def posterior(self, points: Mapping[int, ArrayLike] | ArrayLike, noise: float) -> Self:
        """The model given some of its points, seen in its own frame with this standard deviation a coordinate.

        `points` maps rows to places, or is a whole shape with NaN for the unknown rows.
        """
        if not 0 < noise < np.inf:
            raise DldError(f"the noise is {noise}", "Give a standard deviation above 0")
        if isinstance(points, Mapping):
            if not set(points) <= set(range(len(self.mean))):
                raise DldError("a given row is not a point of the model", f"Give 0 to {len(self.mean) - 1}")
            whole = np.full(self.mean.shape, np.nan)
            whole[list(points)] = list(points.values())
            return self.posterior(whole, noise)
        offsets = self._own(points) - self.mean
        known = np.isfinite(offsets).all(axis=1)
        seen = self.modes[:, known].reshape(len(self.modes), -1) * (np.sqrt(self.variances)[:, None] / noise)
        gains, axes = np.linalg.eigh(seen @ seen.T)
        # On the axes of the information, the faintest noise still leaves the unseen directions their variance.
        on_axes = Gaussian.of_weights(np.diag(gains.clip(0)), seen @ offsets[known].ravel() @ axes / noise)
        weights = on_axes.through(np.zeros(len(axes)), axes.T)
        turn, deviations, _ = np.linalg.svd(np.sqrt(self.variances)[:, None] * weights.modes.T)
        mean = self.instance(weights.mean)
        modes = np.tensordot(turn.T, self.modes, 1)
        return replace(self, mean=mean, modes=modes, variances=deviations**2, scores=self.scores[:0], sizes=None)

    def _own(self, points: ArrayLike) -> Array:
        shape = as_shape(points, source="the shape")
        if shape.points.shape != self.mean.shape:
            cause = f"has the array shape {shape.points.shape}, and the model {self.mean.shape}"
            raise DldError(cause, "Give the model's points, in order; `register` finds them on a scan", shape.source)
        return shape.points

    def truncate(self, count: int) -> Self:
        """The model with its first `count` modes."""
        if count >= len(self.variances):
            return self
        return replace(
            self,
            modes=self.modes[:count],
            variances=self.variances[:count],
            scores=self.scores[:, :count],
            discarded_variance=self.discarded_variance + float(self.variances[count:].sum()),
        )


def random_draws(
    model: Model, count: int, seed: int | np.random.Generator, sizes: bool, source: str = "the model"
) -> tuple[Array, Array]:
    """Rows of coefficients, and a centroid size for each if `sizes` are wanted. A larger count only adds rows."""
    rng = np.random.default_rng(seed)
    draws = rng.standard_normal((count, len(model.variances)))
    if not sizes:
        return draws, np.empty(0)
    if model.sizes is None:
        remedy = "Make it again with `dld build`, or with `dld train` on its fits"
        raise DldError("does not know the sizes of its specimens", remedy, source)
    return draws, sizes_for(draws, model.scores, model.sizes, rng.spawn(1)[0])


def principal_axes(directions: Array) -> tuple[Array, Array, Array]:
    """Orthonormal modes (K, N) and falling variances with the same Gaussian as standard normal `weights @ directions`.

    The third result takes those weights to the new ones, as `weights @ change`. Directions (L, N) that are
    orthogonal already keep their signs. Empty and redundant ones are dropped.
    """
    squares = np.vecdot(directions, directions)
    if not squares.any():
        raise DldError("has no variation: all its modes are empty", "Build the model again from shapes that differ")
    order = np.argsort(-squares, kind="stable")[: np.count_nonzero(squares > WEAKEST_MODE * squares.max())]
    if len(directions) <= directions.shape[1]:
        modes = directions[order] / np.sqrt(squares[order])[:, None]
        cosines = modes @ modes.T
        if np.abs(cosines - np.eye(len(order))).max() < _ORTHOGONAL:
            modes = np.linalg.inv(np.linalg.cholesky(cosines)) @ modes
            return modes, squares[order], np.eye(len(directions))[:, order]
    change, deviations, modes = np.linalg.svd(directions, full_matrices=False)
    rank = np.count_nonzero(deviations**2 > WEAKEST_MODE * deviations[0] ** 2)
    signs = np.sign(modes[np.arange(rank), np.abs(modes[:rank]).argmax(axis=1)])
    return modes[:rank] * signs[:, None], deviations[:rank] ** 2, change[:, :rank] * signs
