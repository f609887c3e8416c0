"""How far the points of a surface lie from its cuts, and so which other places lie beyond them."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.mesh import unit
from dld_cli.core.geometry.similarity import Similarity
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.kernels.tiles import tile_order

NEIGHBOURS = 12  # over which the direction is averaged next to a cut, which may be ragged
UNCUT = 9.0  # the depth of the points of a piece that has no cut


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

    @classmethod
    def of_pieces(cls, points: Array, pieces: Array, cuts: list[Array]) -> "CutDistances | None":
        """Each point is measured from the cuts of its own piece."""
        depths = np.full(len(points), UNCUT, np.float32)
        inward = np.zeros((len(points), 3), np.float32)
        for number, places in enumerate(cuts):
            rows = np.flatnonzero(pieces == number)
            own = cls.of(points[rows], places) if len(rows) > 5 * NEIGHBOURS else None
            if own is not None:
                depths[rows], inward[rows] = own.depths, own.inward
        return cls(depths, inward) if inward.any() else None

    def near(self, rows: Array, offsets: Array) -> Array:
        """The depths of places at these `offsets` from the points in `rows`. They are negative beyond a cut."""
        along = np.einsum("...d,...d->...", self.inward.take(rows, axis=0), offsets)
        return self.depths.take(rows) + along

    def moved(self, pose: Similarity) -> "CutDistances":
        return CutDistances(self.depths * np.float32(pose.scale), self.inward @ pose.rotation.T.astype(np.float32))

    def only(self, rows: Array) -> "CutDistances | None":
        """None where these are all of pieces with no cut."""
        if not self.inward[rows].any():
            return None
        return CutDistances(self.depths[rows], self.inward[rows])
