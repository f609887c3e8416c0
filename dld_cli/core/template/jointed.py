"""The template whose separate pieces each have their own pose, warp and prior, as the bones of a joint do.

Named parts are such pieces. The samples of a scan that names them too say which is which.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import JOINTS, WARPING
from dld_cli.core.geometry.barycentric import Embedding
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.geometry.similarity import Similarity, normalising_pose, procrustes
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.model.gaussian import Gaussian
from dld_cli.core.model.shape_model import MeanFeatures, Model
from dld_cli.core.on_demand import OnDemand
from dld_cli.core.scan.cut_distances import UNCUT
from dld_cli.core.scan.samples import Samples, with_curvatures_scaled
from dld_cli.core.scan.specimen import SurfaceSpecimen
from dld_cli.core.template.atlas import Atlas, ModelVariation, Variation, prior_for
from dld_cli.core.template.base import MeshTemplate
from dld_cli.core.template.correspondence import Correspondence, PointState, Start
from dld_cli.core.template.fitting import fit_mesh
from dld_cli.core.template.guide import Guide
from dld_cli.core.template.mesh import TemplateMesh
from dld_cli.core.template.pieces import Joint, Piece
from dld_cli.core.template.pose.arrangement import Articulation
from dld_cli.core.template.pose.choice import Trial
from dld_cli.core.template.smooth import SmoothTemplate, SmoothWarps, levels_for, variation_of
from dld_cli.core.template.stored import turned_features
from dld_cli.core.template.warps.warp import Warp


class JointedTemplate(MeshTemplate):
    """It keeps the joints of the scan that it came from. Only the shape of each piece moves to the group's mean."""

    kind = "pieces"

    def __init__(
        self,
        mesh: TemplateMesh,
        variations: Sequence[Variation] = (),
        joint: Joint | None = None,
        of_whole: Variation | None = None,
    ) -> None:
        super().__init__(mesh)
        self.joint = joint or Joint.of(mesh)
        self._variations = variations
        self._of_whole = of_whole
        self._articulation = Articulation(self.joint)

    def propose(self, specimen: SurfaceSpecimen, guide: Guide) -> list[Trial]:
        few = specimen.samples.thinned(JOINTS.samples)
        starts = self._articulation.starts(few, guide)
        if len(starts) == 1:
            return [Trial(starts[0], starts[0].points, 1.0)]
        plain = replace(guide.for_trial(), start=None)
        fits = [self._fit_pieces([warps.trial() for warps in self._warps], few, start, plain) for start in starts]
        # A start must not gain by leaving out a piece that fits badly.
        costs = [fit.cost / max(1 - fit.share(PointState.MISSING), 0.1) ** JOINTS.lacking_power for fit in fits]
        return [Trial(start, fit.points, cost) for start, fit, cost in zip(starts, fits, costs, strict=True)]

    def warp(self, specimen: SurfaceSpecimen, start: Start, guide: Guide) -> Correspondence:
        return self._fit_pieces([warps.at(guide.effort) for warps in self._warps], specimen.samples, start, guide)

    def updated(self, atlas: Atlas, fits: Sequence[Correspondence]) -> "JointedTemplate":
        atlases = _atlases_of(self.joint, fits, atlas.inliers)
        mesh = _assembled(self.joint, atlases)
        return JointedTemplate(mesh, atlases, self.joint.reshaped(mesh, [own.reliability for own in atlases]))

    def stored(
        self, atlas: Atlas, fits: Sequence[Correspondence], mean: Array, embedding: Embedding | None
    ) -> MeanFeatures:
        """The mean of each piece, laid on its own points of `mean`. The mean of whole fits shrinks one that turns."""
        mesh = _assembled(self.joint, _atlases_of(self.joint, fits, atlas.inliers))
        points, features = mesh.points.astype(float), mesh.features.copy()
        source, numbers = points.copy(), self.joint.numbers
        if embedding is not None:
            source, numbers = embedding.on(points, self.faces), numbers[embedding.places.corners[:, 0]]
        for number, piece in enumerate(self.joint.pieces):
            is_own = numbers == number if np.count_nonzero(numbers == number) > 3 else numbers >= 0
            pose = procrustes(source[is_own], mean[is_own])
            points[piece.rows] = pose(points[piece.rows])
            features[piece.rows] = turned_features(features[piece.rows], pose.rotation)
        return MeanFeatures(features, mesh.reliability, points, self.faces, mesh.on_cut, kind=self.kind)

    @classmethod
    def load(cls, stored: MeanFeatures, model: Model) -> Self:
        mesh = TemplateMesh.load(stored)
        joint = Joint.of(mesh, None if model.parts is None else model.parts.labels)
        shapes = _examples(model)
        return cls(mesh, [_variation_of(piece, shapes) for piece in joint.pieces], joint, variation_of(model))

    def as_one(self) -> SmoothTemplate:
        return SmoothTemplate(self.mesh, self._of_whole)

    def has_moved(self, fit: Correspondence, shape: Array) -> bool:
        """Whether a piece of `shape` would have to move far, as a whole, to lie where the fit has it."""
        for piece in self.joint.pieces:
            own = shape[piece.rows]
            distance = np.linalg.norm(procrustes(own, fit.points[piece.rows], scaling=False)(own) - own, axis=1).mean()
            is_seen = np.mean(fit.states[piece.rows] == PointState.SEEN) >= 0.5
            if is_seen and distance > JOINTS.moved * piece.share**0.5 * self.mesh.root_area:
                return True
        return False

    @cached_property
    def _warps(self) -> list[SmoothWarps]:
        """The pieces share the points that a level matches."""
        warps = []
        for piece in self.joint.pieces:
            share = min(1.0, max(JOINTS.matched * piece.share, JOINTS.least_matched))
            levels = levels_for(self._variations)
            own = [level._replace(points=min(round(share * level.points), len(piece.rows))) for level in levels]
            warps.append(SmoothWarps(piece.template, own))
        return warps

    def _fit_pieces(
        self, warps: Sequence[Sequence[Warp]], samples: Samples, start: Start, guide: Guide
    ) -> Correspondence:
        """Each piece onto its share of the scan. One that the scan lacks stays where the start has it."""
        points = start.points.astype(np.float32)
        features = self.mesh.features.astype(np.float16)
        states = np.full(len(points), PointState.MISSING, np.int8)
        depths = np.full(len(points), UNCUT, np.float16)
        costs, areas = [], []
        for number, own in enumerate(self.joint.shares_of(start.posed(samples), start.points)):
            if own is None:
                continue
            piece = self.joint.pieces[number]
            rows, mesh = piece.rows, piece.template
            pose = normalising_pose(start.points[rows], mesh.points)
            earlier = guide.start.points[rows] if guide.start else None
            prior = prior_for(
                self._variations[number] if self._variations else None, mesh.points, guide.number, earlier
            )
            own = own.at_length(mesh.root_area / pose.scale)
            own_guide = self._guide_of(number, guide, start.pose, points)
            fit = fit_mesh(mesh, warps[number], own, Start(pose, prior.mean), prior.modes, own_guide)
            points[rows], states[rows] = fit.on_scan(), fit.states
            features[rows] = with_curvatures_scaled(turned_features(fit.features, pose.rotation.T), piece.share**-0.5)
            if fit.depths is not None:
                depths[rows] = fit.depths / pose.scale
            costs.append(fit.cost / piece.frame.scale**2)
            areas.append(piece.share)
        cost = float(np.average(costs, weights=areas)) if costs else self.joint.far**2
        return Correspondence(
            start.pose,
            points,
            start.inside_out,
            start.rivals,
            features=features,
            states=states,
            cost=cost,
            strain=cost**0.5 / self.mesh.root_area,
            depths=None if samples.cuts is None else depths,
        )

    def _guide_of(self, number: int, guide: Guide, pose: Similarity, points: Array) -> Guide:
        """For one piece, whose scan lies in the whole's frame. `points` are the whole's so far."""
        piece = self.joint.pieces[number]

        def on_scan(own: Array) -> Array:
            points[piece.rows] = own
            return pose.inverse()(points)

        landmarks = guide.landmarks
        if landmarks:
            is_own = self.joint.numbers[nearest(self.points, landmarks.on_template)[1][:, 0]] == number
            on_piece, slack = piece.frame(landmarks.on_template), landmarks.slack * piece.frame.scale
            landmarks = replace(landmarks.moved(pose), on_template=on_piece, slack=slack).only(is_own)
        states = None if guide.states is None else guide.states[piece.rows]
        return replace(guide, landmarks=landmarks, states=states, pace=guide.pace.through(on_scan, 1 / pose.scale))


