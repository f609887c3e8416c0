"""An independent check of a build: how far the correspondence that a second template gives agrees with it.

A verdict that only compares a fit with its group would pass a mistake that many share.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build.group import Group
from dld_cli.core.build.plan import for_trial, trial_points
from dld_cli.core.build.rounds import BuildRound, fit_one
from dld_cli.core.build_tuning import CHECKING, OUTLINES
from dld_cli.core.geometry.barycentric import ClosestPoints, Embedding
from dld_cli.core.geometry.mesh import root_area_of
from dld_cli.core.geometry.remesh import remeshed
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.geometry.topology import wound
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.scan.specimen import Specimen
from dld_cli.core.template.base import MeshTemplate, Template
from dld_cli.core.template.correspondence import Correspondence, PointState, Start
from dld_cli.core.template.guide import Guide
from dld_cli.core.template.kinds import MESH_KINDS
from dld_cli.core.template.mesh import TemplateMesh
from dld_cli.core.template.misfit import misfit
from dld_cli.core.template.outline import OutlineTemplate
from dld_cli.core.template.planes import PlaneSearch
from dld_cli.core.template.symmetric import symmetric_template
from dld_cli.core.template.warps.lines import Line
from dld_cli.core.verdict.of_members import Checked


@dataclass(frozen=True, eq=False)
class Check:
    scans: list[Checked]  # by number
    distances: Callable[[int], Array]  # for a scan, at each point of the build's template

    @property
    def stability(self) -> float:
        return float(np.mean([one.mean for one in self.scans]))


def checked(group: Group, last: BuildRound, reference: int | None, runners_up: Sequence[int | None]) -> Check:
    """The second template is made from the scan that came next in the trials, or else from the most typical."""
    others = [one for one in (*runners_up, *group.by_typicality()) if one is not None and one != reference]
    number = next((one for one in others if one in last.residuals.inliers), others[0])
    second = _second_template(group, last, number)
    if last.template.mirroring is not None:
        second = symmetric_template(second, PlaneSearch(second).settled(last.template.mirroring.plane).plane)
    bearings = last.bearings.carried(last.fits[number].points)

    def task_of(number: int) -> tuple[Specimen, Guide]:
        return for_trial(group[number], group.area_ratio).light(), bearings.guide(group, number)

    fits = group.each("checking", partial(fit_one, second), task_of)
    places = _places_on(last, second, fits)
    rows = nearest(places.on(last.template.points, last.template.faces), last.template.points)[1][:, 0]

    def ours(number: int) -> Start:
        """The build's answer, in the second template's points."""
        fit = last.fits[number]
        return Start(fit.pose, places.on(fit.points, last.template.faces), fit.inside_out)

    def distances(number: int) -> Array:
        start, fit = ours(number), fits[number]
        is_seen = places.places.nearest(last.fits[number].states) == PointState.SEEN
        apart = np.linalg.norm(start.points - start.pose(fit.on_scan()), axis=1) * is_seen
        return (apart / root_area_of(start.points, second.faces)).astype(np.float32)

    scans = [
        Checked(float(own.mean()), float(np.quantile(own, CHECKING.worst))) for own in map(distances, range(len(group)))
    ]
    numbers = [number for number, one in enumerate(scans) if one.worst > CHECKING.agreeing]

    def rematch_of(place: int) -> tuple[Specimen, Guide, Correspondence]:
        specimen, guide = task_of(numbers[place])
        return specimen, replace(guide, start=ours(numbers[place]), searches=False), fits[numbers[place]]

    for number, lead in zip(
        numbers, group.only(numbers).each("checking again", partial(_lead, second), rematch_of), strict=True
    ):
        scans[number] = scans[number]._replace(lead=lead)
    return Check(scans, lambda number: distances(number)[rows])


def _second_template(group: Group, last: BuildRound, number: int) -> Template[Any]:
    """In the frame of the first. For a model of a part, it is as much of the scan as its fit covers."""
    template, fit, specimen = last.template, last.fits[number], group[number]
    if isinstance(template, OutlineTemplate):
        curve = fit.pose(specimen.curve[:: -1 if fit.inside_out else 1])
        return OutlineTemplate(Line.on(curve, OUTLINES.fewest_points, template.line.is_closed))
    assert isinstance(template, MeshTemplate)
    points, faces = fit.pose(specimen.mesh.points), wound(specimen.mesh.faces, fit.mirrored != fit.inside_out)
    cuts = np.empty((0, 3))
    if specimen.overview is not None:
        points, faces = fit.points, template.faces
        cuts = cuts if template.mesh.on_cut is None else points[template.mesh.on_cut]
    assert faces is not None
    points, faces = remeshed(points, faces, trial_points(group.area_ratio))
    mesh = TemplateMesh.on(fit.posed(specimen.samples), points, faces, cuts, template.mesh.is_region)
    return MESH_KINDS[template.kind](mesh)


def _places_on(last: BuildRound, second: Template[Any], fits: Sequence[Correspondence]) -> Embedding:
    """Where the second template's points lie on the first: the median of what some scans say."""
    template, inliers = last.template, last.residuals.inliers
    votes = []
    for number in (inliers[row] for row in even_rows(len(inliers), CHECKING.voters)):
        ours = last.fits[number]
        located = ClosestPoints.of(ours.points, template.faces).locate(ours.pose(fits[number].on_scan()))
        votes.append(located.interpolate(template.points))
    places = template.embed(np.median(votes, axis=0))
    return replace(places, heights=np.zeros_like(places.heights))


def _lead(second: Template[Any], task: tuple[Specimen, Guide, Correspondence]) -> float:
    """The second template may simply have failed to find the build's answer. So it is given that as a start."""
    specimen, guide, own = task
    assert guide.start is not None
    led = second.warp(specimen, guide.start, replace(guide, start=None))
    ours, theirs = (
        misfit(second, specimen, fit) ** 2 * guide.price(fit.pose, second.points, fit.points) for fit in (led, own)
    )
    return theirs / ours
