"""A cut scan made ready for the rounds: first opened at its cuts, and then trimmed to the part that is modelled."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dld_cli.core.build_tuning import CUTS, FEATURES
from dld_cli.core.geometry.barycentric import Barycentric
from dld_cli.core.geometry.mesh import surface_area, surface_samples
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.tiles import tile_order
from dld_cli.core.scan.clutter import Neighbourhoods, without_supports
from dld_cli.core.scan.ends import End, opened
from dld_cli.core.scan.meshes import Mesh
from dld_cli.core.scan.samples import sample_count, sample_features
from dld_cli.core.scan.specimen import SurfaceSpecimen
from dld_cli.core.template.correspondence import Correspondence
from dld_cli.core.template.fitting import found_on
from dld_cli.core.template.mesh import TemplateMesh
from dld_cli.core.template.warps.warp import Warped


class Opening(NamedTuple):
    specimen: SurfaceSpecimen
    cuts: list[End]
    samples: int
    drops_supports: bool = False


def open_specimen(task: Opening) -> SurfaceSpecimen:
    specimen = task.specimen
    mesh = opened(specimen.mesh, task.cuts)
    if task.drops_supports:
        mesh = _without_supports(mesh)
    samples = sample_features(mesh, task.samples, mesh.area**0.5)
    return replace(specimen, mesh=mesh, samples=samples, overview=samples.thinned(CUTS.overview).points)


def _without_supports(mesh: Mesh) -> Mesh:
    """Without the tables, floors and walls that `register` would set aside."""
    points = surface_samples(mesh.points, mesh.faces, CUTS.samples)
    points = points[tile_order(points)]
    kept = without_supports(Neighbourhoods.of(points)).points
    if len(kept) == len(points):
        return mesh
    is_kept = nearest(kept, points)[0][:, 0] == 0
    rows = nearest(points, mesh.points[mesh.faces].mean(axis=1), tiled=True)[1][:, 0]
    part = mesh.with_faces(mesh.points, mesh.faces[is_kept[rows]])
    return replace(part, is_cut=np.isin(part.rim[:, 0], mesh.rim[mesh.is_cut]))


class Trimming(NamedTuple):
    specimen: SurfaceSpecimen
    fit: Correspondence  # of the template that the overlap was found with
    is_outlier: bool


class Trimmed(NamedTuple):
    specimen: SurfaceSpecimen
    fit: Correspondence  # of the new template


@dataclass(frozen=True, eq=False)
class Trimmer:
    """Each scan is sampled anew, so that neither the density nor the scale of its features comes from its cuts."""

    template: TemplateMesh
    places: Barycentric  # of its points, on the earlier template

    def __call__(self, task: Trimming) -> Trimmed:
        mesh, pose, template = task.specimen.mesh, task.fit.pose, self.template
        points = self.places.interpolate(task.fit.points).astype(np.float32)
        if not task.is_outlier:  # whose pose may be wrong, and is sought again
            mesh = mesh.cropped(template.is_within_reach(points, pose(mesh.points), CUTS.first_reach))
        area = surface_area(points, template.faces) / pose.scale**2
        count = np.clip(sample_count(1.0, len(points)) * mesh.area / area, 500, 2 * FEATURES.most_samples)
        samples = sample_features(mesh, int(count), area**0.5)
        fit = found_on(template, task.fit.posed(samples), task.fit, Warped(points, task.fit.cost))
        return Trimmed(replace(task.specimen, mesh=mesh, samples=samples), fit)
