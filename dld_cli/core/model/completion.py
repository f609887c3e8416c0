"""`complete`: the whole shape, from some of its points."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, UsageError, warn
from dld_cli.core.geometry.parts import Parts
from dld_cli.core.geometry.point_data import pair_data
from dld_cli.core.geometry.shape import Shape, as_shape
from dld_cli.core.geometry.similarity import mirror_matrix, procrustes
from dld_cli.core.kernels.threads import serial_blas
from dld_cli.core.model.kriging import Posterior, posterior_of
from dld_cli.core.model.named_points import NamedPoints, Places, has_names
from dld_cli.core.model.shape_model import Model

THINNEST_LINE = 1e-4  # of its length
# The mirror image's misfit over the model's own, under which it is taken where it is allowed, and else is evident.
LIKELIER, EVIDENT = 0.9, 0.4
NOTICEABLE = 0.01  # of the given points' radius; a smaller misfit tells no side
FAR = 0.25  # radii: given points that lie this far from every shape of the model are probably not its points
FAR_AMONG = 0.5  # the same, in radii of those points alone


@dataclass(frozen=True, eq=False)
class Completion:
    """The model's points in the given shape's frame and units. The pose and coefficients mean what a fit's do.

    `given` marks the rows that were given. `uncertainty` is each point's expected root-mean-square error, if asked for.
    """

    points: Array = field(repr=False)
    faces: Array | None = field(repr=False)
    given: Array = field(repr=False)
    uncertainty: Array | None = field(repr=False)
    scale: float
    rotation: Array
    translation: Array
    mirrored: bool
    coefficients: Array
    parts: Parts | None = field(default=None, repr=False)
    between: int = 0  # the given landmarks that lie between the model's points
    point_data: dict[str, Array] = field(default_factory=dict, repr=False)  # the model's pairs

    def record(self) -> dict[str, Any]:
        """Everything but the per-point arrays, as plain values for JSON."""
        counts = {"given": int(self.given.sum()) + self.between, "estimated": int((~self.given).sum())}
        names = ("scale", "rotation", "translation", "mirrored", "coefficients")
        return counts | {name: np.asarray(getattr(self, name)).tolist() for name in names}


def complete(
    model: Model, shape: Shape | Places, *, noise: float | None, mirror: bool, details: bool, source: str = "the shape"
) -> Completion:
    """`shape` has the model's rows, with NaN for the missing ones, or maps rows and landmarks' names to places."""
    check_noise(noise)
    own, pairs = slice(len(model.mean)), model.anatomy.pairs
    model, partial = (
        _from_places(shape, model, source) if isinstance(shape, Mapping) else (model, _in_rows(shape, model))
    )
    known = placed_rows(partial)
    with serial_blas():
        ratio = mirror_ratio(model.mean[known], partial.points[known])
        flip = mirror_matrix(model.dimension, mirrored := mirror and ratio < LIKELIER)
        found = posterior_of(model, partial.points @ flip, noise or 0.0, details=details)
    if not np.isfinite(found.points).all():
        raise DldError("cannot be completed, as the result is not finite", "Check its points", partial.source)
    if not mirror and ratio < EVIDENT:
        warn("its points fit the model's mirror image much better. Give --mirror.", partial.source)
    elif found.misfit > FAR or _is_scrambled(model, known, found, noise or 0.0):
        remedy = "Check their order, and that an index counts the model's points from 0. Landmarks go by their labels"
        warn(f"its points are unlike the model's, and do not fit it. {remedy}.", partial.source)
    return Completion(
        points=found.points[own] @ flip,
        faces=partial.faces if model.faces is None else model.faces[:, :: -1 if mirrored else 1],
        given=known[own],
        uncertainty=None if found.uncertainty is None else found.uncertainty[own],
        scale=found.pose.scale,
        rotation=flip @ found.pose.rotation @ flip,
        translation=flip @ found.pose.translation,
        mirrored=mirrored,
        coefficients=found.coefficients,
        parts=model.parts,
        between=len(known) - own.stop,
        point_data=pair_data(pairs),
    )


def _is_scrambled(model: Model, known: Array, found: Posterior, noise: float) -> bool:
    """Rows that are neighbours in the model miss by little in its terms, however wrong their places are."""
    radius, own_radius = (np.sqrt(points.var(axis=0).sum()) for points in (model.mean, model.mean[known]))
    return bool(found.misfit * radius > FAR_AMONG * own_radius + 3 * noise / found.pose.scale)


def check_noise(noise: float | None) -> None:
    if noise is not None and not 0 <= noise < 1e60:
        raise UsageError(f"--noise is {noise}", "Give a standard deviation of 0 or more, in the shape's units")


def placed_rows(shape: Shape) -> Array:
    """Which rows are given, once they are known to fix a pose."""
    known, dimension = np.asarray(np.isfinite(shape.points).all(axis=1)), shape.points.shape[1]
    points = shape.points[known]
    if len(points) < dimension:
        cause = f"has only {len(points)} placed point{'s' * (len(points) != 1)}"
        raise DldError(cause, f"A pose in {dimension}-D takes at least {dimension}", shape.source)
    if np.abs(points).max() > 1e60:
        raise DldError("has coordinates too large to compute with", "Check the file and its units", shape.source)
    spreads = np.linalg.svd(points - points[0], compute_uv=False)
    if spreads[dimension - 2] <= max(THINNEST_LINE * spreads[0], 1e-60):
        cause = "has its placed points in one place or on one line, which fixes no pose"
        raise DldError(cause, "Place more of them", shape.source)
    return known


def mirror_ratio(own: Array, given: Array) -> float:
    """How far `given` lies from the mirror image of `own`, over how far from `own` itself."""
    images = (own @ mirror_matrix(own.shape[1], True), own)
    mirrored, plain = (np.sqrt(np.mean((procrustes(image, given)(image) - given) ** 2)) for image in images)
    floor = NOTICEABLE * np.sqrt(given.var(axis=0).mean())
    return float(np.hypot(mirrored, floor) / np.hypot(plain, floor))


def _from_places(given: Places, model: Model, source: str) -> tuple[Model, Shape]:
    """The model, with a point for each named landmark, and the places in its rows."""
    count, dimension = model.mean.shape
    numbered, named = given, dict[int, ArrayLike]()
    if has_names(given):
        marks = NamedPoints(model, given)
        numbered, (model, named) = marks.numbered, marks.as_points()
    for row, place in numbered.items():
        if not isinstance(row, int | np.integer) or not 0 <= row < count:
            raise DldError(f"row {row!r} is not a point of the model", f"Give 0 to {count - 1}")
        if np.shape(place) != (dimension,):
            raise DldError(f"row {row} has no valid position", f"Give {dimension} numbers")
    points = np.full(model.mean.shape, np.nan)
    for row, place in {**named, **numbered}.items():
        points[row] = place
    return model, Shape(points, source=source)


def _in_rows(shape: Shape, model: Model) -> Shape:
    count, dimension = model.mean.shape
    partial = as_shape(shape, source="the shape")
    if partial.points.shape != model.mean.shape:
        cause = f"has {len(partial)} points in {partial.points.shape[1]}-D, and the model {count} in {dimension}-D"
        remedy = "Give every row, with NaN where one is missing, a table index,x,y,z, or the model's named landmarks. "
        remedy += "For a scan, use `dld register`"
        raise DldError(cause, remedy, partial.source)
    return partial
