"""What every warp of a mesh is given and gives back."""

from typing import NamedTuple, Protocol

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.template.terms import Objective


class Warped(NamedTuple):
    points: Array  # (M, 3), in the template's frame
    cost: float = np.nan  # the mean squared distance that the smooth part of the warp leaves, plus its price


class Warp(Protocol):
    """Moves a template's points towards a scan. It is made once for a template, and serves any number of scans."""

    def __call__(self, start: Warped, objective: Objective, modes: Array) -> Warped:
        """`modes` (K, M, 3) are how other shapes vary, by one deviation each."""
