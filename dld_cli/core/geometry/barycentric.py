"""Places on a mesh or a line, as the corners of a triangle and their weights."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.mesh import triangle_normals, unit, vertex_normals
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.tiles import tile_order


class Barycentric(NamedTuple):
    corners: Array  # (N, 3) rows of the mesh's points
    weights: Array  # (N, 3)

    def interpolate(self, values: Array) -> Array:
        """The (N, C) values at these places, from (M, C) values at the mesh's points."""
        kind = np.result_type(self.weights, values)  # einsum is three times as slow on mixed types
        return np.einsum("nk,nkd->nd", self.weights, values.take(self.corners, axis=0).astype(kind, copy=False))

    def nearest(self, values: Array) -> Array:
        """The values at the nearest corners, for those that cannot be mixed."""
        return values[self.corners[np.arange(len(self.corners)), self.weights.argmax(axis=1)]]


class ClosestPoints:
    """Finds the nearest places on a mesh of order one. It is fast where the faces are in `tile_order`.

    With a `normal_weight`, a query also prefers the triangles that face its own way.
    """

    def __init__(self, points: Array, faces: Array, normal_weight: float = 0.0) -> None:
        self._points = _in_3d(points)
        self._faces = faces
        self._normal_weight = normal_weight
        corners = self._points.take(faces, axis=0)
        items = corners[:, 0]
        if normal_weight:
            items = np.hstack([items, normal_weight * unit(triangle_normals(self._points, faces))])
        self._tree = Tree(items, corners)

    @classmethod
    def of(cls, points: Array, faces: Array | None, is_closed: bool = False) -> "ClosestPoints":
        """For faces in any order. With none, the points are a line, whose segments stand in for triangles."""
        if faces is not None:
            return cls(points, faces[tile_order(points[faces[:, 0]])])
        segments = len(points) if is_closed else len(points) - 1
        return cls(points, (np.arange(segments)[:, None] + (0, 1, 1)) % len(points))

    def locate(self, points: Array, normals: Array | None = None) -> Barycentric:
        queries = _in_3d(points)
        if self._normal_weight:
            assert normals is not None
            queries = np.hstack([queries, self._normal_weight * normals])
        rows, weights = self._tree.closest_triangles(queries)
        return Barycentric(self._faces[rows], weights)

    def nearest(self, points: Array, normals: Array | None = None) -> Array:
        return self.locate(points, normals).interpolate(self._points)[:, : points.shape[1]]

    def distances(self, points: Array) -> Array:
        return np.linalg.norm(self.nearest(points) - points, axis=1)


@dataclass(frozen=True, eq=False)
class Embedding:
    """Other points that move with a mesh or a line: each keeps its place on it, and its height over that place."""

    places: Barycentric
    heights: Array

    @classmethod
    def of(cls, others: Array, points: Array, faces: Array | None, is_closed: bool = False) -> "Embedding":
        places = ClosestPoints.of(points, faces, is_closed).locate(others)
        offsets = others - places.interpolate(points)
        return cls(places, np.vecdot(offsets, _normals_at(places, points, faces)))

    def on(self, points: Array, faces: Array | None, mirrored: bool = False) -> Array:
        """Where they lie once the mesh has moved to `points`."""
        heights = -self.heights if mirrored else self.heights
        return self.places.interpolate(points) + heights[:, None] * self.normals(points, faces)

    def normals(self, points: Array, faces: Array | None) -> Array:
        return _normals_at(self.places, points, faces)


def _normals_at(places: Barycentric, points: Array, faces: Array | None) -> Array:
    if faces is None:
        steps = points[places.corners[:, 1]] - points[places.corners[:, 0]]
        return unit(steps[:, ::-1] * (-1, 1))
    return unit(places.interpolate(unit(vertex_normals(points, faces))))


def _in_3d(points: Array) -> Array:
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def among(points: Array, others: Array) -> Barycentric:
    """Each point between the three nearest others, weighted by their inverse squared distances."""
    distances, rows = nearest(others, points, 3)
    weights = 1 / (distances**2 + 1e-12)
    return Barycentric(rows, weights / weights.sum(axis=1, keepdims=True))
