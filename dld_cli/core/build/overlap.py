"""The two ways to begin: from end to end, or with the scans opened at their cuts."""

from dataclasses import dataclass, replace

import numpy as np

from dld_cli.core.build.cuts import ScanCuts, evident_cuts
from dld_cli.core.build.group import Group
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build.reference import Reference, first_template, template_size
from dld_cli.core.build.rounds import BuildRound, first_round
from dld_cli.core.build.trimming import Opening, open_specimen
from dld_cli.core.build_tuning import CUTS, JOINTS, ROUNDS
from dld_cli.core.geometry.pieces import large_pieces
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.scan.clutter import has_flat_side
from dld_cli.core.scan.ends import evident
from dld_cli.core.template.base import MeshTemplate
from dld_cli.core.template.jointed import JointedTemplate, moving_together
from dld_cli.core.template.mesh import TemplateMesh
from dld_cli.core.template.smooth import SmoothTemplate


@dataclass(frozen=True, eq=False)
class Shared:
    """What the later rounds start from."""

    group: Group
    round: BuildRound
    cuts: ScanCuts
    limit: int | None = None  # the number of the scan that set the model's extent, if one did


def from_end_to_end(group: Group, reference: Reference, options: BuildOptions) -> BuildRound:
    """A round that takes every end for part of the shape. For most sets it is right.

    It is made anew with joints if a piece has moved in one of the scans that a warp of the whole fits worst.
    """
    template = first_template("outline" if reference.summary.dimension == 2 else "smooth", reference, group, options)
    as_one = first_round(group, template, f"round 1 of {ROUNDS.count}", options.mirror, reference.is_given)
    jointed = template_for(mesh_of(as_one)) if isinstance(template, MeshTemplate) else None
    if not isinstance(jointed, JointedTemplate):
        return as_one
    worst = np.argsort(-as_one.residuals.costs, kind="stable")[: JOINTS.trials].tolist()
    trial = first_round(group.only(worst), jointed, "trying joints", options.mirror, keep_side=True)
    if not moving_together(jointed.joint, trial.fits).any():
        return as_one
    return first_round(group, jointed, "round 1, with joints", options.mirror, reference.is_given)


def template_for(mesh: TemplateMesh) -> MeshTemplate:
    """The kind that suits the mesh. A region is sought as one, since anything may lie round it."""
    if mesh.is_region or not large_pieces(mesh.points, mesh.faces).any():
        return SmoothTemplate(mesh)
    return JointedTemplate(mesh)


def is_region(reference: Reference, group: Group, options: BuildOptions) -> bool:
    """Whether a user's template ends where the scans go on, as a mask does on heads. A few scans are tried."""
    if not reference.is_given or not evident(reference.summary.ends):
        return False
    few = group.only(even_rows(len(group), CUTS.region_trials).tolist())
    overlap = find_overlap(few, reference, evident_cuts(few), options, "trying the template").round
    areas = [summary.area * fit.pose.scale**2 for summary, fit in zip(few.summaries, overlap.fits, strict=True)]
    return bool(np.median(areas) > CUTS.region * mesh_of(overlap).root_area ** 2)


def find_overlap(
    group: Group, reference: Reference, cuts: ScanCuts, options: BuildOptions, stage: str = "finding the overlap"
) -> Shared:
    """The scans opened at their cuts, and a round in which neither they nor the template pull beyond those."""
    count, drops_supports = CUTS.samples, False
    if reference.number is None:
        own = open_specimen(Opening(reference.specimen, evident(reference.summary.ends), count))
        assert own.overview is not None
        count, drops_supports = CUTS.region_samples, not has_flat_side(own.overview)

    def task_of(number: int) -> Opening:
        return Opening(group[number], cuts.of_scans[number], count, drops_supports)

    opened = replace(group, specimens=group.each(f"{stage}, cuts", open_specimen, task_of))
    if reference.number is not None:
        own = opened[reference.number]
    template = template_for(TemplateMesh.of(own, template_size(group, options), reference.is_given))
    return Shared(opened, first_round(opened, template, stage, options.mirror, reference.is_given), cuts)


def mesh_of(latest: BuildRound) -> TemplateMesh:
    assert isinstance(latest.template, MeshTemplate)  # only surfaces have cuts
    return latest.template.mesh
