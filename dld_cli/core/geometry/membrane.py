"""The one membrane: it ties the displacement of each point to those of its neighbours."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.topology import links_of
from dld_cli.core.kernels import fields


class Membrane:
    """For `count` points that are linked by `edges`. An edge that is given twice holds twice as hard."""

    def __init__(self, edges: Array, count: int) -> None:
        self._starts, self._links = links_of(edges, count)

    def relax(self, field: Array, quadrics: Array, stiffness: float, sweeps: int) -> None:
        """Move the (M, 3) float32 `field` towards the least of the quadrics, which are taken where it is now."""
        fields.relax(self._starts, self._links, quadrics, float(stiffness), sweeps, field)

    def neighbours_mean(self, values: Array) -> Array:
        sums = np.add.reduceat(values[self._links], self._starts[:-1].clip(max=len(self._links) - 1))
        return sums / np.diff(self._starts).clip(1)[:, None]


def springs(weights: Array, forces: Array) -> Array:
    """The quadrics of pulls that are alike in every direction. `forces` are the weights times the ways to go."""
    quadrics = np.zeros((len(weights), 9), np.float32)
    quadrics[:, :3] = weights[:, None]
    quadrics[:, 6 : 6 + forces.shape[1]] = forces
    return quadrics
