"""A scan as a template meets it, in `build` and in `register`: on its principal axes, with a radius of one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import Similarity, principal_frame
from dld_cli.core.scan.curves import ordered, resampled
from dld_cli.core.scan.meshes import Mesh
from dld_cli.core.scan.samples import Samples, sample_features
from dld_cli.core.scan.spectrum import Spectrum


@dataclass(frozen=True, eq=False)
class Specimen(ABC):
    frame: Similarity  # from the scan's own

    @abstractmethod
    def as_shape(self) -> Shape: ...

    @abstractmethod
    def probes(self) -> Array:
        """Even samples of all of it."""

    def light(self) -> Self:
        """Without what only the projection needs."""
        return self


@dataclass(frozen=True, eq=False)
class SurfaceSpecimen(Specimen):
    samples: Samples
    mesh: Mesh
    overview: Array | None = None  # samples of all of a scan that is opened and trimmed
    known_spectrum: Spectrum | None = None

    @classmethod
    def of(cls, frame: Similarity, mesh: Mesh, count: int) -> "SurfaceSpecimen":
        """With so many samples."""
        return cls(frame, sample_features(mesh, count, mesh.area**0.5), mesh)

    @property
    def spectrum(self) -> Spectrum:
        return self.known_spectrum or Spectrum.of(self.mesh.points, self.mesh.faces)

    def with_spectrum(self) -> Self:
        return replace(self, known_spectrum=self.spectrum)

    def as_shape(self) -> Shape:
        return Shape(self.mesh.points.astype(float), self.mesh.faces)

    def probes(self) -> Array:
        return self.samples.points if self.overview is None else self.overview

    def light(self) -> Self:
        return replace(self, mesh=self.mesh.with_faces(self.mesh.points[:0], self.mesh.faces[:0]))


@dataclass(frozen=True, eq=False)
class OutlineSpecimen(Specimen):
    curve: Array
    is_closed: bool

    @classmethod
    def of(cls, shape: Shape, points: Array) -> "OutlineSpecimen":
        """`points` are the shape's usable ones."""
        curve, is_closed = ordered(shape, points)
        even = resampled(curve, 512, is_closed)
        frame = principal_frame(even, np.ones(len(even)))
        return cls(frame, frame(curve), is_closed)

    def as_shape(self) -> Shape:
        return Shape(self.probes())

    def probes(self) -> Array:
        return resampled(self.curve, 1000, self.is_closed)
