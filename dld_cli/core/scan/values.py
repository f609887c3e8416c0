"""The arrays of a scan's points, read at the points of its fit."""

from collections.abc import Iterator, Sequence

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.barycentric import Barycentric, ClosestPoints, among
from dld_cli.core.geometry.mesh import triangle_normals, unit
from dld_cli.core.geometry.parts import faces_among
from dld_cli.core.geometry.shape import Shape, with_rows
from dld_cli.core.geometry.similarity import unit_frame
from dld_cli.core.geometry.surfaces import has_inner_surfaces, kept_faces
from dld_cli.core.geometry.topology import edges_of
from dld_cli.core.kernels.neighbours import nearest

# By dimension. A cloud reaches as far beyond a point as its farthest neighbour of so many, so a chance gap is no hole.
NEIGHBOURS = {2: 6, 3: 12}
NO_WEIGHT = 1e-4  # a corner with less does not hand on its NaN


def require_values(scan: Shape, names: Sequence[str]) -> None:
    for name in names:
        if name not in scan.point_data:
            own = ", ".join(map(repr, scan.point_data))
            remedy = f"Give --values one that it has: {own}" if own else "It has none, so leave out --values"
            raise DldError(f"has no array {name!r} at its points", remedy, scan.source)


def values_at(fit: Shape, seen: Array, scan: Shape, names: Sequence[str]) -> dict[str, Array]:
    """As floats, with NaN for a point that is not `seen`, or that lies beyond the scan's edge."""
    found = {name: np.full((len(fit), *scan.point_data[name].shape[1:]), np.nan) for name in names}
    for rows, own in _by_part(fit, scan) if names else ():
        places, is_shown = _located(fit, rows, own)
        is_shown &= seen[rows]
        for name in names:
            found[name][rows[is_shown]] = _read(places, own.point_data[name])[is_shown]
    return found


def _by_part(fit: Shape, scan: Shape) -> Iterator[tuple[Array, Shape]]:
    """Rows of the fit with their part of the scan, so that no value crosses a joint."""
    if fit.parts is None or scan.parts is None:
        yield np.arange(len(fit)), scan
        return
    theirs = {name.casefold(): scan.parts.rows(name) for name in scan.parts.names}
    for name in fit.parts.names:
        rows = theirs.get(name.casefold(), np.empty(0, int))
        own = with_rows(scan, rows, faces_among(scan.faces, rows, len(scan))) if len(rows) else scan
        yield fit.parts.rows(name), own


def _located(fit: Shape, rows: Array, scan: Shape) -> tuple[Barycentric, Array]:
    """The nearest place on the scan for each of those points, and whether the point lies over the scan."""
    frame = unit_frame(fit.points)
    points, theirs = frame(fit.points[rows]), frame(scan.points)
    kept = kept_faces(scan) if points.shape[1] == 3 else None
    if scan.faces is None or kept is None:
        return _among_points(points, theirs)
    if not kept.all() and has_inner_surfaces(fit):
        kept = kept_faces(scan, outer=False)
    return _on_triangles(points, theirs, scan.faces[kept])


def _on_triangles(points: Array, vertices: Array, faces: Array) -> tuple[Barycentric, Array]:
    places = ClosestPoints.of(vertices, faces).locate(points)
    edges, uses = edges_of(faces)
    is_on_rim = np.vecdot(np.isin(places.corners, edges[uses == 1]), places.weights) > 1 - NO_WEIGHT
    aside = _aside(points - places.interpolate(vertices), unit(triangle_normals(vertices, places.corners)))
    spacing = np.median(np.linalg.norm(vertices[edges[:, 0]] - vertices[edges[:, 1]], axis=1))
    return places, ~is_on_rim | (aside <= spacing / 2)


def _among_points(points: Array, cloud: Array) -> tuple[Barycentric, Array]:
    rows = np.flatnonzero(np.isfinite(cloud).all(axis=1))
    rows = rows[np.unique(cloud[rows], axis=0, return_index=True)[1]]
    cloud = cloud[rows]
    places = among(points, cloud)
    feet = places.nearest(cloud)
    reaches, near = nearest(cloud, feet, min(NEIGHBOURS[cloud.shape[1]] + 1, len(cloud)))
    offsets = cloud[near] - cloud[near].mean(axis=1, keepdims=True)
    normals = np.linalg.eigh(offsets.mT @ offsets)[1][..., 0]
    return Barycentric(rows[places.corners], places.weights), _aside(points - feet, normals) <= reaches.max(axis=1)


def _aside(offsets: Array, normals: Array) -> Array:
    """How far each offset goes along the surface."""
    return np.linalg.norm(offsets - np.vecdot(offsets, normals)[:, None] * normals, axis=1)


def _read(places: Barycentric, values: Array) -> Array:
    if values.dtype.kind != "f":
        return places.nearest(values)
    heaviest = places.nearest(np.arange(len(values)))
    corners = np.where(places.weights < NO_WEIGHT, heaviest[:, None], places.corners)
    mixed = Barycentric(corners, places.weights).interpolate(values.reshape(len(values), -1))
    return mixed.reshape(len(mixed), *values.shape[1:])
