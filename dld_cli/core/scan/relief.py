"""A surface as even samples that know their surroundings: the normal, the curvature and the nearness of a border."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.mesh import spots_by_area, triangle_normals, unit
from dld_cli.core.geometry.similarity import Similarity
from dld_cli.core.kernels import fields
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.kernels.tiles import tile_order

NORMAL, CURVATURE, BORDER = slice(0, 3), slice(3, 5), 5  # the columns of the features
LINKS = 9  # a sample and its neighbours
# Lengths are in roots of the area. Each curvature has its steps of smoothing, and the radius at which it is strong.
CURVATURES = ((1, 0.045), (7, 0.075))
BORDER_WIDTH = 0.03


@dataclass(frozen=True, eq=False)
class Relief:
    """Samples of equal area in `tile_order`, so that every n-th is an even sample too. All are float32."""

    points: Array  # (N, 3)
    features: Array  # (N, C), each of order one
    tangents: Array  # (N, 2, 3)
    slopes: Array  # (N, C, 2), of the features along the tangents

    @classmethod
    def of(cls, points: Array, faces: Array, border: Array, count: int) -> "Relief":
        """From a mesh of order one that faces outward, with its faces in `tile_order`, and places on its border."""
        areas = np.linalg.norm(triangle_normals(points, faces), axis=1) / 2
        spots, reach = spots_by_area(areas, count), np.sqrt(areas.sum())
        corners = faces[spots[0]], spots[1]
        places, normals = carried(points, *corners), unit(carried(unit(point_normals(points, faces)), *corners))
        sided = np.hstack([places, 1.5 * reach / count**0.5 * normals])  # so that a thin wall's sides stay apart
        order = tile_order(sided)
        places, normals, sided = (values[order].astype(np.float32) for values in (places, normals, sided))
        graph, tangents = Tree(sided).nearest(sided, LINKS)[1], _tangents(normals)

        def slopes_of(values: Array) -> Array:
            result = np.empty((*values.shape, 2), np.float32)
            fields.slopes(graph, places, tangents, values, result)
            return result

        features, smooth = np.pad(normals, ((0, 0), (0, 3))), np.pad(normals, ((0, 0), (0, 1)))
        for column, (steps, radius) in enumerate(CURVATURES, CURVATURE.start):
            fields.diffuse(graph, smooth, steps)
            curvature = np.einsum("ntd,ndt->n", tangents, slopes_of(smooth)[:, :3]) / 2
            features[:, column] = np.arctan(radius * reach * curvature)
        if len(border):
            distances = np.sqrt(Tree(border[tile_order(border)]).nearest(places)[0][:, 0])
            features[:, BORDER] = np.exp(np.maximum(-distances / (BORDER_WIDTH * reach), -15))
        return cls(places, features, tangents, slopes_of(features))

    def moved(self, pose: Similarity) -> "Relief":
        turn = pose.rotation.T.astype(np.float32)
        slopes = self.slopes.reshape(len(self.points), -1) @ np.kron(feature_turn(turn), np.eye(2, dtype=np.float32))
        return Relief(
            pose(self.points).astype(np.float32),
            self.features @ feature_turn(turn),
            (self.tangents.reshape(-1, 3) @ turn).reshape(self.tangents.shape),
            slopes.reshape(self.slopes.shape) / np.float32(pose.scale),
        )

    def inside_out(self) -> "Relief":
        signs = np.where(np.arange(self.features.shape[1]) == BORDER, 1, -1).astype(np.float32)
        return Relief(self.points, self.features * signs, self.tangents, self.slopes * signs[:, None])

    def thinned(self, count: int) -> "Relief":
        return self.only(evenly(np.ones(len(self.points)), count))

    def only(self, rows: Array) -> "Relief":
        return Relief(self.points[rows], self.features[rows], self.tangents[rows], self.slopes[rows])

    def features_at(self, points: Array, normals: Array) -> Array:
        """Those of the nearest sample on the same side of the surface, carried on along its slopes."""
        side = np.float32(2 * np.linalg.norm(np.diff(self.points[:2048], axis=0), axis=1).mean() / 3)
        tree = Tree(np.hstack([self.points, side * self.features[:, NORMAL]]))
        rows = tree.nearest(np.hstack([points, side * normals]))[1][:, 0]
        along = np.einsum("ntd,nd->nt", self.tangents[rows], points - self.points[rows]).clip(-side, side)
        return (self.features[rows] + np.einsum("nct,nt->nc", self.slopes[rows], along)).astype(np.float32)


def feature_turn(turn: Array) -> Array:
    """The matrix that does to features what `turn` does to their normals."""
    matrix = np.eye(BORDER + 1, dtype=np.float32)
    matrix[NORMAL, NORMAL] = turn
    return matrix


def evenly(weights: Array, count: int) -> Array:
    """At most `count` rows, spread in proportion to `weights`."""
    if count >= len(weights):
        return np.arange(len(weights))
    running = np.cumsum(weights, dtype=float)
    rows = np.searchsorted(running, (np.arange(count) + 0.5) / count * running[-1])
    return rows[np.diff(rows, prepend=-1) > 0]


def carried(values: Array, corners: Array, weights: Array) -> Array:
    """The values at spots on triangles, given the rows (N, 3) of their corners and the weights of those."""
    return np.einsum("nk,nkd->nd", weights, values.take(corners, axis=0))


def point_normals(points: Array, faces: Array) -> Array:
    """Each is six times as long as the area that its point stands for, where the surface is flat."""
    sums = np.zeros(points.shape, np.float32)
    fields.vertex_normals(np.ascontiguousarray(points, np.float32), np.ascontiguousarray(faces, np.int32), sums)
    return sums


def _tangents(normals: Array) -> Array:
    normals = np.where(normals.any(axis=1, keepdims=True), normals, np.eye(3, dtype=np.float32)[2])
    first = unit(np.cross(normals, np.eye(3, dtype=np.float32)[np.abs(normals).argmin(axis=1)]))
    return np.stack([first, np.cross(normals, first)], axis=1)
