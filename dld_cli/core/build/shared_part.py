"""The part of a template that the scans share."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build.cuts import few_of
from dld_cli.core.build.group import Group
from dld_cli.core.build.rounds import BuildRound
from dld_cli.core.build_tuning import CUTS, SCREENING
from dld_cli.core.errors import DldError, listed
from dld_cli.core.geometry.mesh import vertex_normals
from dld_cli.core.geometry.splitting import clipped, without_scraps
from dld_cli.core.geometry.topology import compacted
from dld_cli.core.scan.cut_distances import UNCUT
from dld_cli.core.template.base import MeshTemplate
from dld_cli.core.template.mesh import TemplateMesh

MOST_NAMED = 6
SEPARATELY = "Build scans of each part by themselves, or give --cuts none if their flat faces and rims are no cuts"


@dataclass(frozen=True, eq=False)
class SharedPart:
    """As a mesh on the template, with places on its cuts."""

    points: Array
    faces: Array
    cuts: Array
    limit: int  # the number of the scan that sets most of its edge


def shared_part(group: Group, overlap: BuildRound, template: TemplateMesh) -> SharedPart:
    """What all scans show, but for those that fit badly and a few fragments."""
    residuals = overlap.residuals
    numbers = np.flatnonzero((residuals.looseness <= SCREENING.too_loose) & ~residuals.of_other_side)
    depths = np.array([_depths(overlap, number) for number in numbers.tolist()])
    areas = np.linalg.norm(vertex_normals(template.points, template.faces), axis=1)
    kept = _without_fragments(depths > 0, areas / areas.sum(), few_of(len(group)))
    numbers, depths = numbers[kept], depths[kept]

    least = depths.min(axis=0).astype(float) - CUTS.margin
    if areas @ (least > 0) < CUTS.least_shared * areas.sum():
        limits = np.bincount(depths.argmin(axis=0), areas, len(numbers))
        names = _names(group, numbers[np.argsort(-limits, kind="stable")[: np.count_nonzero(limits)]])
        raise DldError(f"the scans share almost no part of the shape: {names} are cut in different places", SEPARATELY)
    points, faces = clipped(template.points.astype(float), template.faces, least)
    on_cut = np.ones(len(points), bool)
    on_cut[: len(least)] = False if template.on_cut is None else template.on_cut
    at_edge = np.abs(least) < 2 * CUTS.margin
    limit = np.bincount(depths[:, at_edge].argmin(axis=0), minlength=len(numbers)).argmax()
    return SharedPart(
        *compacted(points, without_scraps(points, faces, on_cut, CUTS.scrap)), points[on_cut], int(numbers[limit])
    )


def require_overlap(group: Group, last: BuildRound) -> None:
    """A few cut scans that fit badly are left out. More show another part, and nothing tells which is meant."""
    template = last.template
    if not isinstance(template, MeshTemplate) or template.mesh.cuts is None or template.mesh.is_region:
        return
    costs = last.residuals.costs
    usual = np.sort(costs)[max(1, len(costs) // 4)]
    misfits = (np.sqrt(costs / usual) > SCREENING.too_loose) & ~last.residuals.of_other_side
    misfits &= last.residuals.strains > SCREENING.ordinary
    if misfits.sum() > max(few_of(len(group)), 1):
        others, rest = _names(group, np.flatnonzero(misfits)), _names(group, np.flatnonzero(~misfits))
        raise DldError(f"the scans share no part of the shape: {others} do not fit onto {rest}", SEPARATELY)


def _depths(overlap: BuildRound, number: int) -> Array:
    """How far within the scan's cuts each point of the template lies. A piece that it lacks sets no limit."""
    fit = overlap.fits[number]
    return np.full(len(fit.points), UNCUT, np.float16) if fit.depths is None else fit.depths


def _without_fragments(shown: Array, areas: Array, few: int) -> Array:
    """The rows of the scans that set the extent. `shown` (scans, points) says which points each of them shows."""
    core = areas * ((~shown).sum(axis=0) <= few)
    coverage = np.array([core @ row for row in shown]) / (core.sum() + 1e-12)
    shortest = np.argsort(coverage, kind="stable")[:few]
    is_kept = np.ones(len(shown), bool)
    is_kept[shortest[coverage[shortest] < CUTS.fragment]] = False
    while np.count_nonzero(~is_kept) < few:
        lacking = (~shown[is_kept]).sum(axis=0)
        gains = np.array([areas @ (~row & (lacking == 1)) for row in shown]) * is_kept
        if gains.max() <= CUTS.fragment_gain * (areas @ (lacking == 0)):
            break
        is_kept[gains.argmax()] = False
    return np.flatnonzero(is_kept)


def _names(group: Group, numbers: Array) -> str:
    return listed(sorted(group.summaries[number].source for number in numbers), MOST_NAMED)