def _atlases_of(joint: Joint, fits: Sequence[Correspondence], inliers: list[int]) -> list[Atlas]:
    """A scan that lacks a piece is not learnt from for that piece."""
    atlases = []
    for piece in joint.pieces:
        own = OnDemand(partial(_rows_of, fits, piece.rows), len(fits))
        showing = [number for number in inliers if not own[number].share(PointState.MISSING)]
        atlases.append(Atlas.of(own, showing or inliers, piece.template.points))
    return atlases


def _rows_of(fits: Sequence[Correspondence], rows: Array, number: int) -> Correspondence:
    return fits[number].only(rows)


def _assembled(joint: Joint, atlases: Sequence[Atlas]) -> TemplateMesh:
    points, features = joint.whole.points.copy(), joint.whole.features.copy()
    for piece, atlas in zip(joint.pieces, atlases, strict=True):
        points[piece.rows] = piece.frame.inverse()(atlas.mean)
        features[piece.rows] = atlas.features
    reliability = np.average([atlas.reliability for atlas in atlases], 0, [piece.share for piece in joint.pieces])
    return joint.whole.reshaped(points, features, reliability)


def _examples(model: Model) -> list[Array]:
    """The training shapes or, where they are unknown, shapes that vary as much along each mode."""
    scores = model.scores[even_rows(len(model.scores), 2 * WARPING.prior_modes)]
    if len(scores) < 2:
        steps = np.eye(min(len(model.variances), WARPING.prior_modes))
        scores = np.vstack([steps, -steps]) * len(steps) ** 0.5
    return [model.instance(own) for own in scores] or [model.mean]


def _variation_of(piece: Piece, shapes: list[Array]) -> ModelVariation:
    """How the piece varies once it is aligned by itself."""
    rest = piece.template.points
    aligned = np.array([normalising_pose(shape[piece.rows], rest)(shape[piece.rows]) for shape in shapes], np.float32)
    gaussian = Gaussian.of(aligned, WARPING.prior_modes)
    return ModelVariation(gaussian.modes, gaussian.mean)
