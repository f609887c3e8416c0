"""How far the points of a surface lie from its cuts, and so which other places lie beyond them."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.mesh import unit
from dld_cli.core.geometry.similarity import Similarity
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.kernels.tiles import tile_order

NEIGHBOURS = 12  # over which the direction is averaged next to a cut, which may be ragged


@dataclass(frozen=True, eq=False)
class CutDistances:
    depths: Array  # (N,) to the nearest cut
    inward: Array  # (N, 3) unit directions in which that grows

    @classmethod
    def of(cls, points: Array, cuts: Array) -> "CutDistances | None":
        """`cuts` are places on them. With none, there are no distances."""
        if not len(cuts):
            return None
        cuts = cuts[tile_order(cuts)]
        offsets = points - cuts[Tree(cuts).nearest(points)[1][:, 0]]
        depths = np.linalg.norm(offsets, axis=1)
        band = np.flatnonzero(depths <= np.quantile(depths, 0.2))
        band = band[tile_order(points[band])]
        offsets[band] = offsets[band][Tree(points[band]).nearest(points[band], NEIGHBOURS)[1]].mean(axis=1)
        return cls(depths.astype(np.float32), unit(offsets).astype(np.float32))

    def near(self, rows: Array, offsets: Array) -> Array:
        """The depths of places at these `offsets` from the points in `rows`. They are negative beyond a cut."""
        along = np.einsum("...d,...d->...", self.inward.take(rows, axis=0), offsets)
        return self.depths.take(rows) + along

    def moved(self, pose: Similarity) -> "CutDistances":
        return CutDistances(self.depths * np.float32(pose.scale), self.inward @ pose.rotation.T.astype(np.float32))

    def only(self, rows: Array) -> "CutDistances":
        return CutDistances(self.depths[rows], self.inward[rows])
