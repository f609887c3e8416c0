"""A raw scan made ready for a build, and what a round makes of it."""

from dataclasses import dataclass, replace
from hashlib import blake2b

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.mesh import triangle_normals
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import Similarity
from dld_cli.core.groupwise.curves import ordered, resampled
from dld_cli.core.scan.meshes import Mesh, tidied
from dld_cli.core.scan.points import check_extent, thinned, usable_points
from dld_cli.core.scan.relief import CURVATURE, NORMAL, Relief

SAMPLES = 14000  # of a surface no more crumpled than a ball
FEWEST_SAMPLES, MOST_SAMPLES = 2800, 32000
_SHARES = np.linspace(0.03, 0.97, 12)


@dataclass(frozen=True, eq=False)
class Summary:
    """The little that is kept of every scan. `signature` says what the shape is like, whatever its pose and side."""

    source: str
    digest: bytes
    dimension: int
    frame: Similarity  # from the scan to the specimen's frame, where it lies on its axes with a radius of one
    signature: Array
    is_cloud: bool = False
    is_sided: bool = True  # whether it is evident which side of the surface is outside
    crumpling: float = 1.0
    is_closed: bool = False  # of an outline


@dataclass(frozen=True, eq=False)
class Specimen:
    """A surface has a `relief` and a `mesh`, and an outline has a `curve`. All are in the specimen's frame."""

    summary: Summary
    relief: Relief | None = None
    mesh: Mesh | None = None
    curve: Array | None = None

    def light(self) -> "Specimen":
        """Without the mesh, which only the last step needs."""
        return replace(self, mesh=None)


@dataclass(frozen=True, eq=False)
class Placement:
    """The template's points on a specimen, and the features found there, in the template's frame."""

    pose: Similarity  # from the specimen's frame to the template's
    points: Array
    features: Array
    cost: float  # the mean squared distance of the matches
    lead: float = np.inf  # how many times as much the next best pose costs
    other_side: float = np.inf  # the same for its mirror image, where that is not allowed
    inside_out: bool = False
    strain: float = 0.0  # of a surface: the root of its cost over its area


def survey(shape: Shape, points: int | None, outer: bool) -> Specimen:
    """`points` is the size of the model, where the user gave one."""
    usable = usable_points(shape)
    if shape.faces is None and usable.shape[1] == 3 and _is_flat(usable):
        remedy = "For an outline, give its two coordinates alone, as --columns does for a table"
        raise DldError("has all its points in one plane", remedy, shape.source)
    check_extent(thinned(usable), shape.source)
    digest = blake2b(np.ascontiguousarray(usable).tobytes(), digest_size=16).digest()
    if usable.shape[1] == 2:
        curve, is_closed = ordered(shape, usable)
        even = resampled(curve, 512, is_closed)
        frame = _frame(even, np.ones(len(even)))
        radii, length = np.linalg.norm(frame(even), axis=1), np.linalg.norm(np.diff(frame(even), axis=0), axis=1).sum()
        signature = np.append(np.quantile(radii, _SHARES), np.log(length))
        return Specimen(Summary(shape.source, digest, 2, frame, signature, is_closed=is_closed), curve=frame(curve))

    surface, is_cloud = _surface(shape, usable, outer)
    assert surface.faces is not None
    areas = np.linalg.norm(triangle_normals(surface.points, surface.faces), axis=1)
    frame = _frame(surface.points, np.bincount(surface.faces.ravel(), np.repeat(areas, 3), len(surface)))
    mesh = tidied(frame(surface.points), surface.faces)
    count = 2.8 * points if points else SAMPLES * mesh.crumpling**1.5
    relief = Relief.of(mesh.points, mesh.faces, mesh.border(), int(np.clip(count, FEWEST_SAMPLES, MOST_SAMPLES)))
    summary = Summary(shape.source, digest, 3, frame, _signature(relief, mesh), is_cloud, mesh.is_sided, mesh.crumpling)
    return Specimen(summary, relief, mesh)


def _is_flat(points: Array) -> bool:
    spreads = np.linalg.eigvalsh(np.cov(points.T))
    return bool(spreads[0] < 1e-8 * spreads[1])


def _surface(shape: Shape, usable: Array, outer: bool) -> tuple[Shape, bool]:
    from dld_cli.core.geometry.surfaces import kept_faces, with_faces

    kept = kept_faces(shape, outer=outer)
    if kept is not None and kept.any():
        surface = with_faces(shape, kept)[0]
        if surface.faces is not None and triangle_normals(surface.points, surface.faces[:1000]).any():
            return surface, False
    from dld_cli.core.groupwise.clouds import surface_through

    return surface_through(Shape(usable, source=shape.source)), True


def _frame(points: Array, weights: Array) -> Similarity:
    weights = weights / weights.sum()
    centre = weights @ points
    variances, axes = np.linalg.eigh((points - centre).T * weights @ (points - centre))
    axes *= np.where(weights @ ((points - centre) @ axes) ** 3 < 0, -1, 1)
    axes[:, 0] *= np.sign(np.linalg.det(axes))
    scale = float(variances.sum() ** -0.5)
    return Similarity(scale, axes.T, -scale * centre @ axes)


def _signature(relief: Relief, mesh: Mesh) -> Array:
    few = relief.thinned(1024)
    facing = np.vecdot(few.points, few.features[:, NORMAL])
    measures = (np.linalg.norm(few.points, axis=1), facing, few.features[:, CURVATURE.stop - 1] / 2)
    return np.concatenate([np.quantile(measures, _SHARES, axis=1).ravel(), few.points.std(axis=0), [np.log(mesh.area)]])
