"""The template for a shape whose limbs move. It is bent onto each scan as rigidly as possible."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import LIMBS, SCREENING
from dld_cli.core.geometry.barycentric import Embedding
from dld_cli.core.geometry.mesh import surface_area
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.geometry.similarity import procrustes
from dld_cli.core.model.gaussian import Gaussian
from dld_cli.core.model.shape_model import MeanFeatures, Model
from dld_cli.core.scan.samples import CURVATURE
from dld_cli.core.scan.specimen import SurfaceSpecimen
from dld_cli.core.template.atlas import Atlas
from dld_cli.core.template.base import MeshTemplate
from dld_cli.core.template.correspondence import Correspondence, Start
from dld_cli.core.template.distortion import UsualShape
from dld_cli.core.template.fitting import fit_mesh, warp_mesh
from dld_cli.core.template.guide import Effort, Guide
from dld_cli.core.template.mesh import TemplateMesh
from dld_cli.core.template.pose.choice import Trial, contenders
from dld_cli.core.template.pose.intrinsic import IntrinsicSearch
from dld_cli.core.template.stored import moved
from dld_cli.core.template.warps.as_rigid import AsRigidAsPossible, RestShape


class LimbedTemplate(MeshTemplate):
    """It stays in the pose of the scan that it came from. Only its shape at rest moves to the group's mean.

    `likeness` is how well the curvature of a right fit correlates with its own, where that is known.
    """

    kind = "limbs"

    def __init__(self, mesh: TemplateMesh, likeness: float = -1.0) -> None:
        super().__init__(TemplateMesh.with_limbs(mesh.points, mesh.faces, mesh.features))
        self._likeness = likeness
        self._rest = RestShape(mesh.points, mesh.faces)
        self._polishing = TemplateMesh.with_limbs(mesh.points, mesh.faces, mesh.features, LIMBS.polish_gains)

    def propose(self, specimen: SurfaceSpecimen, guide: Guide) -> list[Trial]:
        """Coarse trials know nothing of curvature, which tells front from back. So close ones are warped in full."""
        trials = self._search(specimen.spectrum, guide)
        close = contenders(trials, self.points, guide, LIMBS.close_call)[: LIMBS.contenders]
        if len(close) == 1:
            return trials
        plain = replace(guide.for_trial(), effort=Effort.ROUGH)
        fits = [self.warp(specimen, trial.start, plain) for trial in close]
        return [Trial(trial.start, fit.points, fit.cost) for trial, fit in zip(close, fits, strict=True)]

    def warp(self, specimen: SurfaceSpecimen, start: Start, guide: Guide) -> Correspondence:
        """The last warp leans harder on the features.

        It would make a wrong fit look right, so the fit keeps the cost and the features that it had before.
        """
        samples, no_modes = specimen.samples, Gaussian.at(self.points).modes
        stiffnesses = LIMBS.later_stiffnesses if isinstance(start, Correspondence) else LIMBS.first_stiffnesses
        fit = fit_mesh(
            self.mesh, [AsRigidAsPossible(self.mesh, self._rest, stiffnesses)], samples, start, no_modes, guide
        )
        if guide.effort is not Effort.LAST:
            return fit
        polish = AsRigidAsPossible(self._polishing, self._rest, LIMBS.later_stiffnesses)
        return replace(fit, points=warp_mesh(self._polishing, [polish], samples, fit, no_modes, guide).points)

    def updated(self, atlas: Atlas, fits: Sequence[Correspondence]) -> "LimbedTemplate":
        return LimbedTemplate(self.mesh.reshaped(self._mean_at_rest(atlas, fits), atlas.features, atlas.reliability))

    def stored(
        self, atlas: Atlas, fits: Sequence[Correspondence], mean: Array, embedding: Embedding | None
    ) -> MeanFeatures:
        rest = self._mean_at_rest(atlas, fits)
        usual, own = (
            points if embedding is None else embedding.on(points, self.faces) for points in (atlas.mean, rest)
        )
        stored = MeanFeatures(atlas.features, atlas.reliability, rest, self.faces, at_rest=own, kind=self.kind)
        return moved(stored, procrustes(usual, mean))

    @classmethod
    def load(cls, stored: MeanFeatures, model: Model) -> Self:
        return cls(TemplateMesh.load(stored), float(stored.reliability[CURVATURE.start]) ** 0.5)

    def is_plausible(self, fit: Correspondence) -> bool:
        distortion = self._usual.distortion(fit)
        is_turned = distortion.likeness < self._likeness - SCREENING.turned
        return super().is_plausible(fit) and not distortion.is_gross and not is_turned

    @cached_property
    def _search(self) -> IntrinsicSearch:
        return IntrinsicSearch(self.mesh)

    @cached_property
    def _usual(self) -> UsualShape:
        return UsualShape.of(self.faces, [self.points], self.mesh.features)

    def _mean_at_rest(self, atlas: Atlas, fits: Sequence[Correspondence]) -> Array:
        """The mean of the fits' edges, each turned back to this pose. The mean of their points would shrink a limb."""
        chosen = [atlas.inliers[row] for row in even_rows(len(atlas.inliers), LIMBS.averaged)]
        points = self._rest.with_edges(np.mean([self._rest.unbent(fits[number].points) for number in chosen], axis=0))
        return points * self.mesh.root_area / surface_area(points, self.faces) ** 0.5
