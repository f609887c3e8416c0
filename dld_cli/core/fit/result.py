"""What a fit returns."""

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from dld_cli.core.shape import Array

if TYPE_CHECKING:
    from dld_cli.core.fit.judge.details import Details

_PER_POINT = {"record": False}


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
    iterations: int
    converged: bool
    seconds: float
    settings: dict[str, Any]
    details: "Details | None" = field(default=None, repr=False, metadata=_PER_POINT)

    def record(self) -> dict[str, Any]:
        """Everything but the per-point arrays, as plain values for JSON."""
        values = {item.name: getattr(self, item.name) for item in fields(self) if item.metadata.get("record", True)}
        return {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in values.items()}
