"""How the pieces of a template lie on a scan.

An anchor is a pose of the whole. From it the pieces are laid down one by one: each starts from its neighbour's pose,
turned about the place where the two meet, and goes by ICP onto the samples that no other has taken.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import JOINTS, POSING
from dld_cli.core.geometry.mesh import unit
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.geometry.similarity import Similarity, best_rotation, principal_frame
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.scan.samples import Samples
from dld_cli.core.template.correspondence import normalising_pose
from dld_cli.core.template.pieces import FEWEST_SAMPLES, Joint, Piece, Placement
from dld_cli.core.template.pose import race as partial_icp
from dld_cli.core.template.pose import turns as icp
from dld_cli.core.template.pose.starts import starts_on_template
from dld_cli.core.template.warps.warp import Prior, Warp


class Arrangement(NamedTuple):
    cost: float  # from 0 to 2: what is left unexplained of the template, and of the scan
    placement: Placement
    worst: float  # the same for the piece that fits worst, from 0 to 1


class Chosen(NamedTuple):
    """`lead` and `other_side` are as for a `Registration`."""

    placement: Placement
    lead: float = np.inf
    other_side: float = np.inf


class _Anchor(NamedTuple):
    pose: Similarity  # from the scan's frame to the template's
    inside_out: bool


class _Laid(NamedTuple):
    cost: float
    move: Similarity  # of a piece, within the template's frame


class Articulation:
    """For one template in pieces."""

    def __init__(self, joint: Joint) -> None:
        self._joint = joint
        whole = joint.whole
        oriented = np.hstack([whole.points, joint.normal_weight * whole.normals], dtype=np.float32)
        self._rows = [piece.rows[piece.template.order] for piece in joint.pieces]
        self._oriented = [oriented[rows] for rows in self._rows]
        self._trees = [Tree(own) for own in self._oriented]
        self._gaps, self._contacts = _contacts([own[:, :3] for own in self._oriented])

    def choose(
        self,
        trials: Sequence[Warp],
        samples: Samples,
        is_sided: bool,
        mirror: bool,
        known: Sequence[Placement] = (),
        searches: bool = True,
    ) -> Chosen:
        """The placement whose `trials`, a warp for each piece, cost least.

        Only with `mirror` may it be a reflection. Unless it `searches`, the `known` poses are the only anchors.
        """
        ranked = self._arrangements(samples, is_sided, known, searches)
        allowed = [one for one in ranked if mirror or not one.placement.pose.is_reflection]
        if not allowed:
            pose = ranked[0].placement.pose.after(Similarity.reflection(3))
            return Chosen(replace(ranked[0].placement, pose=pose), other_side=0.0)
        rivals = [one for one in ranked[: JOINTS.rivals] if one.cost < JOINTS.rival_cost * ranked[0].cost]
        if not any(one is allowed[0] for one in rivals):
            rivals.append(allowed[0])
        few = samples.thinned(JOINTS.samples)
        placements = [self._settled(few, one.placement) for one in rivals]
        if len(placements) == 1:
            return Chosen(placements[0])
        costs = np.array([self._trial_cost(trials, few, placement) for placement in placements])
        order = [row for row in np.argsort(costs, kind="stable") if mirror or not placements[row].pose.is_reflection]
        least = costs[order[0]]
        return Chosen(placements[order[0]], costs[order[1]] / least if order[1:] else np.inf, costs.min() / least)

    def _arrangements(
        self, samples: Samples, is_sided: bool, known: Sequence[Placement], searches: bool
    ) -> list[Arrangement]:
        """Distinct ones, best first. Joints are turned only where a piece does not fit without that."""
        few = samples.thinned(JOINTS.samples)
        anchors = [_Anchor(one.pose, one.inside_out) for one in known]
        if searches:
            anchors += self._whole_anchors(few, is_sided)
        ranked = self._ranked([self._arranged(few, anchor, None) for anchor in _distinct(anchors)])
        if ranked[0].worst < JOINTS.fitting:
            return ranked
        alone = self._poses_alone(few, is_sided)
        if searches:
            anchors += [anchor for own in alone[: JOINTS.anchoring_pieces] for anchor in own]
        return self._ranked(ranked + [self._arranged(few, anchor, alone) for anchor in _distinct(anchors)])

    def _whole_anchors(self, samples: Samples, is_sided: bool) -> list[_Anchor]:
        """A joint changes the radius of a scan but not its area, so that gives the scale unless it is cut."""
        whole = self._joint.whole
        frame = principal_frame(samples.points, np.ones(len(samples.points)))
        anchors = []
        for start in starts_on_template(whole, samples.moved(frame), is_sided, Prior.none(whole.points)):
            pose = start.pose.after(frame)
            if whole.cuts is None and samples.cuts is None:
                pose = Similarity(whole.root_area / samples.length / pose.scale, np.eye(3), np.zeros(3)).after(pose)
            anchors.append(_Anchor(pose, start.inside_out))
        return anchors

    def _poses_alone(self, samples: Samples, is_sided: bool) -> list[list[_Anchor]]:
        """For each piece, the poses that lay on it those of the scan's separate pieces that are most like it."""
        on_scan = np.zeros(len(samples.points), int) if samples.pieces is None else samples.pieces
        separate = [samples.only(on_scan == number) for number in np.flatnonzero(np.bincount(on_scan) > FEWEST_SAMPLES)]
        signatures = [_signature(own.points, len(own.points) / len(on_scan)) for own in separate]
        poses = []
        for piece in self._joint.pieces:
            distances = np.linalg.norm(signatures - _signature(piece.template.points, piece.share), axis=1)
            alike = np.argsort(distances, kind="stable")[: JOINTS.alike_pieces]
            alike = alike[distances[alike] < distances.min() + JOINTS.alike]
            poses.append([anchor for row in alike for anchor in _raced_alone(piece, separate[row], is_sided)])
        return poses

    def _arranged(self, samples: Samples, anchor: _Anchor, alone: list[list[_Anchor]] | None) -> Arrangement:
        """With the pieces' poses `alone`, the search is a wide one."""
        joint = self._joint
        placement = Placement(anchor.pose, joint.whole.points.copy(), anchor.inside_out)
        posed = placement.posed(samples)
        scan = np.hstack([posed.points, joint.normal_weight * posed.normals], dtype=np.float32)
        unexplained = np.ones(len(scan))
        costs = np.ones(len(joint.pieces))
        found: dict[int, Similarity] = {}
        left = list(range(len(joint.pieces)))
        while left:
            number, neighbour = self._next(left, list(found), scan)
            left.remove(number)
            base = Similarity.identity(3) if neighbour is None else found[neighbour]
            pivot = self._contacts[number, number if neighbour is None else neighbour]
            starts = [base] if alone is None else _starts(base, pivot, anchor, alone[number])
            is_free = unexplained >= 1
            laid = _Laid(1.0, base)
            if is_free.sum() >= FEWEST_SAMPLES:
                laid = self._laid(number, starts, pivot, posed.only(is_free), scan[is_free])
            if laid.cost < JOINTS.lacking:
                found[number], costs[number] = laid.move, laid.cost
                unexplained = np.minimum(unexplained, self._left_by(number, laid.move, scan))
            placement.points[self._rows[number]] = found.get(number, base)(self._oriented[number][:, :3])
        cost = costs @ [piece.share for piece in joint.pieces] + unexplained.mean()
        return Arrangement(float(cost), placement, float(costs.max()))

    def _next(self, left: list[int], found: list[int], scan: Array) -> tuple[int, int | None]:
        """The piece nearest to one that is found, and that one. The first is that which the anchor suits best."""
        if found:
            return min(product(left, found), key=lambda pair: self._gaps[pair])
        tree = Tree(scan)
        squares = [tree.nearest(_few(self._oriented[number], JOINTS.heats[-1].points))[0] for number in left]
        return left[int(np.argmin([np.minimum(own, self._joint.far**2).mean() for own in squares]))], None

    def _laid(self, number: int, starts: list[Similarity], pivot: Array, samples: Samples, scan: Array) -> _Laid:
        """A race of ICP from the piece to the `scan`. Of two poses that fit alike, that nearer the first start wins."""
        tree, far = Tree(scan), self._joint.far
        scales = np.array([start.scale for start in starts])[:, None, None]
        turns = np.array([start.rotation for start in starts])
        shifts = np.array([start.translation for start in starts])[:, None]
        for heat in JOINTS.heats:
            own = _few(self._oriented[number], heat.points)
            for _ in range(heat.steps):
                back = turns.swapaxes(1, 2)
                moved = np.concatenate([scales * own[:, :3] @ back + shifts, own[:, 3:] @ back], axis=2)
                squares, rows = (column.reshape(len(turns), -1) for column in tree.nearest(moved.reshape(-1, 6)))
                targets = scan[rows]
                is_within = np.ones(rows.shape, bool)
                if samples.cuts is not None:
                    is_within = samples.cuts.near(rows, moved[..., :3] - targets[..., :3]) > 0
                weights = is_within / (1 + squares / np.maximum(squares.mean(axis=1, keepdims=True), far**2)) + 1e-9
                turns, shifts = _best_moves(own, targets, weights, scales)
            costs = np.where(is_within, np.minimum(squares / far**2, 1), JOINTS.beyond_cut).mean(axis=1)
            bends = (3 - np.einsum("hij,ij->h", turns, starts[0].rotation)) / 4
            gaps = np.linalg.norm(scales[:, 0] * (turns @ pivot) + shifts[:, 0] - starts[0](pivot), axis=1)
            prices = JOINTS.price * (bends + np.minimum(gaps / (JOINTS.dislocated * far), 1))
            best = np.argsort(costs + prices, kind="stable")[: heat.survivors]
            scales, turns, shifts, costs = scales[best], turns[best], shifts[best], costs[best]
        return _Laid(float(costs[0]), Similarity(float(scales[0, 0, 0]), turns[0], shifts[0, 0]))

    def _left_by(self, number: int, move: Similarity, scan: Array) -> Array:
        """How far each sample is from being explained by this piece, from 0 to 1."""
        piece, far = self._joint.pieces[number], self._joint.far
        queries = np.hstack([move.inverse()(scan[:, :3]), scan[:, 3:] @ move.rotation])
        squares, rows = (column[:, 0] for column in self._trees[number].nearest(queries))
        left = np.minimum(squares / far**2, 1)
        if piece.template.cuts is None:
            return left
        offsets = (queries[:, :3] - self._oriented[number][rows, :3]) * piece.frame.scale
        depths = piece.template.cuts.near(piece.template.order[rows], offsets) / piece.frame.scale
        goes_on = (depths < 0) & (squares < 2 * depths**2 + far**2)
        return np.where(goes_on, np.minimum(left, JOINTS.beyond_cut), left)

    def _settled(self, samples: Samples, placement: Placement) -> Placement:
        """After ICP both ways between each piece and its share of the scan, which also finds its size."""
        points = placement.points.copy()
        shares = self._joint.shares_of(placement.posed(samples), points)
        for piece, own in zip(self._joint.pieces, shares, strict=True):
            if own is not None:
                points[piece.rows] = _settled_piece(piece, own, points[piece.rows])
        return replace(placement, points=points)

    def _trial_cost(self, trials: Sequence[Warp], samples: Samples, placement: Placement) -> float:
        """A placement must not gain by leaving out a piece that fits badly."""
        priors = [Prior.none(piece.template.points) for piece in self._joint.pieces]
        fit = self._joint.register([[trial] for trial in trials], samples, placement, priors)
        return fit.cost / max(1 - fit.lacking, 0.1) ** JOINTS.lacking_power + 1e-12

    def _ranked(self, arrangements: list[Arrangement]) -> list[Arrangement]:
        kept: list[Arrangement] = []
        places: list[Array] = []
        for one in sorted(arrangements, key=lambda one: one.cost):
            on_scan = one.placement.pose.inverse()(one.placement.points[:: JOINTS.heats[0].points])
            gaps = [np.median(np.linalg.norm(on_scan - other, axis=1)) * one.placement.pose.scale for other in places]
            if min(gaps, default=np.inf) > JOINTS.same_place * self._joint.far:
                kept.append(one)
                places.append(on_scan)
        return kept


