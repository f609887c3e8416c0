"""What a fit returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.parts import Parts
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import Similarity, best_rotation, mirror_matrix
from dld_cli.core.model import Model

if TYPE_CHECKING:
    from dld_cli.core.register.details import Details

_PER_POINT = {"record": False}
_START_REMEDY = "Give a record that `dld register --json` printed for this model"


@dataclass(frozen=True, eq=False)
class Fit:
    """The model's points on a target, in the target's frame and units, and how far to trust them."""

    points: Array = field(repr=False, metadata=_PER_POINT)
    faces: Array | None = field(repr=False, metadata=_PER_POINT)
    verdict: str
    reasons: list[str]
    scale: float
    rotation: Array
    translation: Array
    mirrored: bool
    coefficients: Array
    sigma: float
    outlier_fraction: float
    coverage: float
    error_bound: float  # a mean distance from the true points that nine fits in ten stay under
    iterations: int
    converged: bool
    seconds: float
    settings: dict[str, Any]
    details: "Details | None" = field(default=None, repr=False, metadata=_PER_POINT)
    parts: Parts | None = field(default=None, repr=False, metadata=_PER_POINT)
    findings: list[str] = field(default_factory=list)  # the code of each reason
    point_data: dict[str, Array] = field(default_factory=dict, repr=False, metadata=_PER_POINT)  # the `values`
    aligned: Shape | None = field(default=None, repr=False, metadata=_PER_POINT)  # the target in the model's frame
    ignored: Array | None = field(default=None, repr=False, metadata=_PER_POINT)  # which points `ignore` covered
    name: str = field(default="", repr=False, metadata=_PER_POINT)  # of the target

    def record(self) -> dict[str, Any]:
        """Everything but the per-point arrays, as plain values for JSON."""
        values = {item.name: getattr(self, item.name) for item in fields(self) if item.metadata.get("record", True)}
        return {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in values.items()}


def start_from(earlier: Fit | Mapping[str, Any], model: Model) -> tuple[Similarity, Array]:
    """The pose and the coefficients of a fit or its record, once they are checked against the model."""
    record = earlier.record() if isinstance(earlier, Fit) else earlier
    dimension = model.dimension
    scale = _numbers(record, "scale", [()])
    rotation = _numbers(record, "rotation", [(dimension, dimension)])
    translation = _numbers(record, "translation", [(dimension,)])
    coefficients = _numbers(record, "coefficients", [(count,) for count in range(len(model.variances) + 1)])
    if scale <= 0 or np.abs(best_rotation(rotation) - rotation).max() > 0.01:
        raise DldError("the start's `scale` is not positive, or its `rotation` is not a rotation", _START_REMEDY)
    turn = best_rotation(rotation) @ mirror_matrix(dimension, bool(record.get("mirrored")))
    return Similarity(float(scale), turn, translation), coefficients


def _numbers(record: Mapping[str, Any], key: str, allowed_shapes: list[tuple[int, ...]]) -> Array:
    try:
        value = np.array(record[key], dtype=np.float64)
    except (KeyError, TypeError, ValueError):
        raise DldError(f"the start has no numbers for `{key}`", _START_REMEDY) from None
    if value.shape not in allowed_shapes or not np.isfinite(value).all():
        raise DldError(f"the start's `{key}` does not belong to this model", _START_REMEDY)
    return value
