"""The first round of a build. Where scans are cut, it finds the part that they share, and trims them to it."""

from dataclasses import replace

from dld_cli.core.build.cuts import (
    cuts_by_stretch,
    evident_cuts,
    few_of,
    suspected_cuts,
    without_level_ends,
)
from dld_cli.core.build.group import Group
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build.overlap import Shared, find_overlap, from_end_to_end, mesh_of
from dld_cli.core.build.plan import Plan
from dld_cli.core.build.reference import Reference
from dld_cli.core.build.rounds import BuildRound
from dld_cli.core.build.shared_part import shared_part
from dld_cli.core.build.trimming import Trimmer, Trimming
from dld_cli.core.errors import warn
from dld_cli.core.geometry.barycentric import ClosestPoints
from dld_cli.core.geometry.remesh import remeshed
from dld_cli.core.on_demand import OnDemand
from dld_cli.core.scan.specimen import SurfaceSpecimen
from dld_cli.core.template.kinds import MESH_KINDS
from dld_cli.core.template.mesh import TemplateMesh, on_cuts


def find_shared(group: Group, plan: Plan, options: BuildOptions) -> Shared:
    kind, reference = plan.kind, plan.reference
    if plan.is_region:
        return _cut_down(find_overlap(group, kind, reference, evident_cuts(group), options), reference)
    if kind == "limbs":
        group = replace(group, specimens=group.each("finding limbs", SurfaceSpecimen.with_spectrum, group.__getitem__))
        return Shared(group, from_end_to_end(group, kind, reference, options), suspected_cuts(group))
    whole = None if plan.is_cut else from_end_to_end(group, kind, reference, options)
    cuts = cuts_by_stretch(group, whole) if whole else evident_cuts(group)
    if cuts.are_common:
        overlap = find_overlap(group, kind, reference, cuts, options)
        cuts = without_level_ends(cuts, overlap.round)
        if cuts is not overlap.cuts and cuts.are_common:
            overlap = find_overlap(group, kind, reference, cuts, options, "finding the overlap again")
        if cuts.are_common:
            return _cut_down(overlap, reference)
    whole = whole or from_end_to_end(group, kind, reference, options)
    return Shared(group, replace(whole, fragments=cuts.is_cut), cuts)


def _cut_down(overlap: Shared, reference: Reference) -> Shared:
    """To the part that the scans share. A user's template keeps its own extent."""
    if reference.is_given:
        template, limit = mesh_of(overlap.round), None
        _warn_of_shorter_scans(overlap.round, reference)
    else:
        template, limit = _shared_template(overlap.group, overlap.round)
    return Shared(*_trimmed(overlap.group, overlap.round, template), overlap.cuts, limit)


def _warn_of_shorter_scans(overlap: BuildRound, reference: Reference) -> None:
    shorter = int(overlap.residuals.is_fragment.sum())
    if shorter > max(few_of(len(overlap.fits)), 1):
        remedy = "Cut it to the part that they share, or leave out --template"
        warn(
            f"shows more than {shorter} of the scans do, so those cannot be in the model. {remedy}.",
            reference.summary.source,
        )


def _shared_template(group: Group, overlap: BuildRound) -> tuple[TemplateMesh, int]:
    """A new mesh of the part that the scans share, and the number of the scan that limits it."""
    whole = mesh_of(overlap)
    part = shared_part(group, overlap, whole)
    points, faces = remeshed(part.points, part.faces, len(whole.points))
    features = ClosestPoints.of(whole.points, whole.faces).locate(points).interpolate(whole.features)
    return TemplateMesh(points, faces, features, whole.reliability, on_cuts(points, faces, part.cuts)), part.limit


def _trimmed(group: Group, overlap: BuildRound, template: TemplateMesh) -> tuple[Group, BuildRound]:
    """The scans and their fits, cut down to a template that lies on the overlap's own."""
    earlier = mesh_of(overlap)
    trimmer = Trimmer(template, ClosestPoints.of(earlier.points, earlier.faces).locate(template.points))
    is_outlier = overlap.residuals.is_outlier
    results = group.each(
        "trimming", trimmer, lambda number: Trimming(group[number], overlap.fits[number], bool(is_outlier[number]))
    )
    specimens = OnDemand(lambda number: results[number].specimen, len(group))
    fits = OnDemand(lambda number: results[number].fit, len(group))
    trimmed, bearings = MESH_KINDS[overlap.template.kind](template), replace(overlap.bearings, rest=template.points)
    return replace(group, specimens=specimens), replace(overlap, template=trimmed, fits=fits, bearings=bearings)
