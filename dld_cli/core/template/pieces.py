"""A template's mesh in several pieces, and the share of a scan that belongs to each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import JOINTS
from dld_cli.core.geometry.mesh import unit, vertex_normals
from dld_cli.core.geometry.pieces import large_pieces
from dld_cli.core.geometry.similarity import Similarity, unit_frame
from dld_cli.core.geometry.topology import compacted
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.scan.samples import Samples, with_curvatures_scaled
from dld_cli.core.template.mesh import TemplateMesh

FEWEST_SAMPLES = 16  # of a scan, for a piece to be fitted to them


@dataclass(frozen=True, eq=False)
class Piece:
    """A template of its own, with a radius of one and with its curvatures measured against its own area."""

    rows: Array  # of the whole template
    frame: Similarity  # from the whole's to its own, with no turn
    template: TemplateMesh
    share: float  # of the whole's area

    @classmethod
    def of(cls, whole: TemplateMesh, is_own: Array, reliability: Array) -> "Piece":
        rows, faces = compacted(np.arange(len(is_own)), whole.faces[is_own[whole.faces[:, 0]]])
        points = whole.points[rows].astype(float)
        frame = unit_frame(points)
        share = float(np.linalg.norm(vertex_normals(points, faces), axis=1).sum() / 6 / whole.root_area**2)
        features = with_curvatures_scaled(whole.features[rows], share**0.5)
        on_cut = whole.on_cut[rows] if whole.on_cut is not None and whole.on_cut[rows].any() else None
        return cls(rows, frame, TemplateMesh(frame(points), faces, features, reliability, on_cut), share)


@dataclass(frozen=True, eq=False)
class Joint:
    whole: TemplateMesh
    numbers: Array  # for each point, that of its piece
    pieces: list[Piece]

    @classmethod
    def of(cls, whole: TemplateMesh, numbers: Array | None = None) -> "Joint":
        """By default each large piece is one of its own."""
        if numbers is None:
            numbers = large_pieces(whole.points, whole.faces)
        pieces = [Piece.of(whole, numbers == number, whole.reliability) for number in range(numbers.max() + 1)]
        return cls(whole, numbers, pieces)

    def reshaped(self, whole: TemplateMesh, reliabilities: Sequence[Array]) -> "Joint":
        """Each piece's features have their own reliability."""
        pieces = [Piece.of(whole, self.numbers == number, own) for number, own in enumerate(reliabilities)]
        return Joint(whole, self.numbers, pieces)

    @property
    def far(self) -> float:
        return JOINTS.far * self.whole.root_area

    @property
    def normal_weight(self) -> float:
        return JOINTS.normal_weight * self.whole.root_area

    def shares_of(self, samples: Samples, points: Array) -> list[Samples | None]:
        """The samples that belong to each piece, or None where the scan lacks it. The template lies at `points`."""
        owners = samples.pieces if samples.is_paired else self._owners(samples, points)
        shares = [np.flatnonzero(owners == number) for number in range(len(self.pieces))]
        return [samples.only(rows) if len(rows) >= FEWEST_SAMPLES else None for rows in shares]

    def _owners(self, samples: Samples, points: Array) -> Array:
        """Pieces are paired one to one. One that is left over joins another, if a fair part of it lies there."""
        placed = np.hstack([points, self.normal_weight * unit(vertex_normals(points, self.whole.faces))])
        queries = np.hstack([samples.points, self.normal_weight * samples.normals])
        on_scan = np.zeros(len(queries), int) if samples.pieces is None else samples.pieces
        support = self._support(placed, queries, on_scan)
        owns = np.zeros(support.shape, bool)
        owns[linear_sum_assignment(-support)] = True
        owns &= support > JOINTS.least_shown
        owns |= ~owns.any(axis=0) & (support > JOINTS.shown)
        owns |= (
            ~owns.any(axis=1, keepdims=True)
            & (support == support.max(axis=1, keepdims=True))
            & (support > JOINTS.least_shown)
        )
        owners = np.full(len(queries), -1)
        for number, is_owner in enumerate(owns):
            is_own = on_scan == number
            if is_owner.sum() == 1:
                owners[is_own] = is_owner.argmax()
            elif is_owner.any():
                rows = self.whole.order[is_owner[self.numbers[self.whole.order]]]
                owners[is_own] = self.numbers[rows[Tree(placed[rows]).nearest(queries[is_own])[1][:, 0]]]
        return owners

    def _support(self, placed: Array, queries: Array, on_scan: Array) -> Array:
        """(the scan's pieces, the template's): the share of each of the latter that lies on each of the former."""
        rows = self.whole.order[:: max(1, len(placed) // JOINTS.samples)]
        step = max(1, len(queries) // JOINTS.samples)
        squares, found = (column[:, 0] for column in Tree(queries[::step]).nearest(placed[rows]))
        back = Tree(placed[rows]).nearest(queries[::step])[1][:, 0]
        numbers = self.numbers[rows]
        is_on = (squares < self.far**2) & (numbers[back[found]] == numbers)
        support = np.zeros((on_scan.max() + 1, len(self.pieces)))
        np.add.at(support, (on_scan[::step][found], numbers), is_on)
        return support / np.bincount(numbers, minlength=len(self.pieces)).clip(1)
