"""How the pieces of a template lie on a scan.

Three separate pieces or more are paired all at once. Where that leaves one that does not fit, as when bones are fused,
an anchor is taken, which is a pose of the whole. From it the pieces are laid down one by one: each starts from its
neighbour's pose, or from one that its own shape suggests, and goes by ICP onto the samples that no other has taken.
"""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import JOINTS, POSING
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.geometry.similarity import Similarity, alike, principal_frame
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.scan.samples import Samples
from dld_cli.core.template.correspondence import Start
from dld_cli.core.template.guide import Expected, Guide
from dld_cli.core.template.mesh import TemplateMesh
from dld_cli.core.template.pieces import FEWEST_SAMPLES, Joint, Piece
from dld_cli.core.template.pose.choice import worth_trying
from dld_cli.core.template.pose.pairing import Constellation, pairings
from dld_cli.core.template.pose.race import Candidate, Patch, Poses, Rules, race
from dld_cli.core.template.pose.starts import patch_of, raced_starts


class Arrangement(NamedTuple):
    cost: float  # from 0 to 2: what is left unexplained of the template, and of the scan
    start: Start  # with the joints as the scan has them
    worst: float  # the same for the piece that fits worst, from 0 to 1


class Articulation:
    """For one template in pieces."""

    def __init__(self, joint: Joint) -> None:
        self._joint = joint
        whole = joint.whole
        oriented = np.hstack([whole.points, joint.normal_weight * whole.normals], dtype=np.float32)
        self._rows = [piece.rows[piece.template.order] for piece in joint.pieces]
        self._oriented = [oriented[rows] for rows in self._rows]
        self._patches = [
            Patch(whole.points[rows], whole.normals[rows], None, joint.normal_weight) for rows in self._rows
        ]
        self._constellation = Constellation.of([own[:, :3] for own in self._oriented])
        self._shares = np.array([piece.share for piece in joint.pieces])
        self._trees = [Tree(own) for own in self._oriented]
        self._gaps = _gaps([own[:, :3] for own in self._oriented])

    def starts(self, samples: Samples, guide: Guide) -> list[Start]:
        """The arrangements that are worth a trial warp."""
        ranked = [(one.cost, one.start) for one in self._arrangements(samples, guide)]
        return worth_trying(ranked, JOINTS.rival_cost, guide, JOINTS.rivals)

    def _arrangements(self, samples: Samples, guide: Guide) -> list[Arrangement]:
        """Distinct ones, best first. The search widens until every piece fits."""
        whole = self._joint.whole
        ranked = self._ranked(self._paired(samples, guide))
        if _is_settled(ranked, guide):
            return ranked
        anchors = [] if guide.start is None else [guide.start]
        anchors += self._whole_anchors(samples, guide)
        if guide.landmarks:
            anchors += [Start(pose, whole.points) for pose in guide.landmarks.poses(whole.points, whole.points)]
        ranked = self._ranked(ranked + [self._arranged(samples, anchor, None) for anchor in _distinct(anchors)])
        # A joint that is bent one way may pass for the mirror image of one bent the other. Only the pieces can tell.
        if len(guide.sides) == 1 and _is_settled(ranked, guide):
            return ranked
        alone = self._poses_alone(samples)
        if not guide.keeps_pose:
            anchors += [anchor for own in alone[: JOINTS.anchoring_pieces] for anchor in own]
        return self._ranked(ranked + [self._arranged(samples, anchor, alone) for anchor in _distinct(anchors)])

    def _paired(self, samples: Samples, guide: Guide) -> list[Arrangement]:
        """Where scan and template each have three separate pieces or more, whose centres fix a pose."""
        numbers, separate = _separate(samples)
        if min(len(separate), len(self._oriented)) < 3:
            return []
        ours = Constellation.of([own.points for own in separate])
        found = pairings(ours, self._constellation, numbers if samples.is_paired else None)
        owners = {Start(one.pose, self._joint.whole.points): one.owners for one in found}
        ranked = [(one.cost + JOINTS.alike_pairings, start) for one, start in zip(found, owners, strict=True)]
        anchors = worth_trying(ranked, POSING.rival_cost, guide, 2 * JOINTS.rivals)
        return [
            self._on_own(samples, anchor, dict(zip(owners[anchor].tolist(), separate, strict=True)))
            for anchor in anchors
        ]

    def _on_own(self, samples: Samples, anchor: Start, owned: dict[int, Samples]) -> Arrangement:
        """Each piece goes onto the samples that it owns, from their centre."""
        start = Start(anchor.pose, self._joint.whole.points.copy())
        costs = np.ones(len(self._oriented))
        for number in sorted(owned.keys() - {-1}):
            own, centre = anchor.posed(owned[number]), self._constellation.centres[number]
            base = Similarity(1.0, np.eye(3), own.points.mean(axis=0) - centre)
            costs[number], move = self._laid(number, [base], own)
            start.points[self._rows[number]] = move(self._oriented[number][:, :3])
        shown = np.array([len(owned[number].points) if number in owned else 0 for number in range(len(costs))])
        unexplained = 1 - (1 - costs) @ shown / len(samples.points)
        return Arrangement(float(costs @ self._shares + unexplained), start, float(costs.max()))

    def _whole_anchors(self, samples: Samples, guide: Guide) -> list[Start]:
        """A joint changes the radius of a scan but not its area, so that gives the scale unless it is cut."""
        whole = self._joint.whole
        anchors = []
        for start in worth_trying(_raced(whole, samples, guide.expected), POSING.rival_cost, guide):
            growth = whole.root_area / samples.length / start.pose.scale
            if whole.cuts is None and samples.cuts is None:
                start = replace(start, pose=Similarity(growth, np.eye(3), np.zeros(3)).after(start.pose))
            anchors.append(start)
        return anchors

    def _poses_alone(self, samples: Samples) -> list[list[Start]]:
        """For each piece, the poses that lay on it that of the scan's separate pieces which is most like it."""
        numbers, separate = _separate(samples)
        signatures = [_signature(own.points, len(own.points) / len(samples.points)) for own in separate]
        poses = []
        for number, piece in enumerate(self._joint.pieces):
            distances = np.linalg.norm(signatures - _signature(piece.template.points, piece.share), axis=1)
            likest = np.flatnonzero(numbers == number) if samples.is_paired else [distances.argmin()]
            poses.append([anchor for row in likest for anchor in _raced_alone(piece, separate[row])])
        return poses

    def _arranged(self, samples: Samples, anchor: Start, alone: list[list[Start]] | None) -> Arrangement:
        """With the pieces' poses `alone`, the search is a wide one."""
        joint = self._joint
        start = Start(anchor.pose, joint.whole.points.copy(), anchor.inside_out)
        posed = start.posed(samples)
        scan = np.hstack([posed.points, joint.normal_weight * posed.normals], dtype=np.float32)
        unexplained = np.ones(len(scan))
        costs = np.ones(len(joint.pieces))
        found: dict[int, Similarity] = {}
        left = list(range(len(joint.pieces)))
        while left:
            number, neighbour = self._next(left, list(found), scan)
            left.remove(number)
            base = Similarity.identity(3) if neighbour is None else found[neighbour]
            moves = [base, *_moves(anchor, alone[number] if alone else [])]
            is_free = np.asarray(posed.pieces == number if posed.is_paired else unexplained >= 1)
            laid = Candidate(1.0, base)
            if is_free.sum() >= FEWEST_SAMPLES:
                laid = self._laid(number, moves, posed.only(is_free))
            if laid.cost < JOINTS.lacking:
                costs[number], found[number] = laid
                unexplained = np.minimum(unexplained, self._left_by(number, laid.pose, scan))
            start.points[self._rows[number]] = found.get(number, base)(self._oriented[number][:, :3])
        cost = costs @ self._shares + unexplained.mean()
        return Arrangement(float(cost), start, float(costs.max()))

    def _next(self, left: list[int], found: list[int], scan: Array) -> tuple[int, int | None]:
        """The piece nearest to one that is found, and that one. The first is that which the anchor suits best."""
        if found:
            return min(product(left, found), key=lambda pair: self._gaps[pair])
        tree = Tree(scan)
        squares = [tree.nearest(_few(self._oriented[number], JOINTS.heats[-1].points))[0] for number in left]
        return left[int(np.argmin([np.minimum(own, self._joint.far**2).mean() for own in squares]))], None

    def _laid(self, number: int, moves: list[Similarity], samples: Samples) -> Candidate:
        """A race from the piece to the samples."""
        joint = self._joint
        rules = Rules(JOINTS.heats, joint.normal_weight, joint.far, is_two_way=False)
        return race(self._patches[number], patch_of(samples, joint.normal_weight), Poses.of(moves), rules)[0]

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
        return np.where(goes_on, np.minimum(left, POSING.beyond_cut), left)

    def _ranked(self, arrangements: list[Arrangement]) -> list[Arrangement]:
        kept: list[Arrangement] = []
        for one in sorted(arrangements, key=lambda one: one.cost):
            if not any(self._are_one(one.start, other.start) for other in kept):
                kept.append(one)
        return kept

    def _are_one(self, one: Start, other: Start) -> bool:
        step = JOINTS.heats[0].points
        gaps = np.linalg.norm(one.pose.after(other.pose.inverse())(other.points[::step]) - one.points[::step], axis=1)
        return one.mirrored == other.mirrored and bool(np.median(gaps) < JOINTS.same_place * self._joint.far)


