"""The two ways to begin: from end to end, or with the scans opened at their cuts."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dld_cli.core.build.bearings import Bearings
from dld_cli.core.build.cuts import ScanCuts, evident_cuts
from dld_cli.core.build.group import Group
from dld_cli.core.build.mending import mended
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build.reference import Reference, first_template, template_size
from dld_cli.core.build.rounds import BuildRound, first_round
from dld_cli.core.build.trimming import Opening, open_specimen
from dld_cli.core.build_tuning import CUTS, ROUNDS
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.scan.clutter import has_flat_side
from dld_cli.core.scan.ends import evident
from dld_cli.core.template.base import MeshTemplate, Template
from dld_cli.core.template.distortion import likeness_of
from dld_cli.core.template.mesh import TemplateMesh
from dld_cli.core.verdict.of_builds import Symmetry


@dataclass(frozen=True, eq=False)
class Shared:
    """What the later rounds start from."""

    group: Group
    round: BuildRound
    cuts: ScanCuts
    limit: int | None = None  # the number of the scan that set the model's extent, if one did
    symmetry: Symmetry | None = None

    def region_likeness(self, number: int) -> float:
        """Later rounds move a template to its fits, and so would hide that a scan lacks what it was cut out for."""
        template = self.round.template
        if not isinstance(template, MeshTemplate) or template.mesh.cuts is None:
            return 1.0
        return likeness_of(self.round.fits[number].features, template.mesh.features)


def from_end_to_end(group: Group, kind: str, reference: Reference, options: BuildOptions) -> BuildRound:
    """A round that takes every end for part of the shape. For most sets it is right."""
    template = first_template(kind, reference.specimen, template_size(kind, group, options), group)
    return _posed(group, template, reference, options, f"round 1 of {ROUNDS.count}")


def _posed(
    group: Group, template: Template[Any], reference: Reference, options: BuildOptions, stage: str
) -> BuildRound:
    first = first_round(group, template, Bearings.of(reference, group, options), stage, reference.is_given)
    return mended(group, first, stage)


def is_region(reference: Reference, group: Group, options: BuildOptions) -> bool:
    """Whether a user's template ends where the scans go on, as a mask does on heads. A few scans are tried."""
    if options.method not in ("auto", "smooth") or not evident(reference.summary.ends) or group.are_sheets:
        return False
    few = group.only(even_rows(len(group), CUTS.region_trials).tolist())
    overlap = find_overlap(few, "smooth", reference, evident_cuts(few), options, "trying the template").round
    areas = [summary.area * fit.pose.scale**2 for summary, fit in zip(few.summaries, overlap.fits, strict=True)]
    return bool(np.median(areas) > CUTS.region * mesh_of(overlap).root_area ** 2)


def find_overlap(
    group: Group,
    kind: str,
    reference: Reference,
    cuts: ScanCuts,
    options: BuildOptions,
    stage: str = "finding the overlap",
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
    template = first_template(kind, own, template_size(kind, group, options), group, reference.is_given)
    return Shared(opened, _posed(opened, template, reference, options, stage), cuts)


def mesh_of(latest: BuildRound) -> TemplateMesh:
    assert isinstance(latest.template, MeshTemplate)  # only surfaces have cuts
    return latest.template.mesh
