"""`Template`: what `build` and `register` put on a scan. `Template.fit` is all of it.

There are four kinds, each in the module of its name: smooth, jointed, limbed and outline.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from typing import ClassVar, Generic, Self, TypeVar

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import JOINTS, SCREENING
from dld_cli.core.geometry.barycentric import Embedding
from dld_cli.core.geometry.remesh import remeshed
from dld_cli.core.model.shape_model import MeanFeatures, Model
from dld_cli.core.scan.specimen import Specimen, SurfaceSpecimen
from dld_cli.core.template.atlas import Atlas
from dld_cli.core.template.correspondence import Correspondence, PointState, Start
from dld_cli.core.template.guide import Guide
from dld_cli.core.template.mesh import TemplateMesh
from dld_cli.core.template.mirroring import Mirroring
from dld_cli.core.template.pose.choice import Trial, best_start
from dld_cli.core.template.projection import MeshProjection, Projection

Scanned = TypeVar("Scanned", bound=Specimen)


class Template(ABC, Generic[Scanned]):
    """It lies round the origin, with a radius of about one."""

    kind: ClassVar[str]  # as a model stores it
    points: Array
    faces: Array | None
    mirroring: Mirroring | None = None  # of one that is its own mirror image

    def fit(self, specimen: Scanned, guide: Guide) -> Correspondence:
        start = guide.start
        if start is None or guide.searches:
            start = best_start(self.propose(specimen, guide), self.points, guide)
        return self.warp(specimen, start, guide)

    @property
    def pairs(self) -> Array | None:
        return None if self.mirroring is None else self.mirroring.pairs

    def paired(self, pairs: Array | None) -> Self:
        """The same, with the row of each point's mirror partner."""
        twin = copy(self)
        twin.mirroring = None if pairs is None else Mirroring(self.points, pairs)
        return twin

    @abstractmethod
    def propose(self, specimen: Scanned, guide: Guide) -> list[Trial]:
        """The poses that are worth a thought, each after a trial warp."""

    @abstractmethod
    def warp(self, specimen: Scanned, start: Start, guide: Guide) -> Correspondence: ...

    @abstractmethod
    def projection(self, embedding: Embedding | None) -> Projection[Scanned]:
        """What puts a fit on its scan at last. With an `embedding`, it gives those points in place of its own."""

    @abstractmethod
    def updated(self, atlas: Atlas, fits: Sequence[Correspondence]) -> "Template[Scanned]":
        """Moved to the mean of a round's fits."""

    @abstractmethod
    def mirrored(self) -> Self: ...

    @abstractmethod
    def fewer_points(self, count: int) -> tuple[Array, Array | None]: ...

    @abstractmethod
    def embed(self, points: Array) -> Embedding:
        """Other points, as places on the template."""

    @abstractmethod
    def stored(
        self, atlas: Atlas, fits: Sequence[Correspondence], mean: Array, embedding: Embedding | None
    ) -> MeanFeatures:
        """As a model keeps it, after the last round. `mean` is the model's, on the template's side."""

    @classmethod
    @abstractmethod
    def load(cls, stored: MeanFeatures, model: Model) -> Self:
        """Both are in the template's frame, and the `model` is of the template's own points."""

    def as_one(self) -> "Template[Scanned]":
        """The template for a scan whose joints cannot be made out."""
        return self


class MeshTemplate(Template[SurfaceSpecimen]):
    """What the three kinds for surfaces have in common."""

    faces: Array

    def __init__(self, mesh: TemplateMesh) -> None:
        self.mesh = mesh
        self.points = mesh.points
        self.faces = mesh.faces

    def projection(self, embedding: Embedding | None) -> MeshProjection:
        return MeshProjection(self.mesh, embedding)

    def mirrored(self) -> Self:
        return type(self)(self.mesh.mirrored())

    def fewer_points(self, count: int) -> tuple[Array, Array]:
        return remeshed(self.points, self.faces, count)

    def embed(self, points: Array) -> Embedding:
        return Embedding.of(points, self.points, self.faces)

    def is_plausible(self, fit: Correspondence) -> bool:
        """Whether a fit with no group to be compared with shows that the scan is the template's kind of object."""
        return fit.strain < SCREENING.strained and fit.share(PointState.MISSING) < JOINTS.most_lacking
