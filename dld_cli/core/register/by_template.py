"""`register --refine` on a surface: from the model's own fit, by the steps that end a fit in `build`."""

from dataclasses import replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import CUTS, FEATURES, REFINING, ROUNDS, WARPING
from dld_cli.core.geometry.barycentric import Barycentric, Embedding
from dld_cli.core.geometry.coarsening import coarsened
from dld_cli.core.geometry.mesh import unit, vertex_normals
from dld_cli.core.geometry.remesh import remeshed
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import Similarity
from dld_cli.core.geometry.topology import used_points
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.model import Model
from dld_cli.core.scan.ends import evident, find_ends, opened
from dld_cli.core.scan.meshes import Mesh, on_its_axes, tidied
from dld_cli.core.scan.samples import CURVATURE, Samples, sample_count, sample_features
from dld_cli.core.scan.scan import Scan
from dld_cli.core.template.correspondence import normalising_pose
from dld_cli.core.template.fitting import Start, register_surface
from dld_cli.core.template.mesh import Template
from dld_cli.core.template.projection import MeshProjection
from dld_cli.core.template.warps.gaussian_process import GaussianProcess
from dld_cli.core.template.warps.membrane import Membrane
from dld_cli.core.template.warps.warp import Prior, Warp
from dld_cli.core.tuning import TUNING

FEWEST_SAMPLES = 16  # that lie near the fit, for there to be anything to refine on


class Refiner:
    """For one model in 3-D, which has faces or was built."""

    def __init__(self, model: Model, cuts: str = "auto") -> None:
        self._seeks_cuts = cuts == "auto"
        frame = normalising_pose(model.mean, model.mean - model.mean.mean(axis=0))
        self._mean = frame(model.mean)
        self._template = template = template_of(model, frame)
        self._model_points = embedding = None
        if model.faces is None or not np.array_equal(template.faces, model.faces):
            self._model_points = among(template.points, self._mean)
            embedding = Embedding.of(self._mean, template.points, template.faces)
        deviations = frame.scale * np.sqrt(model.variances[: WARPING.prior_modes])
        modes = [self._on_template(deviation * mode) for deviation, mode in zip(deviations, model.modes, strict=False)]
        self._modes = np.array(modes, np.float32).reshape(-1, *template.points.shape)
        self._warps: list[Warp] = [
            GaussianProcess.of(template, [WARPING.coarse, WARPING.fine]),
            Membrane(template, WARPING.last_steps),
        ]
        self._projection = MeshProjection(template, embedding)

    def __call__(self, scan: Scan, points: Array, mirrored: bool, is_whole: bool) -> Array:
        """The model's `points` on the scan, refined. `is_whole` says that it shows the object, and nothing else."""
        side = Similarity.reflection(3) if mirrored else Similarity.identity(3)
        pose = normalising_pose(side(points), self._mean).after(side)
        prior = Prior(self._on_template(pose(points) - self._mean).astype(np.float32), self._modes)
        frame, mesh = on_its_axes(surface_of(scan))
        # The model's fit has not seen a table, but the mesh has it. And beyond a model of a part, a scan may go on.
        is_whole = is_whole and not scan.has_support and self._template.cuts is None
        if self._seeks_cuts and not is_whole:
            mesh = opened(mesh, evident(find_ends(mesh)))
        samples, start = self._overlap(mesh, Start(pose.after(frame.inverse()), prior), is_whole)
        if len(samples.points) < FEWEST_SAMPLES:
            return points
        registration = register_surface(self._template, self._warps, samples, start)
        projected = self._projection(registration, mesh, samples.points, is_partial=not is_whole)
        return frame.inverse()(projected.points)

    def _on_template(self, field: Array) -> Array:
        """Values at the model's points, as values at the template's."""
        return field if self._model_points is None else self._model_points.interpolate(field)

    def _overlap(self, mesh: Mesh, start: Start, is_whole: bool) -> tuple[Samples, Start]:
        """The samples that belong to the object, and a start that knows which of the template's points they show."""
        template = self._template
        fitted = template.points + start.prior.offset
        normals = vertex_normals(fitted, template.faces)
        area = float(np.linalg.norm(normals, axis=1).sum() / 6)
        if is_whole:
            samples = sample_features(mesh, sample_count(mesh.area_ratio, len(fitted)), mesh.area**0.5)
        else:
            whole_area = area / start.pose.scale**2
            mesh = mesh.cropped(template.is_within_reach(fitted, start.pose(mesh.points), CUTS.first_reach))
            count = min(sample_count(1.0, len(fitted)) * mesh.area / whole_area, 2 * FEATURES.most_samples)
            samples = sample_features(mesh, max(int(count), FEWEST_SAMPLES), whole_area**0.5)

        posed = samples.moved(start.pose)
        reach = REFINING.near * np.sqrt(area / len(fitted))
        distances, rows = (column[:, 0] for column in nearest(fitted, posed.points))
        is_near = distances < reach
        agreement = np.vecdot(posed.normals[is_near], unit(normals)[rows[is_near]]).sum()
        start = replace(start, inside_out=bool(agreement < 0))
        if is_whole:
            return samples.only(distances < TUNING.far), start
        if is_near.any():
            start = replace(start, shown=nearest(posed.points[is_near], fitted)[0][:, 0] < reach / 2)
        return samples.only(is_near), start


def template_of(model: Model, frame: Similarity) -> Template:
    """A built model has its own. Any other is matched by its normals and its border."""
    stored = model.features
    if stored is not None and stored.points is not None and stored.faces is not None:
        return Template(frame(stored.points), stored.faces, stored.values, stored.reliability, stored.on_cut)
    points, faces = frame(model.mean), model.faces
    assert faces is not None
    if stored is not None:
        return Template(points, faces, stored.values, stored.reliability, stored.on_cut)
    mesh = tidied(points, faces)
    if not ROUNDS.fewest_points <= len(points) <= REFINING.most_points or not used_points(faces, len(points)).all():
        count = np.clip(len(points), ROUNDS.fewest_points, ROUNDS.most_points)
        points, faces = remeshed(mesh.points, mesh.faces, int(count))
    samples = sample_features(mesh, sample_count(1.0, len(points)), mesh.area**0.5)
    rows = nearest(samples.points, points)[1][:, 0]
    if np.vecdot(samples.normals[rows], vertex_normals(points, faces)).sum() < 0:  # the model's faces point inward
        samples = samples.inside_out()
    template = Template.on(samples, points, faces, mesh.cuts())
    reliability = template.reliability.copy()
    reliability[CURVATURE] = 0  # nothing says that the model's correspondence follows it
    return Template(points, faces, template.features, reliability)


def surface_of(scan: Scan) -> Shape:
    if scan.counted.faces is not None:
        return coarsened(scan.counted)[0]
    from dld_cli.core.scan.clouds import surface_through  # slow to import, and a mesh does not need it

    return surface_through(scan)


def among(points: Array, others: Array) -> Barycentric:
    """Each point between the three nearest others, weighted by their inverse squared distances."""
    distances, rows = nearest(others, points, 3)
    weights = 1 / (distances**2 + 1e-12)
    return Barycentric(rows, weights / weights.sum(axis=1, keepdims=True))
