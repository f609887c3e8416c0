"""A template that is its own mirror image, from one that nearly is."""

from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.barycentric import ClosestPoints
from dld_cli.core.geometry.halves import Doubled, doubled_line, doubled_mesh, line_pairs
from dld_cli.core.geometry.mirror import Plane
from dld_cli.core.geometry.remesh import remeshed
from dld_cli.core.template.base import MeshTemplate, Template
from dld_cli.core.template.mesh import TemplateMesh, on_cuts
from dld_cli.core.template.mirroring import Mirroring
from dld_cli.core.template.outline import OutlineTemplate
from dld_cli.core.template.smooth import SmoothTemplate
from dld_cli.core.template.warps.lines import Line


def symmetric_template(template: Template[Any], plane: Plane, count: int | None = None) -> Template[Any]:
    """In the same frame, and with as many points unless there is a `count`."""
    count = count or len(template.points)
    if isinstance(template, OutlineTemplate):
        is_closed = template.line.is_closed
        line = Line.on(doubled_line(template.points, is_closed, plane), count, is_closed)
        return OutlineTemplate(line).paired(line_pairs(count, is_closed))
    assert isinstance(template, MeshTemplate)
    mesh = template.mesh
    points, faces, pairs = _doubled(mesh, plane, count)
    places = ClosestPoints.of(mesh.points, mesh.faces).locate(points)
    gaps = np.linalg.norm(places.interpolate(mesh.points) - points, axis=1)
    features = places.interpolate(mesh.features)
    shares = (1 + np.sign(gaps[pairs] - gaps))[:, None] / 2  # the half that was kept lies on the mesh
    features = shares * features + (1 - shares) * Mirroring(points, pairs).features(features)
    on_cut = _on_cuts(mesh, plane, Doubled(points, faces, pairs))
    own = TemplateMesh(points, faces, features.astype(np.float32), mesh.reliability, on_cut, mesh.is_region)
    return SmoothTemplate(own).paired(pairs)


def _doubled(mesh: TemplateMesh, plane: Plane, count: int) -> Doubled:
    points, faces, asked = mesh.points, mesh.faces, count
    while True:
        if len(points) > asked:
            points, faces = remeshed(mesh.points, mesh.faces, asked)
        doubled = doubled_mesh(points, faces, plane, count)
        if len(doubled.points) <= count:
            return doubled
        asked -= len(doubled.points) - count


def _on_cuts(mesh: TemplateMesh, plane: Plane, doubled: Doubled) -> Array | None:
    if mesh.on_cut is None:
        return None
    cuts = mesh.points[mesh.on_cut]
    is_on = on_cuts(doubled.points, doubled.faces, np.vstack([cuts, plane.reflection(cuts)]))
    return None if is_on is None else is_on | is_on[doubled.pairs]
