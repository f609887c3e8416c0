"""The shapes of a set, laid on its most central one.

Lengths are in radii: a shape is centred and scaled so that its points' root-mean-square length is 1.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import best_rotation

PANEL = 24  # shapes that stand for the set; more would steady the medians, at a cost that grows with the square
NEIGHBOURS = 6  # of a point, as on a triangle mesh
PATCHES = 12  # for handedness: each small enough to move as one piece, and large enough to be curved
SMALLEST_PATCH = 12
FAR = 4.0  # times the usual difference, in a large set; lower finds more and accuses more sound shapes
FEW = 6.0  # with n shapes to learn the usual from, FAR grows by the share FEW / n
CLEARLY_BETTER = 0.4  # a mirror or another order is the explanation if it leaves this share of the misfit
NOTICEABLE = 0.05  # no smaller difference is reported, however alike the other shapes are


@dataclass(frozen=True)
class LaidShape:
    """A shape laid on the reference, through a mirror if it is `mirrored`."""

    points: Array
    mirrored: bool
    spacing: float  # the mean gap between points that are nearest neighbours in the reference
    distance: float
    kinks: Array  # (M, D): each point's displacement, less that of its neighbours


class CentralShape:
    """The central shape, with its neighbourhoods."""

    def __init__(self, shape: Shape) -> None:
        self.source, self.points = shape.source, normalised(shape.points)
        count, tree = len(self.points), KDTree(self.points)
        width = min(NEIGHBOURS, count - 1)
        near = tree.query(self.points, width + 1)[1]
        last = np.argsort(near == np.arange(count)[:, None], axis=1, kind="stable")  # twins may precede the point
        self.neighbours = np.take_along_axis(near, last[:, :width], axis=1)
        rows = (np.full(count * width, 1 / width), self.neighbours.ravel(), np.arange(count + 1) * width)
        self.averaging = csr_array(rows, shape=(count, count))
        self.spacing = self._spacing(self.points)
        seeds, gaps = [0], np.full(count, np.inf)
        while len(seeds) < PATCHES:
            gaps = np.minimum(gaps, norms(self.points - self.points[seeds[-1]]))
            seeds.append(int(gaps.argmax()))
        self.patches = tree.query(self.points[seeds], min(count, max(SMALLEST_PATCH, count // PATCHES)))[1]

    def view(self, points: Array) -> LaidShape:
        points = normalised(points)
        mirrored = self.is_mirrored(points)
        points[:, 0] *= -1 if mirrored else 1
        points = points @ best_rotation(self.points.T @ points).T
        shifts = points - self.points
        return LaidShape(points, mirrored, self._spacing(points), rms(shifts), shifts - self.averaging @ shifts)

    def is_torn(self, view: LaidShape) -> bool:
        """Whether neighbours have moved half as far apart as random pairs are, which is about √2 radii."""
        return view.spacing > max(self.spacing / CLEARLY_BETTER, 2**0.5 / 2)

    def _spacing(self, points: Array) -> float:
        return float(norms(points - points.take(self.neighbours[:, 0], axis=0)).mean())

    def is_mirrored(self, points: Array, *, expected: bool = False) -> bool:
        """Patch by patch, because bent limbs can make a whole body look like its mirror image.

        `points` are normalised. Where both sides are `expected`, the likelier is taken, however narrowly.
        """
        ours, theirs = (centred(shape.take(self.patches, axis=0)) for shape in (self.points, points))
        covariance = ours.swapaxes(1, 2) @ theirs
        squares = np.einsum("pmd,pmd->p", ours, ours) + np.einsum("pmd,pmd->p", theirs, theirs)
        turned, reflected = (np.maximum(squares - 2 * overlap(covariance, sign), 0) for sign in (1, -1))
        noticeable = (turned - reflected).sum() > NOTICEABLE**2 * squares.sum() / 2
        # On flat shapes the two differ only by chance, and the fewer the points, the more they may.
        needed = 1.0 if expected else np.exp(-np.sqrt(FAR * SMALLEST_PATCH / len(points)) - CLEARLY_BETTER)
        return bool(noticeable and np.sqrt(reflected).sum() ** 2 < needed * np.sqrt(turned).sum() ** 2)


@dataclass(frozen=True)
class Usual:
    """How far sound shapes lie from the reference, and how many times that is too far."""

    distance: float
    spacing: float
    kinks: Array | float
    factor: float

    @classmethod
    def among(cls, views: list[LaidShape]) -> "Usual":
        if not views:
            return cls(0.0, 0.0, 0.0, np.inf)
        kinks = np.median([norms(view.kinks) for view in views], axis=0)
        distance, spacing = np.median([(view.distance, view.spacing) for view in views], axis=0)
        return cls(distance, spacing, kinks, too_far(len(views)))

    def strangeness(self, view: LaidShape) -> Array:
        """Each point's kink, over what is usual both for that point and in that shape."""
        lengths = norms(view.kinks)
        return lengths / np.maximum(self.kinks, max(float(np.median(lengths)), NOTICEABLE / FAR**2))


def panel_of(members: list[Shape]) -> tuple[int, CentralShape, dict[int, LaidShape]]:
    """The most central shape of the usual handedness, and its view of shapes from all over the set."""
    panel = np.unique(np.linspace(0, len(members) - 1, PANEL).round().astype(int)).tolist()

    def around_one_of(candidates: list[int]) -> tuple[int, CentralShape, dict[int, LaidShape]]:
        centre = candidates[_most_central([normalised(members[index].points) for index in candidates])]
        reference = CentralShape(members[centre])
        return centre, reference, {index: reference.view(members[index].points) for index in panel if index != centre}

    centre, reference, views = around_one_of(panel)
    mirrored = [index for index, view in views.items() if view.mirrored]
    return around_one_of(mirrored) if len(mirrored) > len(panel) / 2 else (centre, reference, views)


def _most_central(shapes: list[Array]) -> int:
    """The shape nearest to the others, whichever their pose and handedness."""
    columns = np.hstack(shapes)
    count, dimension = len(shapes), shapes[0].shape[1]
    covariances = (columns.T @ columns).reshape(count, dimension, count, dimension).swapaxes(1, 2)
    overlaps = np.linalg.svd(covariances, compute_uv=False).sum(axis=-1) / len(columns)
    return int(np.sqrt(np.maximum(1 - overlaps, 0)).sum(axis=1).round(6).argmin())


def overlap(covariances: Array, handedness: int) -> Array:
    """The largest trace that a rotation (1) or a reflection (-1) gives each of a stack of covariances."""
    values = np.linalg.svd(covariances, compute_uv=False)
    values[:, -1] *= handedness * np.sign(np.linalg.det(covariances))
    return values.sum(axis=1)


def too_far(witnesses: int) -> float:
    return FAR * (1 + FEW / witnesses)


def centred(points: Array) -> Array:
    count = points.shape[-2]
    return points - np.full((1, count), 1 / count) @ points


def normalised(points: Array) -> Array:
    offsets = centred(points)
    return offsets / rms(offsets)


def norms(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...d,...d->...", vectors, vectors))


def rms(vectors: Array) -> float:
    return float(np.sqrt(np.vdot(vectors, vectors) / len(vectors)))
