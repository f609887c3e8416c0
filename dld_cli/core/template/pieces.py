"""A template in several pieces, each of which is fitted by itself to its share of a scan."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import JOINTS, Level
from dld_cli.core.geometry.mesh import unit, vertex_normals
from dld_cli.core.geometry.pieces import large_pieces
from dld_cli.core.geometry.similarity import Similarity
from dld_cli.core.geometry.topology import compacted
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.scan.cut_distances import UNCUT
from dld_cli.core.scan.samples import Samples, feature_turn, with_curvatures_scaled
from dld_cli.core.template.correspondence import Registration, normalising_pose
from dld_cli.core.template.fitting import Start, register_surface
from dld_cli.core.template.mesh import Template
from dld_cli.core.template.warps.gaussian_process import GaussianProcess
from dld_cli.core.template.warps.membrane import Membrane
from dld_cli.core.template.warps.warp import Prior, Warp

FEWEST_SAMPLES = 32  # of a scan, for a piece to be fitted to them


@dataclass(frozen=True, eq=False)
class Piece:
    """A template of its own, with a radius of one and with its curvatures measured against its own area."""

    rows: Array  # of the whole template
    frame: Similarity  # from the whole's to its own, with no turn
    template: Template
    share: float  # of the whole's area

    @classmethod
    def of(cls, whole: Template, is_own: Array, reliability: Array) -> "Piece":
        rows, faces = compacted(np.arange(len(is_own)), whole.faces[is_own[whole.faces[:, 0]]])
        points = whole.points[rows].astype(float)
        scale = float(points.var(axis=0).sum() ** -0.5)
        frame = Similarity(scale, np.eye(3), -scale * points.mean(axis=0))
        share = float(np.linalg.norm(vertex_normals(points, faces), axis=1).sum() / 6 / whole.root_area**2)
        features = with_curvatures_scaled(whole.features[rows], share**0.5)
        on_cut = whole.on_cut[rows] if whole.on_cut is not None and whole.on_cut[rows].any() else None
        return cls(rows, frame, Template(frame(points), faces, features, reliability, on_cut), share)

    def smooth_warp(self, levels: Sequence[Level]) -> GaussianProcess:
        """The pieces share the points that a level matches."""
        share = min(1.0, max(JOINTS.matched * self.share, JOINTS.least_matched))
        own = [level._replace(points=min(round(share * level.points), len(self.rows))) for level in levels]
        return GaussianProcess.of(self.template, own)

    def membrane(self, steps: int) -> Membrane:
        return Membrane(self.template, steps)


@dataclass(frozen=True, eq=False)
class Placement:
    """Where the pieces lie on a scan, before they are warped."""

    pose: Similarity  # from the scan's frame to the template's
    points: Array  # the template's, in its own frame, with the joints as the scan has them
    inside_out: bool = False

    def posed(self, samples: Samples) -> Samples:
        return (samples.inside_out() if self.inside_out else samples).moved(self.pose)


@dataclass(frozen=True, eq=False)
class Joint:
    whole: Template
    numbers: Array  # for each point, that of its piece
    pieces: list[Piece]

    @classmethod
    def of(cls, whole: Template, numbers: Array | None = None) -> "Joint":
        """By default each large piece is one of its own."""
        if numbers is None:
            numbers = large_pieces(whole.points, whole.faces)
        pieces = [Piece.of(whole, numbers == number, whole.reliability) for number in range(numbers.max() + 1)]
        return cls(whole, numbers, pieces)

    def reshaped(self, whole: Template, reliabilities: Sequence[Array]) -> "Joint":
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
        """The samples that belong to each piece, or None where the scan lacks it. The template lies at `points`.

        A piece of the scan is shared only by those that each have a fair part of their own surface on it.
        """
        placed = np.hstack([points, self.normal_weight * unit(vertex_normals(points, self.whole.faces))])
        queries = np.hstack([samples.points, self.normal_weight * samples.normals])
        on_scan = np.zeros(len(queries), int) if samples.pieces is None else samples.pieces
        support = self._support(placed, queries, on_scan)
        owners = np.full(len(queries), -1)
        for number, supports in enumerate(support):
            is_owner = supports > JOINTS.shown
            is_owner[supports.argmax()] |= supports.max() > JOINTS.least_shown
            is_own = on_scan == number
            if is_owner.sum() == 1:
                owners[is_own] = is_owner.argmax()
            elif is_owner.any():
                rows = self.whole.order[is_owner[self.numbers[self.whole.order]]]
                owners[is_own] = self.numbers[rows[Tree(placed[rows]).nearest(queries[is_own])[1][:, 0]]]
        shares = [np.flatnonzero(owners == number) for number in range(len(self.pieces))]
        return [samples.only(rows) if len(rows) >= FEWEST_SAMPLES else None for rows in shares]

    def register(
        self, warps: Sequence[Sequence[Warp]], samples: Samples, placement: Placement, priors: Sequence[Prior]
    ) -> Registration:
        """Each piece has its own `warps` and its prior. One that the scan lacks stays where it was placed."""
        points = placement.points.astype(np.float32)
        features = self.whole.features.astype(np.float16)
        depths = np.full(len(points), -np.inf, np.float16)
        costs, areas = [], []
        shares = self.shares_of(placement.posed(samples), placement.points)
        for piece, own, own_warps, prior in zip(self.pieces, shares, warps, priors, strict=True):
            if own is None:
                continue
            pose = normalising_pose(placement.points[piece.rows], piece.template.points)
            own = own.at_length(piece.template.root_area / pose.scale)
            fit = register_surface(piece.template, own_warps, own, Start(pose, prior))
            points[piece.rows] = pose.inverse()(fit.points)
            features[piece.rows] = with_curvatures_scaled(fit.features @ feature_turn(pose.rotation), piece.share**-0.5)
            depths[piece.rows] = UNCUT if fit.depths is None else fit.depths / pose.scale
            costs.append(fit.cost / piece.frame.scale**2)
            areas.append(piece.share)
        cost = float(np.average(costs, weights=areas)) if costs else self.far**2
        is_whole = samples.cuts is None and len(costs) in (0, len(self.pieces))
        strain = cost**0.5 / self.whole.root_area
        registration = Registration(placement.pose, points, features, cost, placement.inside_out, strain)
        return registration if is_whole else replace(registration, depths=depths if costs else None)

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
