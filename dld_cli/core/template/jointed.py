"""Bones at a joint: the template whose separate pieces each have their own pose, warp and atlas."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build.executor import OnDemand
from dld_cli.core.build.group import Group
from dld_cli.core.build.rounds import Round, first_round
from dld_cli.core.build.summary import Specimen
from dld_cli.core.build_tuning import JOINTS, WARPING
from dld_cli.core.geometry.barycentric import Embedding
from dld_cli.core.geometry.pieces import large_pieces
from dld_cli.core.geometry.similarity import procrustes
from dld_cli.core.geometry.topology import pieces_of
from dld_cli.core.scan.samples import feature_turn
from dld_cli.core.template.atlas import Atlas
from dld_cli.core.template.correspondence import Registration
from dld_cli.core.template.mesh import Template
from dld_cli.core.template.pieces import Joint, Placement
from dld_cli.core.template.pose.arrangement import Articulation, Chosen
from dld_cli.core.template.smooth import MeshTemplate, SurfaceTemplate, Task, graded_copy
from dld_cli.core.template.warps.warp import Prior, Warp


class JointTemplate(MeshTemplate):
    """It keeps the joints of the scan that it came from. Only the shape of each piece moves to the group's mean."""

    method = "pieces"

    def __init__(self, mesh: Template, atlases: Sequence[Atlas] = (), joint: Joint | None = None) -> None:
        super().__init__(mesh)
        self._atlases = atlases
        self._joint = joint or Joint.of(mesh)
        self._articulation = Articulation(self._joint)
        levels = [WARPING.coarse, WARPING.fine] if atlases else [WARPING.coarse]
        pieces = self._joint.pieces
        self._smooth = [piece.smooth_warp(levels) for piece in pieces]
        self._early_detail = [piece.membrane(WARPING.early_steps) for piece in pieces]
        self._last_detail = [piece.membrane(WARPING.last_steps) for piece in pieces]

    def fit(self, task: Task, *, mirror: bool, is_last: bool) -> Registration:
        assert task.specimen.samples is not None
        chosen = self._choose_placement(task, mirror)
        details = self._last_detail if is_last else self._early_detail
        warps: list[Sequence[Warp]] = list(zip(self._smooth, details, strict=True))
        registration = self._joint.register(warps, task.specimen.samples, chosen.placement, self._priors(task))
        return replace(registration, lead=chosen.lead, other_side=chosen.other_side)

    def updated(self, atlas: Atlas, fits: Sequence[Registration]) -> MeshTemplate:
        """After the first round, pieces that have moved together in every scan are warped together."""
        if self._atlases:
            return self._at_mean(atlas, fits)
        numbers = _moving_together(self._joint, fits)[self._joint.numbers]
        if not numbers.any():
            return SurfaceTemplate(self.mesh.reshaped(atlas.mean, atlas.features, atlas.reliability), atlas)
        if numbers.max() == self._joint.numbers.max():
            return self._at_mean(atlas, fits)
        return JointTemplate(self.mesh, joint=Joint.of(self.mesh, numbers))._at_mean(atlas, fits)

    def has_moved(self, fits: Sequence[Registration]) -> bool:
        """Whether any piece has, against the others."""
        return bool(_moving_together(self._joint, fits).any())

    def _at_mean(self, atlas: Atlas, fits: Sequence[Registration]) -> "JointTemplate":
        atlases = self._atlases_of(fits, atlas.inliers)
        mesh = self._assembled(atlases)
        return JointTemplate(mesh, atlases, self._joint.reshaped(mesh, [own.reliability for own in atlases]))

    def mean_on(
        self, target: Array, embedding: Embedding | None, atlas: Atlas, fits: Sequence[Registration]
    ) -> Template:
        """The mean of each piece, laid on its own points of `target`. The mean of whole fits shrinks one that turns."""
        mean = self._assembled(self._atlases_of(fits, atlas.inliers))
        points, features = mean.points.astype(float), mean.features.copy()
        source, numbers = points.copy(), self._joint.numbers
        if embedding is not None:
            source, numbers = embedding.on(points, self.faces), numbers[embedding.places.corners[:, 0]]
        for number, piece in enumerate(self._joint.pieces):
            is_own = numbers == number if np.count_nonzero(numbers == number) > 3 else numbers >= 0
            pose = procrustes(source[is_own], target[is_own])
            points[piece.rows] = pose(points[piece.rows])
            features[piece.rows] = features[piece.rows] @ feature_turn(pose.rotation.T)
        return mean.reshaped(points, features, mean.reliability)

    def _choose_placement(self, task: Task, mirror: bool) -> Chosen:
        samples, earlier = task.specimen.samples, task.earlier
        assert samples is not None
        known = []
        if earlier is not None:
            known.append(Placement(earlier.pose, earlier.points, earlier.inside_out))
            if not task.in_doubt:
                return Chosen(known[0], earlier.lead, earlier.other_side)
        trials = [smooth.trial() for smooth in self._smooth]
        return self._articulation.choose(trials, samples, task.specimen.summary.is_sided, mirror, known)

    def _priors(self, task: Task) -> list[Prior]:
        pieces = self._joint.pieces
        if not self._atlases or task.earlier is None:
            return [Prior.none(piece.template.points) for piece in pieces]
        earlier = [task.earlier.points[piece.rows] for piece in pieces]
        return [atlas.prior(task.number, own) for atlas, own in zip(self._atlases, earlier, strict=True)]

    def _atlases_of(self, fits: Sequence[Registration], inliers: list[int]) -> list[Atlas]:
        """A scan that lacks a piece is not learnt from for that piece."""
        atlases = []
        for piece in self._joint.pieces:
            own = OnDemand(partial(_rows_of, fits, piece.rows), len(fits))
            showing = [number for number in inliers if not own[number].lacking]
            atlases.append(Atlas.of(own, showing or inliers, piece.template.points))
        return atlases

    def _assembled(self, atlases: Sequence[Atlas]) -> Template:
        points, features = self.points.copy(), self.mesh.features.copy()
        pieces = self._joint.pieces
        for piece, atlas in zip(pieces, atlases, strict=True):
            points[piece.rows] = piece.frame.inverse()(atlas.mean)
            features[piece.rows] = atlas.features
        reliability = np.average([atlas.reliability for atlas in atlases], 0, [piece.share for piece in pieces])
        return self.mesh.reshaped(points, features, reliability)


