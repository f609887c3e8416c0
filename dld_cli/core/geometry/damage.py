"""Seeded damage to a shape, with the truth that a fit to it should find."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, UsageError, warn
from dld_cli.core.geometry.cuts import Cut, random_direction
from dld_cli.core.geometry.mesh import surface_samples, triangle_normals
from dld_cli.core.geometry.shape import Shape, as_shape, longest_side
from dld_cli.core.geometry.similarity import Similarity

OUTLIER_MARGIN = 0.1  # of the size, on every side of the bounding box
MOST_POINTS = 100_000_000  # a slip of the finger should get an error before it fills the memory


@dataclass(frozen=True)
class Damage:
    """The keyword arguments of `perturb`, in the order they act. Lengths are in longest sides of the shape."""

    resample: int | None = None
    cut: Sequence[str] = ()
    delete: float = 0.0
    keep: int | None = None
    replicate: int = 1
    noise: float = 0.0
    outliers: float = 0.0
    mirror: bool = False
    rotate: float | str = 0.0
    translate: float = 0.0
    scale: float = 1.0
    shuffle: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("resample", "keep", "replicate"):
            count = getattr(self, name)
            self._require(count is None or 1 <= count <= MOST_POINTS, name, f"Give 1 to {MOST_POINTS:,}")
        for name in ("delete", "outliers"):
            self._require(0 <= getattr(self, name) < 1, name, "Give a share from 0 to below 1")
        for name in ("noise", "translate"):
            self._require(0 <= getattr(self, name) < math.inf, name, "Give 0 or more, in longest sides of the shape")
        is_angle = not isinstance(self.rotate, str) and math.isfinite(self.rotate)
        self._require(is_angle or self.rotate == "random", "rotate", "Give an angle in degrees, or random")
        self._require(0 < self.scale < math.inf, "scale", "Give a factor above 0")
        self._require(self.seed >= 0, "seed", "Give 0 or more")
        self.cuts()

    def cuts(self) -> list[Cut]:
        return [Cut.parse(text) for text in ([self.cut] if isinstance(self.cut, str) else self.cut)]

    def stream(self, name: str) -> np.random.Generator:
        """The random numbers of one kind of damage, which no other kind draws on."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=tuple(name.encode())))

    def _require(self, holds: bool, name: str, remedy: str) -> None:
        if not holds:
            raise UsageError(f"--{name} is {getattr(self, name)!r}", remedy)


@dataclass(frozen=True, eq=False)
class Perturbed:
    """The damaged `target`, and as `truth` the whole shape in its own order, moved alike.

    The pose reads as a fit's does: `truth = scale * shape @ rotation.T + translation`, with x negated if mirrored.
    """

    target: Shape = field(repr=False)
    truth: Shape = field(repr=False)
    size: float
    scale: float
    rotation: Array
    translation: Array
    mirrored: bool
    removed: int
    outliers: int
    settings: dict[str, Any]

    def record(self) -> dict[str, Any]:
        """Everything but the shapes, as plain values for JSON."""
        values = {name: value for name, value in vars(self).items() if not isinstance(value, Shape)}
        plain = {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in values.items()}
        return {"points": len(self.target), **plain}


def perturb(shape: Shape | ArrayLike, **options: Any) -> Perturbed:
    """Damage `shape`, an (M, D) array or a `Shape`. `options` are the flags of `dld perturb`."""
    damage, shape = Damage(**options), as_shape(shape, source="the shape")
    whole = _without_gaps(shape)
    size = longest_side(whole.points)
    surface = _resampled(whole, damage)
    kept = _kept(surface, damage)
    stray_count = round(int(kept.sum()) * damage.replicate * damage.outliers / (1 - damage.outliers))
    if len(surface) * damage.replicate + stray_count > MOST_POINTS:
        raise DldError(f"would grow beyond {MOST_POINTS:,} points", "Lower --replicate or --outliers", shape.source)

    points = np.vstack([_noisy_copies(surface.points, kept, size, damage), _strays(whole.points, stray_count, damage)])
    # Outliers end a mesh too: a fit reads a mesh as its surface, and would not see them.
    is_mesh = not (damage.delete or damage.keep or damage.replicate > 1 or damage.outliers)
    target = Shape(points, _faces_among(surface.faces, kept) if is_mesh else None)
    if damage.shuffle:
        target = _shuffled(target, damage.stream("shuffle"))

    with np.errstate(over="ignore", invalid="ignore"):
        pose = _pose(whole.points, damage)
        target, truth = (_moved(part, pose, damage.mirror) for part in (target, shape))
    if not np.isfinite(target.points).all() or np.isinf(truth.points).any():
        raise DldError("would get infinite coordinates", "Lower --scale, --translate or --noise", shape.source)
    return Perturbed(
        target=target,
        truth=truth,
        size=size,
        scale=pose.scale,
        rotation=pose.rotation,
        translation=pose.translation,
        mirrored=damage.mirror,
        removed=int((~kept).sum()),
        outliers=stray_count,
        settings=asdict(damage),
    )


