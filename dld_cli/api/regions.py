"""The regions of `ignore`, as a caller or a command line gives them."""

import os
from collections.abc import Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from dld_cli.api.given import ShapeLike, given_shape
from dld_cli.core.errors import UsageError
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.model import Model
from dld_cli.core.model.annotation import known_as
from dld_cli.core.register.mask import Ball, Region, rows_of_regions

RegionsLike: TypeAlias = "Region | ShapeLike | Sequence[Region | ShapeLike]"


def given_regions(ignore: Any, model: Model) -> list[Region]:
    """One region or a list of them. A name of the model's comes before a file of that name."""
    is_several = type(ignore) in (list, tuple) and not any(isinstance(one, Real) for one in ignore)
    regions = [_region(one, model) for one in (ignore if is_several else [ignore])]
    rows_of_regions(regions, model.anatomy.regions)
    return regions


def on_target(region: Region, target: Shape) -> Region:
    """A ball on a mesh in RAS is turned into LPS with it, unless it lies nearer as it is."""
    if not isinstance(region, Ball) or not target.from_ras or len(region.centre) != 3:
        return region
    centres = region.centre * [(-1, -1, 1), (1, 1, 1)]
    distances = [np.nanmin(np.linalg.norm(target.points - centre, axis=1)) for centre in centres]
    return Ball(centres[int(distances[0] > max(distances[1], region.radius))], region.radius)


def _region(given: Any, model: Model) -> Region:
    if isinstance(given, Ball):
        return given
    if isinstance(given, str):
        if known_as(given, model.anatomy.regions):
            return given
        if not os.path.exists(given):
            try:
                numbers = [float(word) for word in given.split(",")]
            except ValueError:
                return given
            return _ball(numbers)
    elif isinstance(given, list | tuple | np.ndarray) and all(isinstance(one, Real) for one in given):
        return _ball(list(given))
    return given_shape(given, source="the patch to ignore")


def _ball(numbers: list[float]) -> Ball:
    if len(numbers) not in (3, 4) or not np.isfinite(numbers).all() or numbers[-1] <= 0:
        given = ",".join(f"{number:g}" for number in numbers)
        raise UsageError(f"--ignore {given} is not a ball", "Give x,y,z,radius, with a radius above zero")
    return Ball(np.array(numbers[:-1], float), float(numbers[-1]))