def _settled_piece(piece: Piece, samples: Samples, points: Array) -> Array:
    template = piece.template
    pose = normalising_pose(points, template.points)
    few = samples.thinned(POSING.points).moved(pose)
    rows = template.order[even_rows(len(points), POSING.points)]
    weight = float(template.weights[0])
    ours = partial_icp.Patch(few.points, few.normals, few.cuts, weight)
    cuts = template.cuts and template.cuts.only(rows)
    theirs = partial_icp.Patch(template.points[rows], template.normals[rows], cuts, weight)
    return partial_icp.settled(ours, theirs, JOINTS.settling).after(pose).inverse()(template.points)


def _raced_alone(piece: Piece, samples: Samples, is_sided: bool) -> list[_Anchor]:
    frame = principal_frame(samples.points, np.ones(len(samples.points)))
    starts = starts_on_template(piece.template, samples.moved(frame), is_sided, Prior.none(piece.template.points))
    proper = [start for start in starts if not start.pose.is_reflection][: JOINTS.poses_a_side]
    reflected = [start for start in starts if start.pose.is_reflection][: JOINTS.poses_a_side]
    return [_Anchor(piece.frame.inverse().after(one.pose).after(frame), one.inside_out) for one in proper + reflected]


def _starts(base: Similarity, pivot: Array, anchor: _Anchor, alone: list[_Anchor]) -> list[Similarity]:
    """The `base`, its turns about the pivot, and the piece's poses alone that agree with the anchor's side and size."""
    starts = [base.after(Similarity(1.0, turn, pivot - turn @ pivot)) for turn in _turns()]
    for own in alone:
        move = anchor.pose.after(own.pose.inverse())
        if not move.is_reflection and own.inside_out == anchor.inside_out and abs(np.log(move.scale)) < JOINTS.resized:
            starts.append(move)
    return starts