def _without_gaps(shape: Shape) -> Shape:
    present = np.asarray(np.isfinite(shape.points).all(axis=1))
    if not present.any() or longest_side(shape.points[present]) == 0:
        raise DldError("has no two points apart, and so no size", "Check that it holds a whole shape", shape.source)
    if missing := int((~present).sum()):
        warn(f"dropped {missing} missing point{'s' * (missing > 1)}, which only the truth keeps.", shape.source)
    return Shape(shape.points[present], _faces_among(shape.faces, present), source=shape.source)


def _resampled(shape: Shape, damage: Damage) -> Shape:
    if damage.resample is None:
        return shape
    if shape.faces is None or not triangle_normals(shape.points, shape.faces).any():
        raise DldError("has no surface to resample", "Give a mesh, or thin the points with --keep", shape.source)
    points = surface_samples(shape.points, shape.faces, damage.resample, damage.stream("resample"))
    return Shape(points, source=shape.source)


def _kept(shape: Shape, damage: Damage) -> Array:
    """Which points stay. Each loss is chosen on the whole shape, so that none depends on another."""
    count, cuts = len(shape), damage.cuts()
    kept = np.ones(count, bool)
    for place, cut in enumerate(cuts):
        earlier = sum(other.kind == cut.kind for other in cuts[:place])
        kept[cut.removed(shape.points, shape.faces, damage.stream(f"{cut.kind} {earlier}"))] = False
    kept[damage.stream("delete").permutation(count)[: round(damage.delete * count)]] = False
    left = int(kept.sum())
    if left == 0:
        raise DldError(f"would lose all its {count} points", "Lower --cut or --delete", shape.source)
    if damage.keep is not None:
        if damage.keep > left:
            warn(f"{damage.keep} points were asked for, but {left} are left; keeping them all.", shape.source)
        order = damage.stream("keep").permutation(count)
        kept[order[kept[order]][damage.keep :]] = False
    return kept


def _noisy_copies(points: Array, kept: Array, size: float, damage: Damage) -> Array:
    """The kept points, copy after copy. Noise is drawn for the others too, so that a point's own stays the same."""
    noise = damage.stream("noise").normal(0, damage.noise * size, (damage.replicate, *points.shape))
    return (points[kept] + noise[:, kept]).reshape(-1, points.shape[1])


def _strays(points: Array, count: int, damage: Damage) -> Array:
    margin = OUTLIER_MARGIN * longest_side(points)
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    return damage.stream("outliers").uniform(low, high, (count, points.shape[1]))


def _faces_among(faces: Array | None, kept: Array) -> Array | None:
    """The faces whose corners all stay, renumbered."""
    if faces is None:
        return None
    whole = faces[kept[faces].all(axis=1)]
    return (np.cumsum(kept) - 1)[whole] if len(whole) else None


def _shuffled(shape: Shape, rng: np.random.Generator) -> Shape:
    order = rng.permutation(len(shape))
    return Shape(shape.points[order], None if shape.faces is None else np.argsort(order)[shape.faces])


def _pose(points: Array, damage: Damage) -> Similarity:
    """Mirror and turn about the centroid, shift, and then scale about the origin, as a change of units does."""
    centre, dimension = points.mean(axis=0), points.shape[1]
    rotation = _rotation(damage.rotate, dimension, damage.stream("rotate"))
    shift = damage.translate * longest_side(points) * random_direction(dimension, damage.stream("translate"))
    translation = centre - rotation @ _mirrored(centre, damage.mirror) + shift
    return Similarity(damage.scale, rotation, damage.scale * translation)


def _rotation(degrees: float | str, dimension: int, rng: np.random.Generator) -> Array:
    axis = random_direction(3, rng) if dimension == 3 else np.array([0.0, 0, 1])
    if degrees != "random":
        angle = math.radians(float(degrees))
    elif dimension == 2:
        angle = rng.uniform(-math.pi, math.pi)
    else:
        angle = 2 * math.acos(random_direction(4, rng)[0])  # that of a uniform unit quaternion
    cross = np.cross(np.eye(3), axis)
    return (np.eye(3) + math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross)[:dimension, :dimension]


def _mirrored(points: Array, mirror: bool) -> Array:
    return points * (-1, 1, 1)[: points.shape[-1]] if mirror else points


def _moved(shape: Shape, pose: Similarity, mirror: bool) -> Shape:
    """A mirror image has its faces reversed, to keep them pointing outward."""
    faces = shape.faces[:, ::-1] if mirror and shape.faces is not None else shape.faces
    return Shape(pose(_mirrored(shape.points, mirror)), faces)
