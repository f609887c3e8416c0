"""The model as a caller has it, and what makes, stores and completes by one."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields
from operator import index
from os import PathLike
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from dld_cli.api.given import PathName, ShapeLike, given_shape
from dld_cli.core.arguments import as_declared
from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, UsageError
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.model import Model
from dld_cli.core.model.annotation import transfer_of, with_landmarks

if TYPE_CHECKING:
    from dld_cli.core.model.quality import ModelQuality

_ACCEPTED = "Pass a ShapeModel, as from `train` or `build(...).model`, or the path of a model file"


class ShapeModel(Model):
    """A Gaussian over shapes. Its methods take whatever may stand for a shape."""

    def coefficients(self, points: ShapeLike) -> Array:
        """The weights of the instance nearest to `points`, which are in the model's own frame and order."""
        return super().coefficients(given_shape(points, source="the shape"))

    def project(self, points: ShapeLike) -> Array:
        """That instance."""
        return self.instance(self.coefficients(points))

    @as_declared
    def posterior(self, points: Mapping[int, ArrayLike] | ShapeLike, noise: float) -> Self:
        """The model given some of its points, seen in its own frame with this standard deviation a coordinate.

        `points` maps rows to places, or is a whole shape with NaN for the unknown rows.
        """
        known = self._by_rows(points) if isinstance(points, Mapping) else given_shape(points, source="the shape")
        found, stored = super().posterior(known, noise), self.anatomy.landmarks
        if not stored:
            return found
        places = transfer_of(self, stored).onto(found.mean, mirrored=False)
        return with_landmarks(found, Shape(places), list(stored))

    def _by_rows(self, places: Mapping[int, ArrayLike]) -> dict[int, Array]:
        with suppress(TypeError, ValueError):
            found = {index(row): np.asarray(place, np.float64) for row, place in places.items()}
            if all(place.shape == (self.dimension,) for place in found.values()):
                return found
        raise DldError("a given row is not a point of the model with its place", "Map rows from 0 to coordinates")

    def instance(self, coefficients: ArrayLike) -> Array:
        """The (M, D) shape with these leading weights, in standard deviations."""
        with suppress(TypeError, ValueError):
            weights = np.atleast_1d(np.asarray(coefficients, dtype=np.float64))
            if weights.ndim == 1 and coefficients is not None:
                return super().instance(weights)
        raise UsageError(
            "the coefficients are not one for each leading mode", f"Give up to {len(self.variances)} numbers"
        )

    @as_declared
    def sample(self, count: int = 1, seed: int | np.random.Generator = 0, *, sizes: bool = False) -> Array:
        """(count, M, D) random instances. With `sizes`, they vary in size as the training shapes did."""
        return super().sample(_counted(count), seed, sizes=sizes)

    @as_declared
    def truncate(self, count: int) -> Self:
        """The model with its first `count` modes."""
        return super().truncate(_counted(count))

    @as_declared
    def quality(self, seed: int = 0) -> "ModelQuality":
        """Compactness, generalisation and specificity, for a model that has kept every mode."""
        from dld_cli.core.model.quality import own_quality

        return own_quality(self, seed)


ModelLike = Model | PathName


@as_declared
def load_model(path: PathName) -> ShapeModel:
    """Read and check a model file of either kind, whatever its suffix."""
    from dld_cli.io import models

    return public(models.load_model(path))


@as_declared
def save_model(model: ModelLike, path: PathName) -> None:
    """Write to exactly `path`, for statismo if that ends in .h5, .hdf5 or .h5.json. Equal models give equal bytes."""
    from dld_cli.io import models

    models.save_model(given_model(model), path)


def _counted(count: int) -> int:
    if count < 0:
        raise UsageError(f"count is {count}", "Give 0 or more")
    return count


def public(model: Model) -> ShapeModel:
    if isinstance(model, ShapeModel):
        return model
    return ShapeModel(**{own.name: getattr(model, own.name) for own in fields(model)})


def given_model(value: ModelLike) -> ShapeModel:
    """Check what a caller passed, and read it if it is a path."""
    if isinstance(value, Model):
        return public(value)
    if isinstance(value, str | PathLike):
        return load_model(value)
    raise DldError(f"is of type {type(value).__name__}, which is not a model", _ACCEPTED, "the model")


def given_model_or_shape(value: ModelLike | ShapeLike) -> Model | Shape:
    """As `given_model`, where a plain shape may stand for the model."""
    if isinstance(value, Model):
        return value
    if isinstance(value, str | PathLike):
        from dld_cli.io.models.or_shape import read_model

        return read_model(value, may_be_shape=True)
    try:
        return given_shape(value, source="the model")
    except DldError as error:
        raise DldError(error.cause, f"{_ACCEPTED}; cpd and tps-rpm also take a shape", error.source) from None
