"""The one cost by which templates of any kind compete: how far a fit lies from its scan, and how it has stretched."""

from typing import Any

import numpy as np

from dld_cli.core.build_tuning import PLANNING
from dld_cli.core.geometry.splitting import edge_lengths
from dld_cli.core.scan.specimen import Specimen, SurfaceSpecimen
from dld_cli.core.template.base import MeshTemplate, Template
from dld_cli.core.template.correspondence import Correspondence, PointState
from dld_cli.core.template.mesh import TemplateMesh
from dld_cli.core.template.terms import SurfaceTerm

EVEN_WEIGHTS = (1, 1, 1, 1, 1, 0)  # of the features, whatever the kind trusts


def misfit(template: Template[Any], specimen: Specimen, fit: Correspondence) -> float:
    """In roots of the area. An outline's own cost counts its stretch already."""
    if not isinstance(template, MeshTemplate) or not isinstance(specimen, SurfaceSpecimen):
        return float(fit.cost**0.5)
    mesh, samples = template.mesh, fit.posed(specimen.samples)
    warped = TemplateMesh.with_limbs(fit.points, mesh.faces, mesh.features, EVEN_WEIGHTS, mesh.on_cut)
    is_there = fit.states[warped.order] != PointState.MISSING  # a piece that the scan lacks is no fault of the fit
    rows = warped.order[is_there] if is_there.any() else warped.order
    distance = SurfaceTerm(warped, samples)(warped.with_features(warped.points)[rows], rows).cost ** 0.5
    growths = np.log((edge_lengths(fit.points, mesh.edges) + 1e-9) / (edge_lengths(mesh.points, mesh.edges) + 1e-9))
    is_seen = (fit.states[mesh.edges] == PointState.SEEN).all(axis=1)
    growths = growths[is_seen] if is_seen.any() else growths
    stretch = np.abs(growths - np.median(growths)).mean()
    return float(np.hypot(distance / min(warped.root_area, samples.length), PLANNING.stretch * stretch))