def _is_settled(ranked: list[Arrangement], guide: Guide) -> bool:
    allowed = [one for one in ranked if one.start.mirrored in guide.sides]
    return any(guide.favours(one.start) for one in allowed) and allowed[0].worst < JOINTS.fitting


def _separate(samples: Samples) -> tuple[Array, list[Samples]]:
    """The numbers and the samples of the scan's separate pieces."""
    on_scan = np.zeros(len(samples.points), int) if samples.pieces is None else samples.pieces
    numbers = np.flatnonzero(np.bincount(on_scan) >= FEWEST_SAMPLES)
    return numbers, [samples.only(on_scan == number) for number in numbers]


def _raced(mesh: TemplateMesh, samples: Samples, expected: Expected | None = None) -> list[tuple[float, Start]]:
    """For samples that lie anywhere."""
    frame = principal_frame(samples.points, np.ones(len(samples.points)))
    ranked = raced_starts(mesh, samples.moved(frame), expected and expected.after(frame))
    return [(cost, replace(start, pose=start.pose.after(frame))) for cost, start in ranked]


def _raced_alone(piece: Piece, samples: Samples) -> list[Start]:
    """Anchors from one piece."""
    starts = worth_trying(_raced(piece.template, samples), POSING.rival_cost, Guide())
    by_side = [[start for start in starts if start.mirrored == side][: JOINTS.poses_a_side] for side in (False, True)]
    return [replace(start, pose=piece.frame.inverse().after(start.pose)) for own in by_side for start in own]


