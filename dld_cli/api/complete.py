"""`complete`."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from dld_cli.api.given import ShapeLike, given_shape
from dld_cli.api.models import ModelLike, given_model
from dld_cli.core.model import completion
from dld_cli.core.model.completion import Completion


def complete(
    model: ModelLike,
    shape: ShapeLike | Mapping[int, ArrayLike],
    *,
    noise: float | None = None,
    mirror: bool = False,
    details: bool = False,
) -> Completion:
    """Estimate the points that `shape` lacks. It has the model's rows, with NaN for those, or maps rows to places.

    It may be in any pose and units. Given points stay where they are, unless `noise` is a standard deviation a
    coordinate for them. `mirror` also tries the model's mirror image, and `details` fills `uncertainty`.
    """
    partial = shape if isinstance(shape, Mapping) else given_shape(shape, source="the shape")
    return completion.complete(given_model(model), partial, noise=noise, mirror=mirror, details=details)
