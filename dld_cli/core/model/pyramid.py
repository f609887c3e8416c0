"""A model at several resolutions, prepared once and shared by all its fits."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.clusters import FINEST_CLUSTERS, areas, cluster, principal_frames
from dld_cli.core.geometry.similarity import Similarity
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.states import fill_modes
from dld_cli.core.kernels.tiles import padded, table, tile_order
from dld_cli.core.model.edges import EdgePrior
from dld_cli.core.model.local_modes import LocalModes
from dld_cli.core.model.shape_model import Model
from dld_cli.core.model.symmetry import symmetries
from dld_cli.core.quantiles import median

COARSE_CLUSTERS = (64, 128, 256, 512, 1024)
NEIGHBOURS = 8
MOST_EXEMPLARS = 80  # more find rare shapes more often, and lengthen every search
MOST_MODES = 200  # the M-step grows with their square; later ones keep a weight of zero
SMALL_MODEL = 256  # points; against such a model, a scan that is sparse or thick is a scatter and not a surface
SWINGING_MODES = 12
LOCAL_MODES = 90
LOCAL_RESIDUAL = 0.45  # the share of a new shape's distance from the span that the local modes leave


@dataclass(frozen=True, eq=False)
class Level:
    """The model averaged over clusters: `basis` as in `kernels.states`, and each cluster's share of the surface."""

    basis: Array
    shares: Array
    counts: Array  # each cluster's share of the model's points
    spacing: float

    @property
    def size(self) -> int:
        return len(self.shares)

    @property
    def vectors(self) -> Array:
        """The basis with one row for the mean and one a mode."""
        return self.basis.reshape(-1, 3 * self.basis.shape[1])

    def coarser(self, points: Array, count: int, rounds: int) -> tuple["Level", Array]:
        """This level, whose mean is `points`, in `count` clusters; and their centres."""
        clusters = cluster(points, self.shares, count, rounds)
        return Level(
            clusters.average(self.basis, self.shares),
            clusters.weights,
            np.bincount(clusters.labels, self.counts),
            clusters.spacing,
        ), clusters.centres

    def instances(self, coefficients: Array) -> Array:
        """(H, K) coefficients to (H, size, 3) shapes."""
        shapes = self.vectors[0] + coefficients.astype(np.float32) @ self.vectors[1 : coefficients.shape[1] + 1]
        return shapes.reshape(len(coefficients), 3, -1)[..., : self.size].swapaxes(1, 2).astype(np.float64)


