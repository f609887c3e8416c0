"""What a fit of `register` and its scan say about each other, whatever method made the fit."""

from dataclasses import dataclass
from typing import NamedTuple

from dld_cli.core.arrays import Array


class Part(NamedTuple):
    """Where something is at its worst, in the target's frame, and its size there in radii."""

    size: float
    place: Array


@dataclass(frozen=True)
class Evidence:
    """Lengths are in radii of the fitted shape, and shares are of surface unless they say otherwise."""

    radius: float  # in the target's units
    height: float  # the scan's median height above the fit
    expected: float  # what the model and the noise account for of that
    noise: float
    unexplained: float  # the share of the scan that lies away from the fit
    stranded: Part  # the part of it that lies farthest
    coverage: float  # the share of the fit that lies on the scan
    hanging: Part  # the part of the fit that lies farthest from the scan
    lacking: Part  # the part where the stored modes fall shortest of the widened fit
    uncertain: Part  # the part that may be farthest from its true place
    cut: Part | None  # a suspected cap that the fit goes on past, and its radius
    outlier_fraction: float  # the share of the target's points, clutter and all, that lie away from the fit
    strain: float  # the root mean square of the coefficients
    stretch: float  # the largest change of a distance between neighbouring parts, in standard deviations
    can_slide: bool
    on_surface: bool
    points: int
    model_points: int
    bound: float  # a mean distance from the true points that nine fits in ten stay under
    rivalry: float  # the part of that which is owed to other answers
