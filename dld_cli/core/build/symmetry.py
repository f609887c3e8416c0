"""`build --symmetric`: after the first round, the template is made its own mirror image."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build.group import Group
from dld_cli.core.build.overlap import Shared
from dld_cli.core.build.reference import Reference
from dld_cli.core.build.rounds import BuildRound, fit_all
from dld_cli.core.build_tuning import CUTS
from dld_cli.core.geometry.barycentric import ClosestPoints
from dld_cli.core.geometry.mirror import Plane
from dld_cli.core.geometry.point_data import PAIR
from dld_cli.core.geometry.remesh import remeshed
from dld_cli.core.geometry.splitting import clipped, without_scraps
from dld_cli.core.geometry.topology import compacted
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.template.base import MeshTemplate, Template
from dld_cli.core.template.correspondence import Start
from dld_cli.core.template.guide import Guide
from dld_cli.core.template.mesh import TemplateMesh, on_cuts
from dld_cli.core.template.planes import PlaneSearch
from dld_cli.core.template.smooth import SmoothTemplate
from dld_cli.core.template.symmetric import symmetric_template
from dld_cli.core.verdict.of_builds import Symmetry


def made_symmetric(shared: Shared, reference: Reference) -> Shared:
    """The scans' mean chooses the plane, unless the user's template has. Then all are fitted anew."""
    first = shared.round
    mean = first.template.updated(first.atlas, first.fits)
    search = PlaneSearch(mean)
    if reference.given is None:
        best, *others = search.ranked()
        symmetry = Symmetry(best.gap, others[0].cost / best.cost if others else np.inf)
        source, template = mean, symmetric_template(_within_both_cuts(mean, best.plane), best.plane)
    else:
        points = reference.summary.frame(reference.given.points)
        plane = Plane.between(points, points[reference.given.point_data[PAIR]])
        symmetry = Symmetry(search.settled(plane).gap)
        source, template = first.template, symmetric_template(first.template, plane)
    bearings = replace(first.bearings.carried(source.points), rest=template.points)
    latest = replace(first, template=template, bearings=bearings)
    guide_of = partial(_guide, shared.group, first, latest, nearest(source.points, template.points)[1][:, 0])
    fits = fit_all(shared.group, template, "making it symmetric", guide_of)
    return replace(shared, round=replace(latest, fits=fits), symmetry=symmetry)


def _guide(group: Group, first: BuildRound, latest: BuildRound, rows: Array, number: int) -> Guide:
    """That a scan's mirror image fitted the first template better no longer means anything."""
    fit, residuals = first.fits[number], first.residuals
    start = Start(fit.pose, fit.points[rows], fit.inside_out, tuple(one for one in fit.rivals if one.is_allowed))
    searches = bool(residuals.in_doubt[number] or residuals.of_other_side[number])
    return replace(latest.bearings.guide(group, number), start=start, searches=searches)


def _within_both_cuts(template: Template[Any], plane: Plane) -> Template[Any]:
    """Without the part whose mirror image lies beyond a cut."""
    if not isinstance(template, MeshTemplate) or template.mesh.cuts is None:
        return template
    mesh, images = template.mesh, plane.reflection(template.points)
    assert mesh.cuts is not None and mesh.on_cut is not None
    rows = nearest(mesh.points, images)[1][:, 0]
    points, faces = clipped(mesh.points.astype(float), mesh.faces, mesh.cuts.near(rows, images - mesh.points[rows]))
    on_cut = np.pad(mesh.on_cut, (0, len(points) - len(rows)), constant_values=True)
    cuts = points[on_cut]
    points, faces = remeshed(*compacted(points, without_scraps(points, faces, on_cut, CUTS.scrap)), len(rows))
    features = ClosestPoints.of(mesh.points, mesh.faces).locate(points).interpolate(mesh.features)
    return SmoothTemplate(TemplateMesh(points, faces, features, mesh.reliability, on_cuts(points, faces, cuts)))
