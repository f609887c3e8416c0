"""The model as a caller has it, and what makes, stores and completes by one."""

from collections.abc import Mapping
from dataclasses import fields
from os import PathLike
from typing import TYPE_CHECKING, Self

from numpy.typing import ArrayLike

from dld_cli.api.given import PathName, ShapeLike, given_shape
from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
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

    def posterior(self, points: Mapping[int, ArrayLike] | ShapeLike, noise: float) -> Self:
        """The model given some of its points, seen in its own frame with this standard deviation a coordinate.

        `points` maps rows to places, or is a whole shape with NaN for the unknown rows.
        """
        known = points if isinstance(points, Mapping) else given_shape(points, source="the shape")
        found, stored = super().posterior(known, noise), self.anatomy.landmarks
        if not stored:
            return found
        places = transfer_of(self, stored).onto(found.mean, mirrored=False)
        return with_landmarks(found, Shape(places), list(stored))

    def quality(self, seed: int = 0) -> "ModelQuality":
        """Compactness, generalisation and specificity, for a model that has kept every mode."""
        from dld_cli.core.model.quality import own_quality

        return own_quality(self, seed)


ModelLike = Model | PathName


def load_model(path: PathName) -> ShapeModel:
    """Read and check a model file of either kind, whatever its suffix."""
    from dld_cli.io import models

    return public(models.load_model(path))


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
