"""What every warp is given and gives back."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.template.terms import Matcher


@dataclass(frozen=True, eq=False)
class Prior:
    """What other shapes say: an (M, 3) displacement to start from, and (K, M, 3) modes of one deviation each."""

    offset: Array
    modes: Array

    @classmethod
    def none(cls, points: Array) -> "Prior":
        return cls.at(np.zeros(points.shape))

    @classmethod
    def at(cls, offset: Array) -> "Prior":
        """With no modes."""
        return cls(offset.astype(np.float32), np.zeros((0, *offset.shape), np.float32))


class Warped(NamedTuple):
    points: Array  # (M, 3), in the template's frame
    cost: float = np.nan  # the mean squared distance that the smooth part of the warp leaves, plus its price


class Warp(Protocol):
    """Moves a template's points towards a scan. It is made once for a template, and serves any number of scans."""

    def __call__(self, start: Warped, match: Matcher, prior: Prior) -> Warped: ...
