"""The last step of a fit: its points are put exactly on the scan, and what that folds is smoothed out."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.mesh import triangle_normals, unit
from dld_cli.core.geometry.topology import edges_of, hinges_of
from dld_cli.core.groupwise.specimen import Placement, Specimen
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.kernels.tiles import tile_order
from dld_cli.core.scan.relief import carried, evenly, point_normals

SIDE = 0.3  # of the template's spacing: the weight of the normal, which keeps a point on its side of a thin wall
OVER_A_HOLE = 1.5  # spacings: a point this far beyond the scan's border stays where the warp put it
FLAT, FOLDED = np.cos(np.radians(60)), np.cos(np.radians(100))  # two triangles, in the template and in a fit
UNFOLDINGS = 8
PROBES = 1500


class Ground:
    """A mesh, or a line as triangles with two equal corners, that points can be put on."""

    def __init__(self, points: Array, faces: Array, side: float = 0.0) -> None:
        self.points, self.faces, self._side = np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), faces, side
        corners = self.points.take(faces, axis=0)
        normals = [side * unit(triangle_normals(self.points, faces))] if side else []
        self._tree = Tree(np.hstack([corners[:, 0], *normals]), corners)

    @classmethod
    def of(cls, points: Array, faces: Array | None, is_closed: bool = False) -> "Ground":
        if faces is None:
            return cls(points, (np.arange(len(points) - (not is_closed))[:, None] + (0, 1, 1)) % len(points))
        return cls(points, faces[tile_order(points[faces[:, 0]])])

    def spots(self, points: Array, normals: Array | None = None) -> tuple[Array, Array]:
        """The rows of the corners round each nearest spot, and their weights."""
        queries = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
        rows, weights = self._tree.spots(queries if normals is None else np.hstack([queries, self._side * normals]))
        return self.faces[rows], weights

    def nearest(self, points: Array) -> Array:
        return carried(self.points, *self.spots(points))[:, : points.shape[1]]


@dataclass(frozen=True, eq=False)
class Riders:
    """Other points that move with a template's: each keeps its spot on it, and its height over that spot."""

    corners: Array
    weights: Array
    heights: Array

    @classmethod
    def of(cls, riders: Array, points: Array, faces: Array | None, is_closed: bool) -> "Riders":
        corners, weights = Ground.of(points, faces, is_closed).spots(riders)
        offsets = riders - carried(points, corners, weights)
        return cls(corners, weights, np.vecdot(offsets, _upward(points, faces, corners, weights)))

    def on(self, points: Array, faces: Array | None, outward: float) -> Array:
        upward = outward * _upward(points, faces, self.corners, self.weights)
        return carried(points, self.corners, self.weights) + self.heights[:, None] * upward


@dataclass(frozen=True, eq=False)
class Landed:
    """In the specimen's frame. `unseen` is the share of the points that lie beyond the scan's border."""

    points: Array
    gap: float
    unseen: float
    turn: Array  # from the specimen's frame to the template's


