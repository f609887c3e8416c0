"""A surface as even samples with features: the normal, the mean curvature at two scales, and nearness to a border."""

from dataclasses import dataclass, replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import FEATURES
from dld_cli.core.geometry.barycentric import Barycentric
from dld_cli.core.geometry.mesh import spots_by_area, triangle_normals, unit, vertex_normals
from dld_cli.core.geometry.pieces import large_pieces
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.geometry.similarity import Similarity
from dld_cli.core.kernels import fields
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.kernels.pooling import pooled
from dld_cli.core.kernels.tiles import tile_order
from dld_cli.core.scan.cut_distances import CutDistances
from dld_cli.core.scan.meshes import Mesh

# The columns of the features.
NORMAL = slice(0, 3)
CURVATURE = slice(3, 5)
BORDER = 5
COLUMNS = 6


@dataclass(frozen=True, eq=False)
class Samples:
    """Samples of equal area in `tile_order`, so that every n-th is an even sample too. All are float32."""

    points: Array  # (N, 3)
    features: Array  # (N, C), each of order one
    tangents: Array  # (N, 2, 3)
    slopes: Array  # (N, C, 2), of the features along the tangents
    length: float  # that the curvatures are measured against
    cuts: CutDistances | None = None
    pieces: Array | None = None  # for each, the number of its separate piece, where there are several
    is_sided: bool = True  # as for a `Mesh`
    is_paired: bool = False  # whether the `pieces` are named parts, and numbered as the template's

    @property
    def normals(self) -> Array:
        return self.features[:, NORMAL]

    @property
    def bending(self) -> Array:
        """How fast the normal turns at each sample, in radians over the `length`."""
        return self.length * np.linalg.norm(self.slopes[:, NORMAL], axis=(1, 2))

    def moved(self, pose: Similarity) -> "Samples":
        turn = pose.rotation.T.astype(np.float32)
        turn_of_slopes = np.kron(feature_turn(turn), np.eye(2, dtype=np.float32))
        slopes = self.slopes.reshape(len(self.points), -1) @ turn_of_slopes
        return replace(
            self,
            points=pose(self.points).astype(np.float32),
            features=self.features @ feature_turn(turn),
            tangents=(self.tangents.reshape(-1, 3) @ turn).reshape(self.tangents.shape),
            slopes=slopes.reshape(self.slopes.shape) / np.float32(pose.scale),
            length=self.length * pose.scale,
            cuts=self.cuts and self.cuts.moved(pose),
        )

    def inside_out(self) -> "Samples":
        signs = np.where(np.arange(COLUMNS) == BORDER, 1, -1).astype(np.float32)
        return replace(self, features=self.features * signs, slopes=self.slopes * signs[:, None])

    def at_length(self, length: float) -> "Samples":
        """With the curvatures measured against another length."""
        factor = np.float32(length / self.length)
        features, slopes = self.features.copy(), self.slopes.copy()
        curvatures = np.tan(features[:, CURVATURE])
        features[:, CURVATURE] = np.arctan(factor * curvatures)
        slopes[:, CURVATURE] *= (factor * (1 + curvatures**2) / (1 + (factor * curvatures) ** 2))[..., None]
        return replace(self, features=features, slopes=slopes, length=length)

    def thinned(self, count: int) -> "Samples":
        return self.only(even_rows(len(self.points), count))

    def only(self, rows: Array) -> "Samples":
        return replace(
            self,
            points=self.points[rows],
            features=self.features[rows],
            tangents=self.tangents[rows],
            slopes=self.slopes[rows],
            cuts=self.cuts and self.cuts.only(rows),
            pieces=None if self.pieces is None else self.pieces[rows],
        )

    def depths_of(self, points: Array) -> Array | None:
        """How far within the cuts these places lie, if there are any."""
        if self.cuts is None:
            return None
        rows = Tree(self.points).nearest(points)[1][:, 0]
        return self.cuts.near(rows, points - self.points[rows])

    def features_on(self, points: Array, faces: Array) -> Array:
        """At a mesh's points: those of the nearest sample on the same side, carried on along its slopes."""
        normals = unit(vertex_normals(points, faces))
        spacing = np.float32(2 * np.linalg.norm(np.diff(self.points[:2048], axis=0), axis=1).mean() / 3)
        tree = Tree(np.hstack([self.points, spacing * self.normals]))
        rows = tree.nearest(np.hstack([points, spacing * normals]))[1][:, 0]
        along = np.einsum("ntd,nd->nt", self.tangents[rows], points - self.points[rows]).clip(-spacing, spacing)
        return (self.features[rows] + np.einsum("nct,nt->nc", self.slopes[rows], along)).astype(np.float32)


