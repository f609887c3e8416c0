"""`register` with a model in several pieces. Each finds its own pose as in `build`, whatever the modes have seen."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import JOINTS, SCREENING, WARPING
from dld_cli.core.estimate import Estimate, Rival
from dld_cli.core.geometry.barycentric import Embedding
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.geometry.similarity import Similarity, procrustes
from dld_cli.core.model import Model
from dld_cli.core.model.nearest import nearest_instance
from dld_cli.core.register.by_template import among, surface_of, template_of
from dld_cli.core.scan.ends import evident, find_ends, opened
from dld_cli.core.scan.meshes import Mesh, on_its_axes
from dld_cli.core.scan.samples import BORDER, Samples, sample_count, sample_features
from dld_cli.core.scan.scan import Scan
from dld_cli.core.settings import Settings
from dld_cli.core.template.correspondence import Registration, normalising_pose
from dld_cli.core.template.pieces import Joint, Piece, Placement
from dld_cli.core.template.pose.arrangement import Articulation, Chosen
from dld_cli.core.template.projection import MeshProjection
from dld_cli.core.template.warps.warp import Prior, Warp


class _Followed(NamedTuple):
    """The pieces on a scan, after the coarse warp."""

    frame: Similarity  # from the scan to its mesh
    mesh: Mesh
    samples: Samples
    chosen: Chosen
    fit: Registration


class JointMethod:
    """For one model. It takes up the default method's estimate, in which pieces move only as the modes do."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self._model = model
        self._settings = settings
        self._frame = normalising_pose(model.mean, model.mean - model.mean.mean(axis=0))
        template = template_of(model, self._frame)
        self._model_points = self._embedding = None
        if model.faces is None or not np.array_equal(template.faces, model.faces):
            self._model_points = among(template.points, self._frame(model.mean))
            self._embedding = Embedding.of(self._frame(model.mean), template.points, template.faces)
        self._joint = Joint.of(template)
        self._articulation = Articulation(self._joint)
        self._coarse = [piece.smooth_warp([WARPING.coarse]) for piece in self._joint.pieces]
        self._priors = self._priors_of_pieces()

    def checked(self, scan: Scan, stored: Estimate, *, is_capped: bool, searches: bool) -> Estimate:
        """The same estimate, with a word on whether a piece lies beyond it."""
        followed = self._follow(scan, stored, JOINTS.samples, is_capped, searches)
        if followed is None or not self._has_moved(followed, stored):
            return stored
        if followed.chosen.other_side < SCREENING.other_side:
            return replace(stored, has_moved_piece=True)
        # The stored shape's mirror image fits better only by chance.
        return replace(stored, has_moved_piece=True, rivals=tuple(one for one in stored.rivals if one.allowed))

    def refined(self, scan: Scan, stored: Estimate, *, is_capped: bool, searches: bool) -> Estimate | None:
        """None where the pieces do not fit, or where a part is missing and the modes are the better guess at it."""
        followed = self._follow(scan, stored, None, is_capped, searches)
        if followed is None:
            return None
        frame, mesh, samples, chosen, coarse = followed
        placement = Placement(coarse.pose, coarse.points, coarse.inside_out)
        fit = self._joint.register(self._last_warps, samples, placement, self._priors)
        projected = self._projection(fit, mesh, samples.points)
        is_whole = projected.unseen < SCREENING.unseen and fit.strain < SCREENING.ordinary
        if not is_whole and not self._has_moved(followed, stored):
            return None
        points = frame.inverse()(projected.points)
        pose, coefficients = nearest_instance(self._model, points, fit.mirrored, self._settings.scale_bounds())
        rivals = [Rival(pose, coefficients, 0.0)] if chosen.lead < SCREENING.tie else []
        if chosen.other_side < SCREENING.other_side:
            rivals.append(Rival(pose, coefficients, -1.0, allowed=False))
        return replace(
            stored,
            pose=pose,
            coefficients=coefficients,
            sigma=float(fit.cost**0.5 / (fit.pose.scale * frame.scale)),
            converged=True,
            displacement=pose.inverse()(points) - self._model.instance(coefficients),
            wide=None,
            followed=points,
            rivals=tuple(rivals),
            lacks_piece=fit.lacking > 0,
        )

    def _follow(
        self, scan: Scan, stored: Estimate, count: int | None, is_capped: bool, searches: bool
    ) -> _Followed | None:
        """Unless it `searches`, the whole keeps the `stored` pose."""
        whole = self._joint.whole
        frame, mesh = on_its_axes(surface_of(scan))
        is_torn = len(mesh.rim) > 0 and not whole.reliability[BORDER]
        if self._settings.cuts == "auto" and (is_capped or is_torn or whole.cuts is not None):
            mesh = opened(mesh, evident(find_ends(mesh)))
        samples = sample_features(mesh, count or sample_count(mesh.area_ratio, len(whole.points)), mesh.area**0.5)
        pose = self._frame.after(frame.after(stored.pose).inverse())
        trials = [smooth.trial() for smooth in self._coarse]
        known = [Placement(pose, whole.points)]
        chosen = self._articulation.choose(trials, samples, mesh.is_sided, self._settings.mirror, known, searches)
        fit = self._joint.register([[smooth] for smooth in self._coarse], samples, chosen.placement, self._priors)
        if fit.strain > SCREENING.strained or fit.lacking > JOINTS.most_lacking:
            return None
        return _Followed(frame, mesh, samples, chosen, fit)

    def _has_moved(self, followed: _Followed, stored: Estimate) -> bool:
        """Whether a piece of the stored shape would have to move far, as a whole, to lie where the scan has it."""
        fit = followed.fit
        shape = stored.pose(self._model.instance(stored.coefficients))
        shape = self._on_template(fit.pose(followed.frame(shape)))
        for piece in self._joint.pieces:
            if fit.depths is not None and np.mean(fit.depths[piece.rows] < 0) > 0.5:
                continue
            own = shape[piece.rows]
            distance = np.linalg.norm(procrustes(own, fit.points[piece.rows], scaling=False)(own) - own, axis=1).mean()
            if distance > JOINTS.moved * piece.share**0.5 * self._joint.whole.root_area:
                return True
        return False

    def _on_template(self, points: Array) -> Array:
        return points if self._model_points is None else self._model_points.interpolate(points)

    def _priors_of_pieces(self) -> list[Prior]:
        """From the training shapes or, where they are unknown, from shapes that vary as much along each mode."""
        scores = self._model.scores[even_rows(len(self._model.scores), 2 * WARPING.prior_modes)]
        if len(scores) < 2:
            steps = np.eye(min(len(self._model.variances), WARPING.prior_modes))
            scores = np.vstack([steps, -steps]) * len(steps) ** 0.5
        shapes = [self._on_template(self._model.instance(own)) for own in scores]
        return [_prior_of(piece, shapes) for piece in self._joint.pieces]

    @cached_property
    def _last_warps(self) -> list[list[Warp]]:
        levels = [WARPING.coarse, WARPING.fine]
        return [[one.smooth_warp(levels), one.membrane(WARPING.last_steps)] for one in self._joint.pieces]

    @cached_property
    def _projection(self) -> MeshProjection:
        return MeshProjection(self._joint.whole, self._embedding)


def _prior_of(piece: Piece, shapes: list[Array]) -> Prior:
    """How the piece varies once it is aligned by itself."""
    rest = piece.template.points
    if len(shapes) < 2:
        return Prior.none(rest)
    aligned = np.array([normalising_pose(shape[piece.rows], rest)(shape[piece.rows]) for shape in shapes])
    mean = aligned.mean(axis=0)
    flat = (aligned - mean).reshape(len(shapes), -1) / (len(shapes) - 1) ** 0.5
    mixing = np.linalg.eigh(flat @ flat.T)[1][:, :0:-1][:, : WARPING.prior_modes]
    return Prior((mean - rest).astype(np.float32), (mixing.T @ flat).reshape(-1, *rest.shape).astype(np.float32))
