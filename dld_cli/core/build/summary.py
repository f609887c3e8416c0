"""A raw scan made ready for a build: centred, turned on its axes, scaled to a radius of one, and sampled."""

from dataclasses import dataclass, replace
from hashlib import blake2b

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build_tuning import MESHING
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.coarsening import coarsened
from dld_cli.core.geometry.mesh import triangle_normals
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import Similarity, principal_frame
from dld_cli.core.geometry.topology import used_points
from dld_cli.core.scan.acquisition import Acquisition
from dld_cli.core.scan.curves import ordered, resampled
from dld_cli.core.scan.ends import End, find_ends
from dld_cli.core.scan.meshes import Mesh, on_its_axes
from dld_cli.core.scan.points import check_extent, thinned, usable_points
from dld_cli.core.scan.samples import CURVATURE, Samples, sample_count, sample_features
from dld_cli.core.scan.spectrum import Spectrum

_QUANTILES = np.linspace(0.03, 0.97, 12)  # of which a signature is made


@dataclass(frozen=True, eq=False)
class Summary:
    """The little that is kept in memory of every scan."""

    source: str
    digest: bytes
    dimension: int
    frame: Similarity  # from the scan to the specimen's frame
    signature: Array  # what the shape is like, whatever its pose and side
    is_cloud: bool = False
    is_sided: bool = True  # as for a `Mesh`
    area: float = 0.0
    area_ratio: float = 1.0  # as for a `Mesh`
    ends: tuple[End, ...] = ()
    is_closed: bool = False  # of an outline
    piece_count: int = 1  # as for a `Mesh`
    bending: float = 0.0  # the mean of its samples'
    acquisition: Acquisition = Acquisition()


@dataclass(frozen=True, eq=False)
class Specimen:
    """A surface has `samples` and a `mesh`, and an outline has a `curve`. All are in the specimen's frame."""

    summary: Summary
    samples: Samples | None = None
    mesh: Mesh | None = None
    curve: Array | None = None
    overview: Array | None = None  # samples of all of a scan that is opened and trimmed
    spectrum: Spectrum | None = None  # of a scan with limbs

    def without_mesh(self) -> "Specimen":
        """For the rounds, which need only the samples."""
        return replace(self, mesh=None)

    def as_shape(self) -> Shape:
        if self.mesh is not None:
            return Shape(self.mesh.points.astype(float), self.mesh.faces)
        assert self.curve is not None
        return Shape(resampled(self.curve, 1000, self.summary.is_closed))


def prepare_specimen(shape: Shape, options: BuildOptions) -> Specimen:
    points = usable_points(shape)
    if shape.faces is None and points.shape[1] == 3 and _is_flat(points):
        remedy = "For an outline, give its two coordinates alone, as --columns does for a table"
        raise DldError("has all its points in one plane", remedy, shape.source)
    check_extent(thinned(points[:: 1 + len(points) // MESHING.most_faces]), shape.source)
    digest = blake2b(np.ascontiguousarray(points).data, digest_size=16).digest()
    if points.shape[1] == 2:
        specimen = _outline_specimen(shape, points, digest)
    else:
        specimen = _surface_specimen(shape, points, digest, options)
    acquisition = Acquisition.of(shape, points, specimen.summary.is_cloud)
    return replace(specimen, summary=replace(specimen.summary, acquisition=acquisition))


def _outline_specimen(shape: Shape, points: Array, digest: bytes) -> Specimen:
    curve, is_closed = ordered(shape, points)
    even = resampled(curve, 512, is_closed)
    frame = principal_frame(even, np.ones(len(even)))
    radii = np.linalg.norm(frame(even), axis=1)
    length = np.linalg.norm(np.diff(frame(even), axis=0), axis=1).sum()
    signature = np.append(np.quantile(radii, _QUANTILES), np.log(length))
    return Specimen(Summary(shape.source, digest, 2, frame, signature, is_closed=is_closed), curve=frame(curve))


def _surface_specimen(shape: Shape, points: Array, digest: bytes, options: BuildOptions) -> Specimen:
    surface, dropped = _own_mesh(shape, options.surfaces)
    is_cloud = surface is None
    if surface is None:
        from dld_cli.core.scan.clouds import surface_through  # slow to import, and a mesh does not need it
        from dld_cli.core.scan.scan import Scan

        surface = surface_through(Scan(Shape(points, source=shape.source)))
    surface, moved = coarsened(surface)
    frame, mesh = on_its_axes(surface)
    samples = sample_features(mesh, sample_count(mesh.area_ratio, options.points), mesh.area**0.5)
    signature = _signature(samples, mesh)
    ends = find_ends(mesh, frame(dropped), moved * frame.scale) if options.cuts == "auto" else ()
    summary = Summary(
        shape.source, digest, 3, frame, signature, is_cloud, mesh.is_sided, mesh.area, mesh.area_ratio, ends
    )
    summary = replace(summary, piece_count=mesh.piece_count, bending=float(samples.bending.mean()))
    return Specimen(summary, samples, mesh)


def _is_flat(points: Array) -> bool:
    spreads = np.linalg.eigvalsh(np.cov(points.T))
    return bool(spreads[0] < 1e-8 * spreads[1])


def _own_mesh(shape: Shape, surfaces: str) -> tuple[Shape | None, Array]:
    """The triangles that count, or None where the shape is a cloud; and the points of the other triangles."""
    from dld_cli.core.geometry.surfaces import kept_faces, with_faces

    kept = kept_faces(shape, outer=surfaces == "outer")
    if shape.faces is None or kept is None or not kept.any():
        return None, np.empty((0, 3))
    surface = with_faces(shape, kept)[0]
    assert surface.faces is not None
    if not triangle_normals(surface.points, surface.faces[:1000]).any():
        return None, np.empty((0, 3))
    dropped = shape.points[used_points(shape.faces[~kept], len(shape))]
    return surface, dropped[np.isfinite(dropped).all(axis=1)]


def _signature(samples: Samples, mesh: Mesh) -> Array:
    few = samples.thinned(1024)
    radii = np.linalg.norm(few.points, axis=1)
    facing = np.vecdot(few.points, few.normals)
    wide_curvature = few.features[:, CURVATURE.stop - 1] / 2
    histograms = np.quantile([radii, facing, wide_curvature], _QUANTILES, axis=1)
    return np.concatenate([histograms.ravel(), few.points.std(axis=0), [np.log(mesh.area)]])
