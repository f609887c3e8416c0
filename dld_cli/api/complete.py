"""`complete`."""

from collections.abc import Mapping
from os import PathLike

from dld_cli.api.given import ShapeLike, given_places, given_shape
from dld_cli.api.models import ModelLike, given_model
from dld_cli.core.arguments import as_declared
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.model import completion
from dld_cli.core.model.completion import Completion
from dld_cli.core.model.named_points import Places


@as_declared
def complete(
    model: ModelLike,
    shape: ShapeLike | Places,
    *,
    noise: float | None = None,
    mirror: bool = False,
    details: bool = False,
) -> Completion:
    """Estimate the points that `shape` lacks. It has the model's rows, with NaN for those, or maps rows to places.

    The model's named landmarks may stand for rows, in such a mapping or in a file of labelled points.
    It may be in any pose and units. Given points stay where they are, unless `noise` is a standard deviation a
    coordinate for them. `mirror` also tries the model's mirror image, and `details` fills `uncertainty`.
    """
    own = given_model(model)
    partial: Shape | Places
    partial = given_places(shape) if isinstance(shape, Mapping) else given_shape(shape, source="the shape")
    if isinstance(shape, str | PathLike) and isinstance(partial, Shape):
        from dld_cli.io.shapes.labels import read_labels
        from dld_cli.io.shapes.partial import rows_or_names

        partial = rows_or_names(partial, read_labels(shape, len(partial)), own)
    return completion.complete(own, partial, noise=noise, mirror=mirror, details=details)
