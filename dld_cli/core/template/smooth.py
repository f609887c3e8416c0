"""The template for a surface that differs from it by a smooth warp, as one bone does from another."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import CUTS, POSING, WARPING, WarpLevel
from dld_cli.core.geometry.barycentric import Embedding
from dld_cli.core.geometry.similarity import Similarity, normalising_pose, unit_frame
from dld_cli.core.model.gaussian import Gaussian
from dld_cli.core.model.shape_model import MeanFeatures, Model
from dld_cli.core.scan.samples import Samples
from dld_cli.core.scan.specimen import SurfaceSpecimen
from dld_cli.core.template.atlas import Atlas, ModelVariation, Variation, prior_for
from dld_cli.core.template.base import MeshTemplate
from dld_cli.core.template.correspondence import Correspondence, Start
from dld_cli.core.template.fitting import fit_mesh, warp_mesh
from dld_cli.core.template.guide import Effort, Guide
from dld_cli.core.template.mesh import TemplateMesh
from dld_cli.core.template.pose.choice import Trial, without_slides, worth_trying
from dld_cli.core.template.pose.starts import raced_starts, settled
from dld_cli.core.template.stored import on_mean
from dld_cli.core.template.warps.gaussian_process import GaussianProcess
from dld_cli.core.template.warps.membrane import MembraneWarp
from dld_cli.core.template.warps.warp import Warp


class SmoothWarps:
    """Those of one mesh, at each effort. `levels` are the Gaussian process's."""

    def __init__(self, mesh: TemplateMesh, levels: Sequence[WarpLevel]) -> None:
        self._mesh = mesh
        self._smooth = GaussianProcess.of(mesh, levels)

    def trial(self) -> list[Warp]:
        return [self._smooth.at(WARPING.trial)]

    def at(self, effort: Effort) -> list[Warp]:
        if effort is Effort.ROUGH:
            return [self._smooth.at(self._smooth.levels[0])]
        steps = WARPING.last_steps if effort is Effort.LAST else WARPING.early_steps
        return [self._smooth, MembraneWarp(self._mesh, steps)]


def levels_for(variation: object) -> list[WarpLevel]:
    """Until the template is a mean, its fine detail is one specimen's own."""
    return [WARPING.coarse, WARPING.fine] if variation else [WARPING.coarse]


class SmoothTemplate(MeshTemplate):
    kind = "smooth"

    def __init__(self, mesh: TemplateMesh, variation: Variation | None = None) -> None:
        super().__init__(mesh)
        self._variation = variation
        self._warps = SmoothWarps(mesh, levels_for(variation))

    def propose(self, specimen: SurfaceSpecimen, guide: Guide) -> list[Trial]:
        samples, prior = specimen.samples, self._prior(guide)
        starts = [] if guide.start is None else [self._resumed(guide.start, prior)]
        raced = worth_trying(raced_starts(self.mesh, samples, guide.expected), POSING.rival_cost, guide)
        starts += [replace(start, points=prior.mean) for start in raced]
        if guide.expected and not (self.mesh.cuts or samples.cuts):  # where shape hardly tells the turn, ICP wanders
            starts += [
                replace(raced[0], pose=Similarity(1.0, turn, np.zeros(3)), points=prior.mean)
                for turn in guide.expected.turns
            ]
        for neighbour in guide.neighbours:
            starts += worth_trying(
                raced_starts(self.mesh, samples, guide.expected, neighbour), POSING.rival_cost, guide, 2
            )
        if guide.landmarks:
            poses = guide.landmarks.poses(self.points, prior.mean)
            starts += [settled(self.mesh, samples, replace(raced[0], pose=pose, points=prior.mean)) for pose in poses]
        if len(starts) == 1:
            return [Trial(starts[0], starts[0].points, 1.0)]
        return [self._tried(samples, start, prior, guide) for start in starts]

    def warp(self, specimen: SurfaceSpecimen, start: Start, guide: Guide) -> Correspondence:
        samples, prior = specimen.samples, self._prior(guide)
        if start is guide.start:
            start = self._resumed(start, prior)
        elif self.mesh.cuts is not None:
            start = self._resumed(replace(start, points=self._tried(samples, start, prior, guide).points), prior)
        elif samples.cuts is None:
            start = without_slides(start)
        return fit_mesh(self.mesh, self._warps.at(guide.effort), samples, start, prior.modes, guide)

    def updated(self, atlas: Atlas, fits: Sequence[Correspondence]) -> "SmoothTemplate":
        return SmoothTemplate(self.mesh.reshaped(atlas.mean, atlas.features, atlas.reliability), atlas)

    def stored(
        self, atlas: Atlas, fits: Sequence[Correspondence], mean: Array, embedding: Embedding | None
    ) -> MeanFeatures:
        own = MeanFeatures(atlas.features, atlas.reliability, atlas.mean, self.faces, self.mesh.on_cut)
        return on_mean(own, mean, embedding)

    @classmethod
    def load(cls, stored: MeanFeatures, model: Model) -> Self:
        return cls(TemplateMesh.load(stored), variation_of(model))

    def _prior(self, guide: Guide) -> Gaussian:
        return prior_for(self._variation, self.points, guide.number, guide.start.points if guide.start else None)

    def _resumed(self, earlier: Start, prior: Gaussian) -> Start:
        """Nothing holds a fit where it slides along a cut shaft, so its size and place are taken from the far end."""
        pose = normalising_pose(earlier.points, self.points)
        if self.mesh.cuts is not None:
            far = self.mesh.cuts.depths >= np.quantile(self.mesh.cuts.depths, 1 - CUTS.far_share)
            pose = unit_frame(prior.mean[far]).inverse().after(unit_frame(pose(earlier.points[far]))).after(pose)
        return Start(pose.after(earlier.pose), prior.mean, earlier.inside_out, earlier.rivals)

    def _tried(self, samples: Samples, start: Start, prior: Gaussian, guide: Guide) -> Trial:
        """On a few samples, and on more where the template is a small part of the scan."""
        share = min(1.0, (self.mesh.root_area / (start.pose.scale * samples.length)) ** 2) if self.mesh.cuts else 1.0
        few = samples.thinned(round(POSING.trial_samples / share))
        return Trial(start, *warp_mesh(self.mesh, self._warps.trial(), few, start, prior.modes, guide.for_trial()))


def variation_of(model: Model) -> ModelVariation:
    leading = model.truncate(WARPING.prior_modes)
    return ModelVariation((leading.modes * np.sqrt(leading.variances)[:, None, None]).astype(np.float32))
