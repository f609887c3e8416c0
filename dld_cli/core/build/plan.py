"""The plan of a build: which kind of template, made from which scan, and whether the scans are taken as cut."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from dld_cli.core.build.cuts import are_mostly_cut, suspected_cuts
from dld_cli.core.build.group import Group
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build.overlap import from_end_to_end, is_region
from dld_cli.core.build.reference import Reference, first_template, scan_as_reference
from dld_cli.core.build.rounds import BuildRound, first_round
from dld_cli.core.build_tuning import LIMBS, SCREENING
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.geometry.similarity import procrustes
from dld_cli.core.geometry.splitting import edge_lengths
from dld_cli.core.scan.specimen import SurfaceSpecimen
from dld_cli.core.scan.spectrum import detour
from dld_cli.core.template.base import MeshTemplate
from dld_cli.core.template.correspondence import Correspondence


@dataclass(frozen=True, eq=False)
class Plan:
    kind: str
    reference: Reference
    group: Group  # with whatever the kind needs of each scan
    first: BuildRound | None = None  # from end to end. There is none where the scans are opened at their cuts first.
    is_region: bool = False  # whether the user's template ends where the scans go on


def make_plan(group: Group, given: Reference | None, options: BuildOptions) -> Plan:
    reference = given or scan_as_reference(group, group.most_typical())
    kind = "outline" if reference.summary.dimension == 2 else "smooth"
    if is_region(reference, group, options):
        return Plan(kind, reference, group, is_region=True)
    if are_mostly_cut(group) and not _have_limbs(group):
        return Plan(kind, reference, group)
    first = from_end_to_end(group, reference, options)
    return _with_limbs(group, reference, first, options) or Plan(first.template.kind, reference, group, first)


def _with_limbs(group: Group, reference: Reference, smooth: BuildRound, options: BuildOptions) -> Plan | None:
    """If the scans have limbs that the `smooth` warp could not follow, and this one can."""
    strained = _most_strained(smooth)
    if not strained or not _have_limbs(group):
        return None
    group = replace(group, specimens=group.each("finding limbs", SurfaceSpecimen.with_spectrum, group.__getitem__))
    if not reference.is_given:
        reference = scan_as_reference(group, _most_typical(group))
    template = cast(MeshTemplate, first_template("limbs", reference, group, options))
    trial = first_round(group.only(strained), template, "trying limbs", options.mirror, keep_side=True)
    if np.median(trial.residuals.strains / smooth.residuals.strains[strained]) > LIMBS.gain:
        return None
    if max(_swing(template, fit) for fit in trial.fits) < LIMBS.swing:
        return None
    first = first_round(group, template, "round 1, with limbs", options.mirror, keep_side=True)
    return Plan("limbs", reference, group, first)


def _most_strained(smooth: BuildRound) -> list[int]:
    """A few of the scans that the smooth warp leaves a strain on, if there are more than a stray one or two."""
    strains = smooth.residuals.strains
    numbers = np.flatnonzero(strains > LIMBS.strained * SCREENING.ordinary)
    if len(numbers) < max(2, LIMBS.moved_share * len(strains)):
        return []
    numbers = numbers[np.argsort(strains[numbers], kind="stable")]
    return numbers[even_rows(len(numbers), LIMBS.trials)].tolist()


def _swing(template: MeshTemplate, fit: Correspondence) -> float:
    """How far the tips have moved, over how much the edges have stretched. A limb moves without stretching.

    A tooth's cusps gain from this warp too, but only by growing.
    """
    points, edges = procrustes(fit.points, template.points)(fit.points), template.mesh.edges
    moves = np.linalg.norm(points - template.points, axis=1) / template.mesh.root_area
    stretch = np.abs(np.log((edge_lengths(points, edges) + 1e-9) / (edge_lengths(template.points, edges) + 1e-9)))
    return float(np.quantile(moves, 1 - LIMBS.tips) / (stretch.mean() + 1e-3))


def _have_limbs(group: Group) -> bool:
    """Whether they look as if they had, going by a few."""
    few = group.only(even_rows(len(group), LIMBS.measured).tolist())
    detours = few.each("measuring limbs", _detour, few.__getitem__)
    return bool(np.median(detours) > LIMBS.detour)


def _detour(specimen: SurfaceSpecimen) -> float:
    return detour(specimen.mesh.points, specimen.mesh.faces)


def _most_typical(group: Group) -> int:
    """By the eigenvalues, which a limb that is cut off or fused with the body would change."""
    values = np.log([group[number].spectrum.values for number in range(len(group))])
    distances = np.abs(values - np.median(values, axis=0)).sum(axis=1)
    return int(np.lexsort((distances, suspected_cuts(group).is_suspected))[0])