class Lander:
    """For one template. Where there are `riders`, they are put out in place of its own points."""

    def __init__(self, points: Array, faces: Array | None, is_closed: bool, riders: Riders | None) -> None:
        self._points, self._faces, self._is_closed, self._riders = points, faces, is_closed, riders
        self._edges = np.arange(len(points) - 1)[:, None] + (0, 1) if faces is None else edges_of(faces)[0]
        self._spacing = float(np.linalg.norm(np.diff(points[self._edges], axis=1), axis=2).mean())
        if faces is not None:
            self._faces = faces = faces[tile_order(points[faces[:, 0]])]
            hinges = hinges_of(faces) // 3
            self._hinges = hinges[_cosines(points, faces, hinges) > FLAT]

    def __call__(self, specimen: Specimen, placement: Placement, *, is_partial: bool = False) -> Landed:
        """The far points of a partial scan stay where they are, even where its cut is capped."""
        back, faces = placement.pose.inverse(), self._faces
        points, side = back(placement.points.astype(float)), np.sign(np.linalg.det(back.rotation))
        if specimen.curve is not None:
            ground, probes = Ground.of(specimen.curve, None, self._is_closed), specimen.curve
            misses = np.linalg.norm((feet := ground.nearest(points)) - points, axis=1)
            misses *= is_partial & (misses > OVER_A_HOLE * self._spacing)
            points = np.where(misses[:, None] > 0, points, feet)
        else:
            assert specimen.mesh is not None and specimen.relief is not None
            mesh, probes = specimen.mesh, specimen.relief.points
            ground = Ground(mesh.points, mesh.faces, SIDE * self._spacing)
            outward = -side if placement.inside_out else side
            points, misses = self._on_mesh(
                ground, mesh.faces if is_partial else mesh.rim, points, back(self._points), outward
            )
        probes = probes[evenly(np.ones(len(probes)), PROBES)]
        fitted = Ground.of(points, None, self._is_closed) if faces is None else Ground(points, faces)
        gap = float(misses.mean() + np.linalg.norm(fitted.nearest(probes) - probes, axis=1).mean()) / 2
        if self._riders is not None:
            points = self._riders.on(points, faces, side)
            feet = Ground(ground.points, ground.faces).nearest(points)
            heights = np.maximum(np.linalg.norm(feet - points, axis=1), np.abs(self._riders.heights))
            points = np.where(heights[:, None] < self._spacing / 2, feet, points)
        return Landed(points, gap, float(np.mean(misses > OVER_A_HOLE * self._spacing)), placement.pose.rotation)

    def _on_mesh(self, ground: Ground, rim: Array, points: Array, rest: Array, outward: float) -> tuple[Array, Array]:
        """The points, and how far each still is from the scan."""
        assert self._faces is not None
        faces, on_rim, misses = self._faces, np.zeros(len(ground.points), bool), np.zeros(len(points))
        on_rim[rim] = True
        normals, rows = outward * unit(point_normals(points, faces)), np.arange(len(points))
        for turn in range(UNFOLDINGS):
            corners, weights = ground.spots(points[rows], normals[rows])
            feet = carried(ground.points, corners, weights)
            distances = np.linalg.norm(feet - points[rows], axis=1)
            stays = (np.vecdot(on_rim[corners], weights) > 0.99) & (distances > OVER_A_HOLE * self._spacing)
            stays |= turn == UNFOLDINGS - 1  # what still folds is better off the scan
            points[rows[~stays]], misses[rows] = feet[~stays], distances * stays
            folded = self._hinges[_cosines(points, faces, self._hinges) < FOLDED]
            if not len(folded) or turn == UNFOLDINGS - 1:
                break
            rows = np.unique(faces[folded])
            self._smooth(points, rest, rows)
        return points, misses

    def _smooth(self, points: Array, rest: Array, rows: Array) -> None:
        """Give these points the mean displacement of their neighbours."""
        links = np.concatenate([self._edges, self._edges[:, ::-1]])
        here, there = links[np.isin(links[:, 0], rows)].T
        for _ in range(3):
            sums = np.zeros_like(points)
            np.add.at(sums, here, points[there] - rest[there])
            points[rows] = rest[rows] + sums[rows] / np.bincount(here)[rows, None]


def _cosines(points: Array, faces: Array, hinges: Array) -> Array:
    normals = unit(triangle_normals(points, faces))
    return np.einsum("hd,hd->h", normals.take(hinges[:, 0], axis=0), normals.take(hinges[:, 1], axis=0))


def _upward(points: Array, faces: Array | None, corners: Array, weights: Array) -> Array:
    if faces is None:
        return unit((points[corners[:, 1]] - points[corners[:, 0]])[:, ::-1] * (-1, 1))
    return unit(carried(unit(point_normals(points, faces)), corners, weights))
