"""Shapes whose limbs move: how such a set is recognised, and the template that follows it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build.cuts import suspected_cuts
from dld_cli.core.build.group import Group
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build.reference import Reference, template_size
from dld_cli.core.build.rounds import Round, first_round
from dld_cli.core.build.summary import Specimen
from dld_cli.core.build_tuning import LIMBS, SCREENING
from dld_cli.core.geometry.remesh import remeshed
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.geometry.similarity import Similarity, procrustes
from dld_cli.core.geometry.splitting import edge_lengths
from dld_cli.core.scan.spectrum import Spectrum, detour
from dld_cli.core.template.atlas import Atlas
from dld_cli.core.template.correspondence import Registration
from dld_cli.core.template.fitting import Start, register_surface
from dld_cli.core.template.mesh import Template
from dld_cli.core.template.pose.intrinsic import IntrinsicSearch
from dld_cli.core.template.smooth import MeshTemplate, Task
from dld_cli.core.template.warps.as_rigid import AsRigidAsPossible, Polish
from dld_cli.core.template.warps.warp import Prior


class LimbTemplate(MeshTemplate):
    """It stays in the pose of the scan that it came from. Only its shape at rest moves to the group's mean."""

    method = "limbs"

    def __init__(self, mesh: Template, is_first: bool = True) -> None:
        super().__init__(mesh)
        self._search = IntrinsicSearch(mesh) if is_first else None
        self._warp = AsRigidAsPossible(mesh, LIMBS.first_stiffnesses if is_first else LIMBS.later_stiffnesses)
        self._polish = Polish(mesh)

    @classmethod
    def of(cls, specimen: Specimen, count: int) -> "LimbTemplate":
        assert specimen.mesh is not None and specimen.samples is not None
        points, faces = remeshed(specimen.mesh.points, specimen.mesh.faces, count)
        return cls(Template.with_limbs(points, faces, specimen.samples.features_on(points, faces)))

    def fit(self, task: Task, *, mirror: bool, is_last: bool) -> Registration:
        samples, earlier = task.specimen.samples, task.earlier
        assert samples is not None
        if earlier is None:
            assert self._search is not None and task.specimen.spectrum is not None
            start, lead, _ = self._search(task.specimen.spectrum, mirror)
        else:
            start, lead = Start(earlier.pose, Prior.at(earlier.points - self.points)), earlier.lead
        registration = replace(register_surface(self.mesh, [self._warp], samples, start), lead=lead)
        return self._polish(registration, samples) if is_last else registration

    def updated(self, atlas: Atlas, fits: Sequence[Registration]) -> "LimbTemplate":
        return LimbTemplate(Template.with_limbs(self.mean_at_rest(atlas, fits), self.faces, atlas.features), False)

    def mean_at_rest(self, atlas: Atlas, fits: Sequence[Registration]) -> Array:
        """The mean of the fits' edges, each turned back to this pose. The mean of their points would shrink a limb."""
        rest = self._warp.rest
        chosen = [atlas.inliers[row] for row in even_rows(len(atlas.inliers), LIMBS.averaged)]
        points = rest.with_edges(np.mean([rest.unbent(fits[number].points) for number in chosen], axis=0))
        size = Template.with_limbs(points, self.faces, atlas.features).root_area
        return Similarity(self.mesh.root_area / size, np.eye(3), np.zeros(3))(points)


def with_limbs(
    group: Group, reference: Reference, smooth: Round, options: BuildOptions
) -> tuple[Group, Reference, Round] | None:
    """The first round anew, if the scans have limbs that the `smooth` warp could not follow, and this one can."""
    strained = _most_strained(smooth)
    if not strained or not have_limbs(group):
        return None
    group = replace(group, specimens=group.each("finding limbs", _with_spectrum, group.__getitem__))
    if not reference.is_given:
        number = _most_typical(group)
        reference = Reference(group[number], number=number)
    template = LimbTemplate.of(reference.specimen, template_size(group, options, follows_bending=False))
    trial = first_round(group.only(strained), template, "trying limbs", options.mirror, keep_side=True)
    if np.median(trial.residuals.strains / smooth.residuals.strains[strained]) > LIMBS.gain:
        return None
    if max(_swing(template, fit) for fit in trial.fits) < LIMBS.swing:
        return None
    return group, reference, first_round(group, template, "round 1, with limbs", options.mirror, keep_side=True)


def _most_strained(smooth: Round) -> list[int]:
    """A few of the scans that the smooth warp leaves a strain on, if there are more than a stray one or two."""
    strains = smooth.residuals.strains
    numbers = np.flatnonzero(strains > LIMBS.strained * SCREENING.ordinary)
    if len(numbers) < max(2, LIMBS.moved_share * len(strains)):
        return []
    numbers = numbers[np.argsort(strains[numbers], kind="stable")]
    return numbers[even_rows(len(numbers), LIMBS.trials)].tolist()


def _swing(template: LimbTemplate, fit: Registration) -> float:
    """How far the tips have moved, over how much the edges have stretched. A limb moves without stretching.

    A tooth's cusps gain from this warp too, but only by growing.
    """
    points, edges = procrustes(fit.points, template.points)(fit.points), template.mesh.edges
    moves = np.linalg.norm(points - template.points, axis=1) / template.mesh.root_area
    stretch = np.abs(np.log((edge_lengths(points, edges) + 1e-9) / (edge_lengths(template.points, edges) + 1e-9)))
    return float(np.quantile(moves, 1 - LIMBS.tips) / (stretch.mean() + 1e-3))


def have_limbs(group: Group) -> bool:
    """Whether they look as if they had, going by a few."""
    few = group.only(even_rows(len(group), LIMBS.measured).tolist())
    detours = few.each("measuring limbs", _detour, few.__getitem__)
    return bool(np.median(detours) > LIMBS.detour)


def _detour(specimen: Specimen) -> float:
    assert specimen.mesh is not None
    return detour(specimen.mesh.points, specimen.mesh.faces)


def _with_spectrum(specimen: Specimen) -> Specimen:
    assert specimen.mesh is not None
    return replace(specimen, spectrum=Spectrum.of(specimen.mesh.points, specimen.mesh.faces))


def _most_typical(group: Group) -> int:
    """By the eigenvalues, which a limb that is cut off or fused with the body would change."""
    spectra = (group[number].spectrum for number in range(len(group)))
    values = np.log([spectrum.values for spectrum in spectra if spectrum is not None])
    distances = np.abs(values - np.median(values, axis=0)).sum(axis=1)
    return int(np.lexsort((distances, suspected_cuts(group).is_suspected))[0])