def sample_features(mesh: Mesh, count: int, length: float) -> Samples:
    """`length` is the root of the whole object's area, which sets the scale of the features."""
    apart = FEATURES.sides_apart * (mesh.area / count) ** 0.5
    points, normals, corners = _even_samples(mesh, count, apart)
    sided = np.hstack([points, np.float32(apart) * normals])
    graph = Tree(sided).nearest(sided, FEATURES.neighbours)[1]
    tangents = _tangents(normals)

    def slopes_of(values: Array) -> Array:
        result = np.empty((*values.shape, 2), np.float32)
        fields.slopes(graph, points, tangents, values, result)
        return result

    features = np.zeros((len(points), COLUMNS), np.float32)
    features[:, NORMAL] = normals
    smoothed = np.pad(normals, ((0, 0), (0, 1)))
    for column, scale in enumerate(FEATURES.curvatures, CURVATURE.start):
        fields.diffuse(graph, smoothed, scale.smoothing)
        curvature = np.einsum("ntd,ndt->n", tangents, slopes_of(smoothed)[:, :3]) / 2
        features[:, column] = np.arctan(scale.radius * length * curvature)
    features[:, BORDER] = _nearness(points, mesh.border(), FEATURES.border_width * length)
    samples = Samples(points, features, tangents, slopes_of(features), length, is_sided=mesh.is_sided)
    if mesh.piece_count < 2:
        return replace(samples, cuts=CutDistances.of(points, mesh.cuts()))
    pieces = large_pieces(mesh.points, mesh.faces)[corners].astype(np.int16)
    cuts = CutDistances.of_pieces(points, pieces, [piece.cuts() for piece in mesh.pieces()])
    return replace(samples, cuts=cuts, pieces=pieces)


def with_curvatures_scaled(features: Array, factor: float) -> Array:
    """As if measured against `factor` times the length."""
    features = features.astype(np.float32)
    features[:, CURVATURE] = np.arctan(factor * np.tan(features[:, CURVATURE].clip(-1.57, 1.57)))
    return features


def sample_count(area_ratio: float, template_points: int | None) -> int:
    """For a whole object, whose `area_ratio` is as for a `Mesh`.

    The usual number serves unless the template needs quite another, so `--refine` draws the samples that `build` drew.
    """
    count = FEATURES.samples * area_ratio**1.5
    needed = FEATURES.samples_a_point * template_points if template_points else count
    if not 1 / 1.5 < needed / count < 2.5:
        count = needed
    return int(np.clip(count, FEATURES.fewest_samples, FEATURES.most_samples))


def feature_turn(turn: Array) -> Array:
    """The matrix that does to features what `turn` does to their normals."""
    matrix = np.eye(COLUMNS, dtype=np.float32)
    matrix[NORMAL, NORMAL] = turn
    return matrix


def _even_samples(mesh: Mesh, count: int, apart: float) -> tuple[Array, Array, Array]:
    """In tile order: their places, their normals, and a corner of the triangle of each.

    A normal is the mean of the triangles' over a patch round the sample. That of a vertex would be blurred over its own
    triangles, and so depend on how large they are. The two sides of a thin wall are held so far `apart`.
    """
    normals = triangle_normals(mesh.points, mesh.faces)
    areas, lifts = np.linalg.norm(normals, axis=1), apart * unit(normals)

    def sided_places(count: int) -> tuple[Array, Array]:
        rows, weights = spots_by_area(areas, count)
        places = Barycentric(mesh.faces[rows], weights).interpolate(mesh.points)
        return np.hstack([places, lifts[rows]], dtype=np.float32), rows

    samples, rows = sided_places(count)
    order = tile_order(samples)
    samples, rows = samples[order], rows[order]
    radius = FEATURES.patch * (mesh.area / count) ** 0.5
    sums = pooled(sided_places(FEATURES.finer * count)[0], samples, radius) + samples[:, 3:] / FEATURES.finer
    return np.ascontiguousarray(samples[:, :3]), unit(sums), mesh.faces[rows, 0]


def _nearness(points: Array, others: Array, width: float) -> Array:
    """1 on the others, falling to 0 away from them."""
    if not len(others):
        return np.zeros(len(points))
    distances = np.sqrt(Tree(others[tile_order(others)]).nearest(points)[0][:, 0])
    return np.exp(np.maximum(-distances / width, -15))


def _tangents(normals: Array) -> Array:
    axes = np.eye(3, dtype=np.float32)
    normals = np.where(normals.any(axis=1, keepdims=True), normals, axes[2])
    first = unit(np.cross(normals, axes[np.abs(normals).argmin(axis=1)]))
    return np.stack([first, np.cross(normals, first)], axis=1)
