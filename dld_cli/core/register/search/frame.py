"""The frame that a model's scans shared, which settles a near tie between poses."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.similarity import alike
from dld_cli.core.register.search.scores import Found
from dld_cli.core.register.search.starts import Starts
from dld_cli.core.register.solve.states import rotations_of

AS_GIVEN = 60.0  # degrees
BONUS = 0.3  # in cost: about as much as `build` grants


def in_scanner_frame(search: Callable[[Starts], Found], starts: Starts, found: Found) -> Found:
    """The best pose in that frame, unless another is clearly better. A scan may have been turned any way."""
    if not _lies_as_given(starts, found.state):
        if min((lag for _, lag in found.rivals), default=np.inf) > BONUS:
            return found
        given = search(replace(starts, turning=False))
        if not _lies_as_given(starts, given.state) or given.cost > found.cost + BONUS:
            return found
        found = given._replace(rivals=[(found.state, found.cost - given.cost)])
    return found._replace(
        rivals=[(state, lag + BONUS * (not _lies_as_given(starts, state))) for state, lag in found.rivals]
    )


def _lies_as_given(starts: Starts, state: Array) -> bool:
    dimension = starts.mixture.pyramid.dimension
    return bool(alike(starts.as_given, rotations_of(state)[:dimension, :dimension], AS_GIVEN).any())
