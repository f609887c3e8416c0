"""The mesh that is warped onto a scan, and what its points expect to find there."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import CUTS, FEATURES, LIMBS, MATCHING
from dld_cli.core.geometry.mesh import unit, vertex_normals
from dld_cli.core.geometry.remesh import remeshed
from dld_cli.core.geometry.similarity import mirror_matrix
from dld_cli.core.geometry.splitting import edge_lengths
from dld_cli.core.geometry.topology import edges_of
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.tiles import tile_order
from dld_cli.core.model.shape_model import MeanFeatures
from dld_cli.core.scan.cut_distances import CutDistances
from dld_cli.core.scan.samples import BORDER, COLUMNS, NORMAL, Samples, feature_turn
from dld_cli.core.scan.specimen import SurfaceSpecimen


class TemplateMesh:
    """It lies round the origin, with a radius of about one.

    `features` is (M, C). `reliability` says for each feature, from 0 to 1, how far shapes agree on it. `on_cut`
    marks the points of a border beyond which the object goes on. A template that `is_region` was cut out by a user,
    and whatever else a scan shows is to be ignored.
    """

    def __init__(
        self,
        points: Array,
        faces: Array,
        features: Array,
        reliability: Array,
        on_cut: Array | None = None,
        is_region: bool = False,
    ) -> None:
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
        self.on_cut = on_cut
        self.is_region = is_region
        self.normal_update = MATCHING.normal_update
        self.cuts = None if on_cut is None else CutDistances.of(self.points, self.points[on_cut])

    @classmethod
    def on(cls, samples: Samples, points: Array, faces: Array, cuts: Array, is_region: bool = False) -> "TemplateMesh":
        """A mesh that lies on one scan, with that scan's features. `cuts` are places on the scan's."""
        features = samples.features_on(points, faces)
        reliability = np.ones(COLUMNS)
        reliability[BORDER] = features[:, BORDER].mean() > FEATURES.open_surface
        return cls(points, faces, features, reliability, on_cuts(points, faces, cuts), is_region)

    @classmethod
    def of(cls, specimen: SurfaceSpecimen, count: int, is_region: bool = False) -> "TemplateMesh":
        """An even copy of a scan, with so many points."""
        points, faces = remeshed(specimen.mesh.points, specimen.mesh.faces, count)
        return cls.on(specimen.samples, points, faces, specimen.mesh.cuts(), is_region)

    @classmethod
    def load(cls, stored: MeanFeatures) -> "TemplateMesh":
        assert stored.points is not None and stored.faces is not None
        return cls(stored.points, stored.faces, stored.values, stored.reliability, stored.on_cut)

    @classmethod
    def with_limbs(
        cls,
        points: Array,
        faces: Array,
        features: Array,
        gains: tuple[float, ...] = LIMBS.feature_gains,
        on_cut: Array | None = None,
    ) -> "TemplateMesh":
        """A limb may face any way, so its normals are its own, and follow the warp in full."""
        features = features.copy()
        features[:, NORMAL] = unit(vertex_normals(points, faces))
        template = cls(points, faces, features, np.array(gains), on_cut)
        template.normal_update = 1.0
        return template

    def reshaped(self, points: Array, features: Array, reliability: Array) -> "TemplateMesh":
        return TemplateMesh(points, self.faces, features, reliability, self.on_cut, self.is_region)

    def mirrored(self) -> "TemplateMesh":
        flip = mirror_matrix(3, True)
        features = self.features @ feature_turn(flip)
        return TemplateMesh(
            self.points @ flip, self.faces[:, ::-1], features, self.reliability, self.on_cut, self.is_region
        )

    def is_within_reach(self, points: Array, places: Array, reach: float) -> Array:
        """Which of a scan's `places` may yet be matched, with the template's points at `points`.

        `reach` is how far its cuts may still move.
        """
        if self.cuts is None:
            return np.ones(len(places), bool)
        distances, rows = (column[:, 0] for column in nearest(points, places))
        depths = self.cuts.near(rows, places - points[rows])
        return (depths > -reach) & (distances < CUTS.clutter + reach)

    def turned_normals(self, points: Array) -> Array:
        """The normals that it expects, with its points at `points`."""
        return self.features[:, NORMAL] + unit(vertex_normals(points, self.faces)) - self.normals

    def with_features(self, points: Array) -> Array:
        """(M, 3 + C): the warped points, followed by their weighted features."""
        features = self.features.copy()
        turned = unit(vertex_normals(points, self.faces)) - self.normals
        features[:, NORMAL] += np.float32(self.normal_update) * turned
        return np.hstack([points, features * self.weights], dtype=np.float32)


def on_cuts(points: Array, faces: Array, cuts: Array) -> Array | None:
    """Which points of a mesh's border lie at these places, or None if none does."""
    edges, uses = edges_of(faces)
    border = np.unique(edges[uses == 1])
    if not len(cuts) or not len(border):
        return None
    is_on = np.zeros(len(points), bool)
    is_on[border] = nearest(cuts, points[border])[0][:, 0] < 2 * edge_lengths(points, edges).mean()
    return is_on if is_on.any() else None