def surface_template(mesh: Template) -> MeshTemplate:
    """The kind that suits the mesh. A region is sought as one, since anything may lie round it."""
    if mesh.is_region or not large_pieces(mesh.points, mesh.faces).any():
        return SurfaceTemplate(mesh)
    return JointTemplate(mesh)


def surface_template_of(specimen: Specimen, count: int, is_region: bool = False) -> MeshTemplate:
    return surface_template(graded_copy(specimen, count, is_region))


def with_joints(group: Group, as_one: Round, mirror: bool, keep_side: bool) -> Round | None:
    """The first round anew, if a piece has moved in one of the scans that a warp of the whole fits worst."""
    if not isinstance(as_one.template, MeshTemplate):
        return None
    mesh = as_one.template.mesh
    if not large_pieces(mesh.points, mesh.faces).any():
        return None
    template = JointTemplate(mesh)
    worst = np.argsort(-as_one.residuals.costs, kind="stable")[: JOINTS.trials].tolist()
    trial = first_round(group.only(worst), template, "trying joints", mirror, keep_side=True)
    if not template.has_moved(trial.fits):
        return None
    return first_round(group, template, "round 1, with joints", mirror, keep_side)


def _moving_together(joint: Joint, fits: Sequence[Registration]) -> Array:
    """For each piece, the number of its group. One that some scan lacks stays by itself."""
    pairs = np.array(list(combinations(range(len(joint.pieces)), 2)))
    for fit in fits:
        is_still = [_movement(joint, pair, fit) < JOINTS.still for pair in pairs]
        pairs = pairs[np.array(is_still, bool)]
    return pieces_of(pairs, len(joint.pieces))


def _movement(joint: Joint, pair: Array, fit: Registration) -> float:
    """How far either piece lies from where one pose of both would put it, in roots of its own area."""
    pieces = [joint.pieces[number] for number in pair]
    rest, rows = joint.whole.points, np.concatenate([piece.rows for piece in pieces])
    if fit.depths is not None and np.isneginf(fit.depths[rows]).any():
        return np.inf
    together = procrustes(fit.points[rows], rest[rows])
    distances = []
    for piece in pieces:
        own = fit.points[piece.rows]
        alone = procrustes(own, rest[piece.rows])
        distances.append(np.linalg.norm(alone(own) - together(own), axis=1).mean() / piece.share**0.5)
    return float(max(distances)) / joint.whole.root_area


def _rows_of(fits: Sequence[Registration], rows: Array, number: int) -> Registration:
    fit = fits[number]
    depths = None if fit.depths is None else fit.depths[rows]
    return replace(fit, points=fit.points[rows], features=fit.features[rows], depths=depths)
