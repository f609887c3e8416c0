"""A mesh onto a scan's samples, by any sequence of warps. Every kind of template for surfaces comes down to this."""

from collections.abc import Sequence

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import CUTS
from dld_cli.core.scan.samples import Samples
from dld_cli.core.template.correspondence import Correspondence, PointState, Start, all_seen
from dld_cli.core.template.guide import Guide
from dld_cli.core.template.mesh import TemplateMesh
from dld_cli.core.template.terms import LandmarkTerm, Objective, SurfaceTerm, WarpTerm
from dld_cli.core.template.warps.warp import Warp, Warped


def fit_mesh(
    mesh: TemplateMesh, warps: Sequence[Warp], samples: Samples, start: Start, modes: Array, guide: Guide
) -> Correspondence:
    posed = _posed(mesh, samples, start, modes)
    return found_on(mesh, posed, start, _warped(mesh, warps, posed, start, modes, guide), guide.states)


def warp_mesh(
    mesh: TemplateMesh, warps: Sequence[Warp], samples: Samples, start: Start, modes: Array, guide: Guide
) -> Warped:
    """The same, where the points and their cost are enough."""
    return _warped(mesh, warps, _posed(mesh, samples, start, modes), start, modes, guide)


def found_on(
    mesh: TemplateMesh, samples: Samples, start: Start, warped: Warped, given_states: Array | None = None
) -> Correspondence:
    """With what the scan has at each point. Its `samples` are in the template's frame."""
    points, cost = warped
    states, depths = all_seen(len(points)), samples.depths_of(points)
    if depths is not None:
        states[depths < 0] = PointState.BEYOND_CUT
    if given_states is not None:
        states[given_states == PointState.IGNORED] = PointState.IGNORED
    return Correspondence(
        start.pose,
        points,
        start.inside_out,
        start.rivals,
        features=samples.features_on(points, mesh.faces).astype(np.float16),
        states=states,
        cost=cost,
        strain=cost**0.5 / mesh.root_area,
        depths=None if depths is None else depths.astype(np.float16),
    )


def _warped(
    mesh: TemplateMesh, warps: Sequence[Warp], samples: Samples, start: Start, modes: Array, guide: Guide
) -> Warped:
    """Each warp takes up where the one before it ended."""
    terms: list[WarpTerm] = [SurfaceTerm(mesh, samples, guide.states)]
    if guide.landmarks:
        terms.append(LandmarkTerm(mesh, guide.landmarks.moved(start.pose)))
    objective = Objective(terms, guide.pace.through(start.pose.inverse(), 1 / start.pose.scale))
    warped = Warped(start.points.astype(np.float32))
    for warp in warps:
        warped = warp(warped, objective, modes)
    return warped


def _posed(mesh: TemplateMesh, samples: Samples, start: Start, modes: Array) -> Samples:
    """Those that may be matched. Where either surface is cut, the scan's area says nothing about its size."""
    samples = start.posed(samples)
    if mesh.cuts is None and samples.cuts is None:
        return samples
    is_near = mesh.is_within_reach(start.points, samples.points, CUTS.later_reach if len(modes) else CUTS.first_reach)
    return (samples.only(is_near) if is_near.any() else samples).at_length(mesh.root_area)