@cache
def _turns() -> Array:
    """None, and then each angle about the axes through the corners of an icosahedron."""
    golden = (1 + 5**0.5) / 2
    corners = [np.roll([0, one, other * golden], shift) for one, other, shift in product((1, -1), (1, -1), range(3))]
    crosses = np.cross(np.eye(3), unit(np.array(corners))[:, None])
    angles = np.radians(JOINTS.turns)
    turns = [np.eye(3) + np.sin(angle) * crosses + (1 - np.cos(angle)) * crosses @ crosses for angle in angles]
    return np.concatenate([np.eye(3)[None], *turns])


def _best_moves(source: Array, targets: Array, weights: Array, scales: Array) -> tuple[Array, Array]:
    """The turns and shifts that take (N, 6) places and weighted normals to each of (H, N, 6)."""
    shares = (weights / weights.sum(axis=1, keepdims=True))[:, None]
    source_centres, target_centres = shares @ source[:, :3], shares @ targets[..., :3]
    products = (targets.swapaxes(1, 2) * shares) @ source
    turns = best_rotation(products[:, :3, :3] + products[:, 3:, 3:] - target_centres.swapaxes(1, 2) @ source_centres)
    return turns, target_centres - scales * source_centres @ turns.swapaxes(1, 2)


def _contacts(pieces: list[Array]) -> tuple[Array, Array]:
    """For each pair of pieces, how far apart they are and where on the first they meet. One meets itself midway."""
    gaps = np.zeros((len(pieces), len(pieces)))
    places = np.empty((*gaps.shape, 3))
    for second, tree in enumerate(map(Tree, pieces)):
        for first, points in enumerate(_few(own, POSING.points) for own in pieces):
            squares = tree.nearest(points)[0][:, 0]
            is_near = squares <= np.quantile(squares, JOINTS.contact)
            gaps[first, second] = np.sqrt(squares[is_near].mean())
            places[first, second] = points.mean(axis=0) if first == second else points[is_near].mean(axis=0)
    return gaps, places


def _distinct(anchors: list[_Anchor]) -> list[_Anchor]:
    kept: list[_Anchor] = []
    for anchor in anchors:
        if not any(_are_alike(anchor, other) for other in kept):
            kept.append(anchor)
    return kept


def _are_alike(one: _Anchor, other: _Anchor) -> bool:
    move = one.pose.after(other.pose.inverse())
    is_near = max(np.linalg.norm(move.translation), abs(np.log(move.scale))) < JOINTS.same_anchor
    return bool(is_near and one.inside_out == other.inside_out and icp.alike(move.rotation, np.eye(3)))


def _signature(points: Array, share: float) -> Array:
    """What a piece is like, whatever its pose: its proportions, and its share of the area."""
    variances = np.linalg.eigvalsh(np.cov(points.T)).clip(1e-9)
    return np.log(np.append(variances / variances.sum(), share)) / 2


def _few(rows: Array, count: int) -> Array:
    return rows[even_rows(len(rows), count)]
