"""Which sides are searched. A mirror image is a pose whose rotation has determinant -1, and needs no other care."""

from collections.abc import Callable
from dataclasses import replace

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.similarity import mirror_matrix
from dld_cli.core.register.search.scores import Found
from dld_cli.core.register.search.starts import Starts


def other_side(search: Callable[[Starts], Found], starts: Starts, found: Found) -> list[tuple[Array, float]]:
    """The best mirror image and its lag, where those were not searched. A tight fit needs none."""
    if len(starts.sides) > 1 or found.is_tight:
        return []
    reflection = starts.sides @ mirror_matrix(starts.mixture.pyramid.dimension, True)
    other = search(replace(starts, sides=reflection, winner=found))
    return [(other.state, other.cost - found.cost)]
