"""What a comparison returns."""

from dataclasses import dataclass, field

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.register.fit import Fit

_PER_POINT = {"record": False}


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison(Fit):
    """A scan's refined fit, and how it differs from what is expected. All is in the scan's frame and units.

    `outward` and `z` are 0 at a point that is not `seen`. `z` is NaN where the model cannot give it, and `p` is None.
    """

    expected: Shape = field(repr=False, metadata=_PER_POINT)
    outward: Array = field(repr=False, metadata=_PER_POINT)  # how far the scan lies outside the expected shape
    z: Array = field(repr=False, metadata=_PER_POINT)  # in the spread of the model's specimens
    unusual: Array = field(repr=False, metadata=_PER_POINT)  # whether at most `alpha` of those reach that z anywhere
    seen: Array = field(repr=False, metadata=_PER_POINT)  # by the scan, and by the one that it is compared against
    p: float | None  # the share of normal specimens that deviate as much anywhere
    alpha: float
    specimens: int  # that `p` rests on
    unusual_share: float | None  # of the points that are seen
    most_outward: float
    most_inward: float
    ignored_share: float  # of the points
    added_volume: float | None  # in the ignored region; for an outline, an area
    lost_volume: float | None
    against: str | None
    reflected: bool | None  # whether that scan was
    angle: float | None  # in degrees: how far the ignored region is turned against that scan's
    cautions: list[str]
