"""The first round of a build. Where scans are cut, it finds the part that they share, and trims them to it."""

from dataclasses import dataclass, replace

import numpy as np

from dld_cli.core.build.cuts import (
    Cuts,
    are_mostly_cut,
    cuts_by_stretch,
    evident_cuts,
    few_of,
    suspected_cuts,
    without_level_ends,
)
from dld_cli.core.build.executor import OnDemand
from dld_cli.core.build.group import Group
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build.reference import Reference, first_template, template_size
from dld_cli.core.build.rounds import Round, first_round
from dld_cli.core.build.shared_part import shared_part
from dld_cli.core.build.trimming import Opening, Trimmer, Trimming, open_specimen
from dld_cli.core.build_tuning import CUTS, ROUNDS
from dld_cli.core.errors import warn
from dld_cli.core.geometry.barycentric import ClosestPoints
from dld_cli.core.geometry.remesh import remeshed
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.scan.clutter import has_flat_side
from dld_cli.core.scan.ends import evident
from dld_cli.core.template.jointed import surface_template, surface_template_of, with_joints
from dld_cli.core.template.limbed import have_limbs, with_limbs
from dld_cli.core.template.mesh import Template, on_cuts
from dld_cli.core.template.smooth import MeshTemplate


@dataclass(frozen=True, eq=False)
class Shared:
    """What the later rounds start from."""

    group: Group
    round: Round
    cuts: Cuts
    limit: int | None = None  # the number of the scan that set the model's extent, if one did
    reference: Reference | None = None  # if another scan has turned out to be a better one


def find_shared(group: Group, reference: Reference, options: BuildOptions) -> Shared:
    if _is_region(reference, group, options):
        return _cut_down(_overlap(group, reference, evident_cuts(group), options), reference)
    if are_mostly_cut(group) and not have_limbs(group):
        whole, cuts = None, evident_cuts(group)
    else:
        whole = _from_end_to_end(group, reference, options)
        limbs = with_limbs(group, reference, whole, options)
        if limbs is not None:
            group, reference, whole = limbs
            return Shared(group, whole, suspected_cuts(group), reference=reference)
        cuts = cuts_by_stretch(group, whole)
    if cuts.are_common:
        overlap = _overlap(group, reference, cuts, options)
        cuts = without_level_ends(cuts, overlap.round)
        if cuts is not overlap.cuts and cuts.are_common:
            overlap = _overlap(group, reference, cuts, options, "finding the overlap again")
        if cuts.are_common:
            return _cut_down(overlap, reference)
    whole = whole or _from_end_to_end(group, reference, options)
    return Shared(group, replace(whole, fragments=cuts.is_cut), cuts)


def _from_end_to_end(group: Group, reference: Reference, options: BuildOptions) -> Round:
    """A round that takes every end for part of the shape. For most sets it is right."""
    template = first_template(reference, group, options)
    as_one = first_round(group, template, f"round 1 of {ROUNDS.count}", options.mirror, reference.is_given)
    return with_joints(group, as_one, options.mirror, reference.is_given) or as_one


def _is_region(reference: Reference, group: Group, options: BuildOptions) -> bool:
    """Whether a user's template ends where the scans go on, as a mask does on heads. A few scans are tried."""
    if not reference.is_given or not evident(reference.specimen.summary.ends):
        return False
    few = group.only(even_rows(len(group), CUTS.region_trials).tolist())
    overlap = _overlap(few, reference, evident_cuts(few), options, "trying the template").round
    areas = [summary.area * fit.pose.scale**2 for summary, fit in zip(few.summaries, overlap.fits, strict=True)]
    return bool(np.median(areas) > CUTS.region * _mesh_of(overlap).root_area ** 2)


def _overlap(
    group: Group, reference: Reference, cuts: Cuts, options: BuildOptions, stage: str = "finding the overlap"
) -> Shared:
    """The scans opened at their cuts, and a round in which neither they nor the template pull beyond those."""
    count, drops_supports = CUTS.samples, False
    if reference.number is None:
        own = open_specimen(Opening(reference.specimen, evident(reference.specimen.summary.ends), count))
        assert own.overview is not None
        count, drops_supports = CUTS.region_samples, not has_flat_side(own.overview)

    def task_of(number: int) -> Opening:
        return Opening(group[number], cuts.of_scans[number], count, drops_supports)

    opened = replace(group, specimens=group.each(f"{stage}, cuts", open_specimen, task_of))
    if reference.number is not None:
        own = opened[reference.number]
    template = surface_template_of(own, template_size(group, options), is_region=reference.is_given)
    return Shared(opened, first_round(opened, template, stage, options.mirror, reference.is_given), cuts)


def _cut_down(overlap: Shared, reference: Reference) -> Shared:
    """To the part that the scans share. A user's template keeps its own extent."""
    if reference.is_given:
        template, limit = _mesh_of(overlap.round), None
        _warn_of_shorter_scans(overlap.round, reference)
    else:
        template, limit = _shared_template(overlap.group, overlap.round)
    return Shared(*_trimmed(overlap.group, overlap.round, template), overlap.cuts, limit)


def _warn_of_shorter_scans(overlap: Round, reference: Reference) -> None:
    shorter = int(overlap.residuals.is_fragment.sum())
    if shorter > max(few_of(len(overlap.fits)), 1):
        remedy = "Cut it to the part that they share, or leave out --template"
        warn(
            f"shows more than {shorter} of the scans do, so those cannot be in the model. {remedy}.",
            reference.specimen.summary.source,
        )


def _shared_template(group: Group, overlap: Round) -> tuple[Template, int]:
    """A new mesh of the part that the scans share, and the number of the scan that limits it."""
    whole = _mesh_of(overlap)
    part = shared_part(group, overlap, whole)
    points, faces = remeshed(part.points, part.faces, len(whole.points), whole.density())
    features = ClosestPoints.of(whole.points, whole.faces).locate(points).interpolate(whole.features)
    return Template(points, faces, features, whole.reliability, on_cuts(points, faces, part.cuts)), part.limit


def _trimmed(group: Group, overlap: Round, template: Template) -> tuple[Group, Round]:
    """The scans and their fits, cut down to a template that lies on the overlap's own."""
    earlier = _mesh_of(overlap)
    trimmer = Trimmer(template, ClosestPoints.of(earlier.points, earlier.faces).locate(template.points))
    is_outlier = overlap.residuals.is_outlier
    results = group.each(
        "trimming", trimmer, lambda number: Trimming(group[number], overlap.fits[number], bool(is_outlier[number]))
    )
    specimens = OnDemand(lambda number: results[number].specimen, len(group))
    fits = OnDemand(lambda number: results[number].fit, len(group))
    return replace(group, specimens=specimens), Round(surface_template(template), fits)


def _mesh_of(latest: Round) -> Template:
    assert isinstance(latest.template, MeshTemplate)  # only surfaces have cuts
    return latest.template.mesh
