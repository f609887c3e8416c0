"""A scan of `register` as a template meets it: whole, or as much of it as belongs to the model's fit."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import CUTS, FEATURES, REFINING
from dld_cli.core.geometry.coarsening import coarsened
from dld_cli.core.geometry.mesh import unit, vertex_normals
from dld_cli.core.geometry.parts import Parts
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.scan.ends import evident, find_ends, opened
from dld_cli.core.scan.meshes import Mesh, on_its_axes
from dld_cli.core.scan.samples import sample_count, sample_features
from dld_cli.core.scan.scan import Scan
from dld_cli.core.scan.specimen import SurfaceSpecimen
from dld_cli.core.template.correspondence import PointState, Start, all_seen
from dld_cli.core.template.mesh import TemplateMesh
from dld_cli.core.tuning import TUNING

FEWEST_NEAR = 16  # that lie near the fit, for there to be anything to refine on


class ScanSurface:
    """A cloud is meshed, and a very fine mesh coarsened."""

    def __init__(self, scan: Scan, seeks_cuts: bool) -> None:
        self._scan = scan
        self._seeks_cuts = seeks_cuts
        if scan.counted.faces is not None:
            surface = coarsened(scan.counted)[0]
        else:
            from dld_cli.core.scan.clouds import surface_through  # slow to import, and a mesh does not need it

            surface = surface_through(scan)
        self.frame, self.mesh = on_its_axes(surface)

    def whole(self, count: int, parts: Parts | None = None, *, is_cut: bool = False) -> SurfaceSpecimen:
        """With so many samples. Where the scan names its parts as the model does, they are paired by name."""
        specimen = SurfaceSpecimen.of(self.frame, self._opened if is_cut else self.mesh, count)
        numbers = self._numbers_among(parts)
        if numbers is None:
            return specimen
        rows = nearest(self.frame(self._scan.counted.points), specimen.samples.points)[1][:, 0]
        return replace(specimen, samples=replace(specimen.samples, pieces=numbers[rows], is_paired=True))

    def near(self, mesh: TemplateMesh, start: Start, is_whole: bool) -> tuple[SurfaceSpecimen, Start, Array] | None:
        """With the samples that belong to the object, a start that faces as they do, and the state of each point.

        None if there are hardly any.
        """
        normals = vertex_normals(start.points, mesh.faces)
        area = float(np.linalg.norm(normals, axis=1).sum() / 6)
        if is_whole:
            specimen = self.whole(sample_count(self.mesh.area_ratio, len(mesh.points)))
        else:
            specimen = self._cropped(mesh, start, area / start.pose.scale**2)
        posed = specimen.samples.moved(start.pose)
        reach = REFINING.near * np.sqrt(area / len(mesh.points))
        distances, rows = (column[:, 0] for column in nearest(start.points, posed.points))
        is_near = distances < reach
        is_kept = distances < TUNING.far if is_whole else is_near
        if is_kept.sum() < FEWEST_NEAR:
            return None
        states = all_seen(len(mesh.points))
        if not is_whole:
            states[nearest(posed.points[is_near], start.points)[0][:, 0] >= reach / 2] = PointState.MISSING
        agreement = np.vecdot(posed.normals[is_near], unit(normals)[rows[is_near]]).sum()
        return (
            replace(specimen, samples=specimen.samples.only(is_kept)),
            replace(start, inside_out=bool(agreement < 0)),
            states,
        )

    @cached_property
    def _opened(self) -> Mesh:
        return (
            opened(self.mesh, evident(find_ends(self.mesh, (self._scan.shape, self.frame))))
            if self._seeks_cuts
            else self.mesh
        )

    def _cropped(self, mesh: TemplateMesh, start: Start, whole_area: float) -> SurfaceSpecimen:
        """Sampled as densely as the whole object would be, and at its scale."""
        part = self._opened.cropped(
            mesh.is_within_reach(start.points, start.pose(self._opened.points), CUTS.first_reach)
        )
        count = min(sample_count(1.0, len(mesh.points)) * part.area / whole_area, 2 * FEATURES.most_samples)
        samples = sample_features(part, max(int(count), FEWEST_NEAR), whole_area**0.5)
        return SurfaceSpecimen(self.frame, samples, self._opened)

    def _numbers_among(self, parts: Parts | None) -> Array | None:
        """For each point of the scan, the number of its part in the model. None unless the model has them all."""
        own = self._scan.counted.parts
        if own is None or parts is None or not np.isfinite(self._scan.counted.points).all():
            return None
        numbers = {name.casefold(): number for number, name in enumerate(parts.names)}
        if not all(name.casefold() in numbers for name in own.names):
            return None
        return np.array([numbers[name.casefold()] for name in own.names], np.int16)[own.labels]
