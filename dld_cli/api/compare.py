"""`compare`."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from dld_cli.api.given import ShapeLike, given_shape
from dld_cli.api.models import ModelLike, given_model
from dld_cli.api.regions import RegionsLike, given_regions, on_target
from dld_cli.api.register import Fitter
from dld_cli.api.telling import SidesLike, side_of
from dld_cli.core.arguments import as_declared
from dld_cli.core.compare.comparer import Comparer
from dld_cli.core.compare.comparison import Comparison
from dld_cli.core.settings import ALPHA, Settings


@as_declared
def compare(
    model: ModelLike,
    scan: ShapeLike,
    *,
    ignore: "RegionsLike | None" = None,
    against: ShapeLike | None = None,
    alpha: float = ALPHA,
    mirror: bool = False,
    sides: SidesLike | None = None,
    landmarks: Mapping[int, ArrayLike] | None = None,
    scale: str = Settings.scale,
    pose: str = Settings.pose,
    cuts: str = Settings.cuts,
    seed: int = Settings.seed,
    surfaces: str | None = None,
) -> Comparison:
    """How `scan` differs from what the model expects, or from the scan that it is compared `against`.

    The options are the flags of `dld compare`. Those that `register` has too are given as they are there.
    """
    settings = Settings(refine=True, mirror=mirror or sides is not None, scale=scale, pose=pose, cuts=cuts, seed=seed)
    fitter, shape = Fitter(given_model(model), settings), given_shape(scan, source="the scan")
    regions = [] if ignore is None else [on_target(one, shape) for one in given_regions(ignore, fitter.model)]
    side = None if sides is None else side_of(shape.name, sides)
    other = None if against is None else given_shape(against, source="the other scan")
    comparer = Comparer(fitter, other, alpha, surfaces)
    return comparer.compare(fitter, shape, regions, side=side, landmarks=landmarks, surfaces=surfaces)
