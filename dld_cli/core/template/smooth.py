"""The group's template, for surfaces and for outlines. Each round fits it to every scan, and then updates it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build.summary import Specimen
from dld_cli.core.build_tuning import WARPING
from dld_cli.core.geometry.barycentric import Embedding
from dld_cli.core.geometry.remesh import remeshed
from dld_cli.core.scan.curves import resampled
from dld_cli.core.template.atlas import Atlas
from dld_cli.core.template.correspondence import Registration, normalising_pose
from dld_cli.core.template.fitting import Start, register_surface
from dld_cli.core.template.mesh import Template
from dld_cli.core.template.outline import Outline, OutlineProjection, register_outline
from dld_cli.core.template.pose.starts import Choice, best_start, starts_on_neighbour, starts_on_template
from dld_cli.core.template.projection import MeshProjection
from dld_cli.core.template.warps.gaussian_process import GaussianProcess
from dld_cli.core.template.warps.membrane import Membrane
from dld_cli.core.template.warps.warp import Prior, Warp


class Task(NamedTuple):
    """One scan in one round."""

    number: int
    specimen: Specimen
    earlier: Registration | None = None  # its fit in the round before
    in_doubt: bool = True  # whether its pose is to be sought
    neighbours: Sequence[Registration] = ()  # the fits of the scans most like it, on which to seek that too


class MeshTemplate(ABC):
    """What the templates for surfaces have in common."""

    method = "smooth"

    def __init__(self, mesh: Template) -> None:
        self.mesh = mesh
        self.points = mesh.points
        self.faces = mesh.faces

    @abstractmethod
    def fit(self, task: Task, *, mirror: bool, is_last: bool) -> Registration: ...

    @abstractmethod
    def updated(self, atlas: Atlas, fits: Sequence[Registration]) -> "MeshTemplate": ...

    def mirrored(self) -> "MeshTemplate":
        return type(self)(self.mesh.mirrored())

    def fewer_points(self, count: int) -> tuple[Array, Array]:
        return remeshed(self.points, self.faces, count)

    def embed(self, points: Array) -> Embedding:
        return Embedding.of(points, self.points, self.faces)

    def projection(self, embedding: Embedding | None) -> MeshProjection:
        return MeshProjection(self.mesh, embedding)


class SurfaceTemplate(MeshTemplate):
    """Until there is an `atlas`, the mesh is one specimen's, and the warp stops short of its finest level."""

    def __init__(self, mesh: Template, atlas: Atlas | None = None) -> None:
        super().__init__(mesh)
        self._atlas = atlas
        self._smooth = GaussianProcess.of(mesh, [WARPING.coarse, WARPING.fine] if atlas else [WARPING.coarse])
        self._early_detail = Membrane(mesh, WARPING.early_steps)
        self._last_detail = Membrane(mesh, WARPING.last_steps)

    @classmethod
    def of(cls, specimen: Specimen, count: int, is_region: bool = False) -> "SurfaceTemplate":
        return cls(graded_copy(specimen, count, is_region))

    def fit(self, task: Task, *, mirror: bool, is_last: bool) -> Registration:
        assert task.specimen.samples is not None
        prior = Prior.none(self.points)
        if self._atlas is not None and task.earlier is not None:
            prior = self._atlas.prior(task.number, task.earlier.points)
        choice = self._choose_start(task, prior, mirror)
        warps: list[Warp] = [self._smooth, self._last_detail if is_last else self._early_detail]
        registration = register_surface(self.mesh, warps, task.specimen.samples, choice.start)
        return replace(registration, lead=choice.lead, other_side=choice.other_side)

    def updated(self, atlas: Atlas, fits: Sequence[Registration]) -> "SurfaceTemplate":
        return SurfaceTemplate(self.mesh.reshaped(atlas.mean, atlas.features, atlas.reliability), atlas)

    def _choose_start(self, task: Task, prior: Prior, mirror: bool) -> Choice:
        samples, is_sided, earlier = task.specimen.samples, task.specimen.summary.is_sided, task.earlier
        assert samples is not None
        starts = []
        if earlier is not None:
            pose = normalising_pose(earlier.points, self.points).after(earlier.pose)
            starts.append(Start(pose, prior, earlier.inside_out))
            if not task.in_doubt:
                return Choice(starts[0], earlier.lead, earlier.other_side)
        starts += starts_on_template(self.mesh, samples, is_sided, prior)
        for neighbour in task.neighbours:
            starts += starts_on_neighbour(self.mesh, neighbour, samples, is_sided, prior)
        return best_start(self.mesh, self._smooth.trial(), samples, starts, mirror)


@dataclass(frozen=True, eq=False)
class OutlineTemplate:
    outline: Outline
    faces: None = None
    method = "smooth"

    @classmethod
    def of(cls, specimen: Specimen, count: int, is_closed: bool) -> "OutlineTemplate":
        assert specimen.curve is not None
        return cls(Outline.on(specimen.curve, count, is_closed))

    @property
    def points(self) -> Array:
        return self.outline.points

    def fit(self, task: Task, *, mirror: bool, is_last: bool) -> Registration:
        """A match is so cheap that every round seeks the pose anew."""
        assert task.specimen.curve is not None
        return register_outline(self.outline, task.specimen.curve, mirror)

    def updated(self, atlas: Atlas, fits: Sequence[Registration]) -> "OutlineTemplate":
        reliability = np.ones_like(self.outline.reliability)
        return OutlineTemplate(Outline(atlas.mean, atlas.features, reliability, self.outline.is_closed))

    def mirrored(self) -> "OutlineTemplate":
        return OutlineTemplate(self.outline.mirrored())

    def fewer_points(self, count: int) -> tuple[Array, None]:
        return resampled(self.points, count, self.outline.is_closed), None

    def embed(self, points: Array) -> Embedding:
        return Embedding.of(points, self.points, None, self.outline.is_closed)

    def projection(self, embedding: Embedding | None) -> OutlineProjection:
        return OutlineProjection(self.outline, embedding)


GroupTemplate = MeshTemplate | OutlineTemplate


def graded_copy(specimen: Specimen, count: int, is_region: bool = False) -> Template:
    assert specimen.mesh is not None and specimen.samples is not None
    points, faces = remeshed(specimen.mesh.points, specimen.mesh.faces, count, specimen.samples.density())
    return Template.on(specimen.samples, points, faces, specimen.mesh.cuts(), is_region)
