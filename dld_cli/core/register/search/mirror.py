"""Which sides are searched. A mirror image is a pose whose rotation has determinant -1, and needs no other care."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.similarity import mirror_matrix
from dld_cli.core.register.search.scores import Found
from dld_cli.core.register.search.starts import Starts


def sides(dimension: int, both: bool) -> Array:
    choices = (False, True) if both else (False,)
    return np.array([mirror_matrix(dimension, mirrored) for mirrored in choices])


def other_side(search: Callable[[Starts], Found], starts: Starts, found: Found) -> list[tuple[Array, float]]:
    """The best mirror image and its lag, where those were not searched. A tight fit needs none."""
    if len(starts.sides) > 1 or found.is_tight:
        return []
    reflection = sides(starts.mixture.pyramid.dimension, both=True)[1:]
    other = search(replace(starts, sides=reflection, winner=found))
    return [(other.state, other.cost - found.cost)]
