"""A raw scan made ready for a build: its specimen, and a summary of it."""

from dataclasses import dataclass, replace
from hashlib import blake2b
from typing import Any, NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build_tuning import MESHING
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.coarsening import coarsened
from dld_cli.core.geometry.flat import as_outline
from dld_cli.core.geometry.mesh import triangle_normals
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import Similarity
from dld_cli.core.geometry.topology import used_points
from dld_cli.core.scan.acquisition import Acquisition
from dld_cli.core.scan.curves import length_of, resampled
from dld_cli.core.scan.ends import End, find_ends, is_sheet
from dld_cli.core.scan.meshes import Mesh, on_its_axes
from dld_cli.core.scan.points import check_extent, thinned, usable_points
from dld_cli.core.scan.samples import CURVATURE, Samples, sample_count
from dld_cli.core.scan.specimen import OutlineSpecimen, SurfaceSpecimen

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
    area: float = 0.0
    area_ratio: float = 1.0  # as for a `Mesh`
    ends: tuple[End, ...] = ()
    is_closed: bool = False  # whether it has no end, nor any border
    piece_count: int = 1  # as for a `Mesh`
    bending: float = 0.0  # the mean of its samples'
    acquisition: Acquisition = Acquisition()
    is_sheet: bool = False
    plumpness: float = 0.0  # thrice its volume over its area to the power of 1.5. A ball has 0.28, an animal 0.1.
    from_ras: bool = False  # as for a `Shape`


class Prepared(NamedTuple):
    summary: Summary
    specimen: Any  # a `SurfaceSpecimen` or an `OutlineSpecimen`


def prepare(shape: Shape, options: BuildOptions) -> Prepared:
    shape = as_outline(shape)
    points = usable_points(shape)
    if shape.faces is None and points.shape[1] == 3 and _is_flat(points):
        remedy = "For an outline, turn it so that one coordinate is constant"
        raise DldError("has all its points in one plane, which is tilted", remedy, shape.source)
    check_extent(thinned(points[:: 1 + len(points) // MESHING.most_faces]), shape.source)
    digest = blake2b(np.ascontiguousarray(points).data, digest_size=16).digest()
    if points.shape[1] == 2:
        summary, specimen = _outline(shape, points, digest)
    else:
        summary, specimen = _surface(shape, points, digest, options)
    return Prepared(
        replace(summary, acquisition=Acquisition.of(shape, points, summary.is_cloud), from_ras=shape.from_ras), specimen
    )


def _outline(shape: Shape, points: Array, digest: bytes) -> Prepared:
    specimen = OutlineSpecimen.of(shape, points)
    even = resampled(specimen.curve, 512, specimen.is_closed)
    signature = np.append(np.quantile(np.linalg.norm(even, axis=1), _QUANTILES), np.log(length_of(even)))
    return Prepared(Summary(shape.source, digest, 2, specimen.frame, signature, is_closed=specimen.is_closed), specimen)


def _surface(shape: Shape, points: Array, digest: bytes, options: BuildOptions) -> Prepared:
    surface, dropped = _own_mesh(shape, options.surfaces)
    is_cloud = surface is None
    if surface is None:
        from dld_cli.core.scan.clouds import surface_through  # slow to import, and a mesh does not need it
        from dld_cli.core.scan.scan import Scan

        surface = surface_through(Scan(Shape(points, source=shape.source)))
    surface, moved = coarsened(surface)
    frame, mesh = on_its_axes(surface)
    specimen = SurfaceSpecimen.of(frame, mesh, sample_count(mesh.area_ratio, options.points))
    signature = _signature(specimen.samples, mesh)
    ends = find_ends(mesh, (shape, frame), frame(dropped), moved * frame.scale) if options.cuts == "auto" else ()
    summary = Summary(shape.source, digest, 3, frame, signature, is_cloud, mesh.area, mesh.area_ratio, ends)
    summary = replace(
        summary,
        piece_count=mesh.piece_count,
        is_closed=not ends and not len(mesh.rim),
        is_sheet=is_sheet(mesh),
        plumpness=float(np.vecdot(specimen.samples.points, specimen.samples.normals).mean() / mesh.area**0.5),
        bending=float(specimen.samples.bending.mean()),
    )
    return Prepared(summary, specimen)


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
