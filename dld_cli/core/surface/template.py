"""The mesh that is warped onto a scan, and what its points expect to find there."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import FEATURES, MATCHING
from dld_cli.core.geometry.mesh import unit, vertex_normals
from dld_cli.core.geometry.similarity import mirror_matrix
from dld_cli.core.geometry.topology import edges_of
from dld_cli.core.kernels.tiles import tile_order
from dld_cli.core.surface.features import BORDER, COLUMNS, NORMAL, Samples, feature_turn


class Template:
    """It lies round the origin, with a radius of about one.

    `features` is (M, C). `reliability` says for each feature, from 0 to 1, how far shapes agree on it.
    """

    def __init__(self, points: Array, faces: Array, features: Array, reliability: Array) -> None:
        self.points = points.astype(np.float32)
        self.faces = faces.astype(np.int32)
        self.edges = edges_of(faces)[0]
        self.features = features
        self.reliability = reliability
        normals = vertex_normals(points, faces)
        self.normals = unit(normals)
        self.root_area = float(np.sqrt(np.linalg.norm(normals, axis=1).sum() / 6))
        self.weights = (self.root_area * np.array(MATCHING.feature_weights) * reliability).astype(np.float32)
        self.order = tile_order(np.hstack([points, features * self.weights]))

    @classmethod
    def on(cls, samples: Samples, points: Array, faces: Array) -> "Template":
        """A mesh that lies on one scan, with that scan's features."""
        features = samples.features_on(points, faces)
        reliability = np.ones(COLUMNS)
        reliability[BORDER] = features[:, BORDER].mean() > FEATURES.open_surface
        return cls(points, faces, features, reliability)

    def mirrored(self) -> "Template":
        flip = mirror_matrix(3, True)
        return Template(self.points @ flip, self.faces[:, ::-1], self.features @ feature_turn(flip), self.reliability)

    def with_features(self, points: Array) -> Array:
        """(M, 3 + C): the warped points, followed by their weighted features."""
        features = self.features.copy()
        turned = unit(vertex_normals(points, self.faces)) - self.normals
        features[:, NORMAL] += np.float32(MATCHING.normal_update) * turned
        return np.hstack([points, features * self.weights], dtype=np.float32)
