"""A model, or the path of one."""

from os import PathLike

from dld_cli.core.errors import DldError
from dld_cli.core.geometry.readers import PathName, readers
from dld_cli.core.geometry.shape import Shape, ShapeLike, as_shape
from dld_cli.core.model.shape_model import ShapeModel

ModelLike = ShapeModel | PathName

_ACCEPTED = "Pass a ShapeModel, as from `train` or `build(...).model`, or the path of a model file"


def as_model(value: ModelLike) -> ShapeModel:
    """Check what a caller passed, and read it if it is a path."""
    if isinstance(value, ShapeModel):
        return value
    if isinstance(value, str | PathLike):
        return readers().read_model(value, may_be_shape=False)
    raise DldError(f"is of type {type(value).__name__}, which is not a model", _ACCEPTED, "the model")


def as_model_or_shape(value: ModelLike | ShapeLike) -> ShapeModel | Shape:
    """As `as_model`, where a plain shape may stand for the model."""
    if isinstance(value, ShapeModel):
        return value
    if isinstance(value, str | PathLike):
        return readers().read_model(value, may_be_shape=True)
    try:
        return as_shape(value, source="the model")
    except DldError as error:
        raise DldError(error.cause, f"{_ACCEPTED}; cpd and tps-rpm also take a shape", error.source) from None