def _moves(anchor: Start, alone: list[Start]) -> list[Similarity]:
    """The piece's poses alone that agree with the anchor's side and size."""
    moves = []
    for own in alone:
        move = anchor.pose.after(own.pose.inverse())
        if not move.is_reflection and own.inside_out == anchor.inside_out and abs(np.log(move.scale)) < JOINTS.resized:
            moves.append(move)
    return moves


def _gaps(pieces: list[Array]) -> Array:
    """How far apart each pair of pieces is."""
    few = [_few(points, POSING.points) for points in pieces]
    return np.array([[tree.nearest(points)[0].min() for points in few] for tree in map(Tree, pieces)])


def _distinct(anchors: list[Start]) -> list[Start]:
    kept: list[Start] = []
    for anchor in anchors:
        if not any(_are_alike(anchor, other) for other in kept):
            kept.append(anchor)
    return kept


def _are_alike(one: Start, other: Start) -> bool:
    move = one.pose.after(other.pose.inverse())
    is_near = max(np.linalg.norm(move.translation), abs(np.log(move.scale))) < JOINTS.same_anchor
    return bool(is_near and one.inside_out == other.inside_out and alike(move.rotation, np.eye(3), POSING.same_turn))


def _signature(points: Array, share: float) -> Array:
    """What a piece is like, whatever its pose: its proportions, and its share of the area."""
    variances = np.linalg.eigvalsh(np.cov(points.T)).clip(1e-9)
    return np.log(np.append(variances / variances.sum(), share)) / 2


def _few(rows: Array, count: int) -> Array:
    return rows[even_rows(len(rows), count)]