class Pyramid:
    """In its frame the mean is centred and has a root-mean-square radius of one.

    Point i of `full` and of `mean` is the model's point `order[i]`. Holds no reference to the model.
    """

    def __init__(self, model: Model) -> None:
        count, self.dimension = model.mean.shape
        self.modes = min(len(model.variances), MOST_MODES)
        self.order = tile_order(model.mean)
        self.columns = np.argsort(self.order)  # where each of the model's points went
        size = model.size
        centred = (model.mean[self.order] - model.mean.mean(axis=0)) / size
        distances, self.neighbours = nearest(centred, centred, NEIGHBOURS + 1, tiled=True)
        shares = areas(distances[:, -1], self.dimension)
        centre, spreads, _ = principal_frames(model.mean[self.order], shares)
        radius = np.linalg.norm(spreads)
        self.frame = Similarity(float(1 / radius), np.eye(self.dimension), -centre / radius)
        self.mean = self.frame(model.mean[self.order])
        spacing = float(shares @ distances[:, min(2, count - 1)] * size / radius)

        deviations = np.sqrt(model.variances[: self.modes]) / radius
        columns = np.pad(self.order, (0, padded(count) - count), "edge")
        basis = table(3 * (self.modes + 1), len(columns))
        basis[: self.dimension] = self.frame(model.mean)[columns].T
        fill_modes(model.modes, deviations, columns, basis)
        shares = areas(_typical_reach(basis, self.neighbours[:, -1]), self.dimension)
        self.full = Level(basis, shares, np.full(count, 1 / count), spacing)
        self.levels = self._levels()
        self.exemplars = _exemplars(model.scores[:, : self.modes], deviations)
        self.residual = left_out_residual(model) / float(radius)
        self._is_widened = False

    @property
    def left_out(self) -> float:
        """How far a new shape's points lie from the span of the modes; `residual` is the same for one coordinate."""
        return float(self.residual * self.dimension**0.5)

    def _levels(self) -> list[Level]:
        """Coarsest first, each with twice the clusters of the one before."""
        finest, points = self.full, self.mean
        if finest.size > FINEST_CLUSTERS:
            finest, points = finest.coarser(points, FINEST_CLUSTERS, rounds=1)
        return [
            *(finest.coarser(points, count, rounds=2)[0] for count in COARSE_CLUSTERS if count < 0.75 * finest.size),
            finest,
        ]

    @cached_property
    def edges(self) -> EdgePrior:
        level = self.level(128)
        return EdgePrior.of(level.basis, level.instances(self.exemplars))

    @cached_property
    def symmetries(self) -> Array:
        level = self.level(256)
        return symmetries(level.basis[: self.dimension, : level.size].T.astype(float), level.shares, level.spacing)

    @property
    def can_widen(self) -> bool:
        """A few points have no parts to speak of, and very many modes leave no room for more."""
        return not self._is_widened and self.full.size > SMALL_MODEL and 0 < self.modes < MOST_MODES

    @cached_property
    def widened(self) -> "Pyramid":
        """The same with local modes after the stored ones, so that a state of this one needs only zeros added."""
        coarse, fine, count = self.level(128), self.level(512), min(LOCAL_MODES, MOST_MODES - self.modes)
        local = LocalModes.of(coarse.basis[:, : coarse.size], fine.basis[:, : fine.size], fine.shares, count)
        wide, added = copy(self), len(local.mixes)
        vars(wide).pop("edges", None)
        wide._is_widened = True
        wide.modes, wide.residual = self.modes + added, LOCAL_RESIDUAL * self.residual
        wide.exemplars = np.pad(self.exemplars, ((0, 0), (0, added)))
        wide.full = replace(self.full, basis=local.appended_to(self.full.basis))
        wide.levels = [
            wide.full if level is self.full else replace(level, basis=local.appended_to(level.basis))
            for level in self.levels
        ]
        return wide

    def level(self, clusters: int) -> Level:
        """The coarsest level with about this many points, or the finest there is."""
        return next((level for level in self.levels if level.size > 0.75 * clusters), self.levels[-1])

    def sample(self, most: int) -> Array:
        """Columns of `full`, evenly spread."""
        return np.arange(0, self.full.size, -(-self.full.size // most))

    def level_indices(self, spacings: Array) -> Array:
        """For each spacing, the level whose own is nearest."""
        own = np.array([level.spacing for level in self.levels]) + 1e-12
        return np.abs(np.log(np.reshape(spacings + 1e-12, (-1, 1)) / own)).argmin(axis=1)


_prepared: WeakKeyDictionary[Model, dict[int, Pyramid]] = WeakKeyDictionary()


def pyramid_of(model: Model, modes: int) -> Pyramid:
    """The pyramid of the model's first `modes`, kept for as long as the model lives."""
    known = _prepared.setdefault(model, {})
    if modes not in known:
        known[modes] = Pyramid(model.truncate(modes))
    return known[modes]


def _typical_reach(basis: Array, neighbours: Array) -> Array:
    """The root-mean-square distance from each point to its neighbour, over the model's shapes.

    A limb that swings is withered in the mean, to a quarter of its area, and would be due too few matches. Growth is
    capped, since a neighbour in the mean may belong to another part.
    """

    def squares(rows: Array) -> Array:
        gaps = rows.take(neighbours, axis=1)
        gaps -= rows[:, : len(neighbours)]
        return np.einsum("rm,rm->m", gaps, gaps)

    in_mean, swings = squares(basis[:3]), squares(basis[3:][: 3 * SWINGING_MODES])
    return np.sqrt(np.minimum(in_mean + swings, np.maximum(in_mean, 2 * median(in_mean))))


def _exemplars(scores: Array, deviations: Array) -> Array:
    """The mean, then training shapes that differ as much as possible; draws from the model where they are unknown."""
    if len(scores) == 0:
        scores = np.random.default_rng(0).standard_normal((MOST_EXEMPLARS, len(deviations)))
    scores = np.vstack([np.zeros(len(deviations)), scores])
    chosen, gaps = [0], np.full(len(scores), np.inf)
    while len(chosen) < min(len(scores), MOST_EXEMPLARS):
        gaps = np.minimum(gaps, (((scores - scores[chosen[-1]]) * deviations) ** 2).sum(axis=1))
        chosen.append(int(gaps.argmax()))
    return scores[chosen]


def left_out_residual(model: Model) -> float:
    """How far a new shape's points typically lie from the model's span, per coordinate.

    With every mode kept, a training shape lies from the span of the others at one over the norm of its row in the
    pseudo-inverse of the data, which the scores give in closed form.
    """
    count, modes = model.scores.shape
    squares = model.discarded_variance
    if modes and count == modes + 1:
        squares += float(median((count - 1) ** 2 / (model.scores**2 / model.variances).sum(axis=1)))
    elif count == 0 and modes and not squares:
        squares = modes * float(model.variances[-1]) / 2  # the tail of a spectrum that falls with the cube of the rank
    return float(np.sqrt(squares / model.mean.size))
