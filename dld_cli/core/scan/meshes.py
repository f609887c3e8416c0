"""A raw mesh made fit to work on: welded, wound one way and facing outward."""

from dataclasses import dataclass, replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import JOINTS
from dld_cli.core.geometry.mesh import triangle_normals
from dld_cli.core.geometry.pieces import large_among, large_pieces
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import Similarity, principal_frame
from dld_cli.core.geometry.topology import edges_of, hinges_of, pieces_of, sides_of
from dld_cli.core.geometry.welding import welded
from dld_cli.core.kernels.tiles import tile_order

CLEARLY_OUTWARD = 0.15  # the mean of normal · offset, in radii, from which an open surface has an evident outside


@dataclass(frozen=True, eq=False)
class Mesh:
    """The faces are in `tile_order`. `rim` has the edges of the border."""

    points: Array
    faces: Array
    rim: Array
    is_cut: Array  # for each of those, whether the object goes on beyond it
    area: float
    is_sided: bool  # whether it is evident which side is outside
    piece_count: int = 1  # of the large separate pieces that it was read with

    @property
    def area_ratio(self) -> float:
        """Its area over that of a ball of its radius, or 1 if less. Thin walls make it large.

        So do several pieces, each of which needs its own points however far apart they lie.
        """
        return max(1.0, self.area / (4 * np.pi), (JOINTS.points_a_piece * min(self.piece_count, JOINTS.counted)) ** 0.5)

    def border(self) -> Array:
        """Places on the border that belongs to the shape."""
        return self._places_on(self.rim[~self.is_cut])

    def cuts(self) -> Array:
        """Places on the rest of it."""
        return self._places_on(self.rim[self.is_cut])

    def with_faces(self, points: Array, faces: Array) -> "Mesh":
        """A part of this mesh, with no cuts marked."""
        edges, uses = edges_of(faces)
        rim = edges[uses == 1]
        area = float(np.linalg.norm(triangle_normals(points, faces), axis=1).sum() / 2)
        return Mesh(
            points, faces.astype(np.int32), rim, np.zeros(len(rim), bool), area, self.is_sided, self.piece_count
        )

    def cropped(self, is_kept: Array) -> "Mesh":
        """The triangles with a corner that is kept, if there are any. Their new border is a cut."""
        faces = self.faces[is_kept[self.faces].any(axis=1)]
        if len(faces) in (0, len(self.faces)):
            return self
        on_border = np.zeros(len(self.points), bool)
        on_border[self.rim[~self.is_cut]] = True
        part = self.with_faces(self.points, faces)
        return replace(part, is_cut=np.logical_not(on_border[part.rim].all(axis=1)))

    def pieces(self) -> list["Mesh"]:
        """Each large piece, with the small ones nearest to it. All keep the whole's points."""
        if self.piece_count < 2:
            return [self]
        numbers = large_pieces(self.points, self.faces)
        return [self._piece(numbers == number) for number in range(numbers.max() + 1)]

    def _piece(self, is_own: Array) -> "Mesh":
        faces, on_rim = self.faces[is_own[self.faces[:, 0]]], is_own[self.rim[:, 0]]
        area = float(np.linalg.norm(triangle_normals(self.points, faces), axis=1).sum() / 2)
        return Mesh(self.points, faces, self.rim[on_rim], self.is_cut[on_rim], area, self.is_sided)

    def _places_on(self, edges: Array) -> Array:
        return np.concatenate([self.points[edges[:, 0]], self.points[edges].mean(axis=1)])


def on_its_axes(surface: Shape) -> tuple[Similarity, Mesh]:
    """The frame in which a mesh lies on its principal axes with a radius of one, and the mesh in that frame."""
    assert surface.faces is not None
    areas = np.linalg.norm(triangle_normals(surface.points, surface.faces), axis=1)
    frame = principal_frame(surface.points, np.bincount(surface.faces.ravel(), np.repeat(areas, 3), len(surface)))
    return frame, tidied(frame(surface.points), surface.faces)


def tidied(points: Array, faces: Array) -> Mesh:
    """For a mesh with a radius of one."""
    edges, uses = edges_of(faces)
    if (uses != 2).any():
        points, faces = welded(points, faces)
        edges, uses = edges_of(faces)
    faces = _wound_alike(faces)
    normals = triangle_normals(points, faces) / 2
    areas = np.linalg.norm(normals, axis=1)
    centres = (points[faces[:, 0]] + points[faces[:, 1]] + points[faces[:, 2]]) / 3
    pieces = pieces_of(edges, len(points))[faces[:, 0]]
    middles = np.stack([np.bincount(pieces, areas * column) for column in centres.T], axis=1)
    middles = middles / (np.bincount(pieces, areas)[:, None] + 1e-300)
    outflow = np.bincount(pieces, np.einsum("fd,fd->f", normals, centres - middles[pieces]))
    faces = np.where(outflow[pieces, None] < 0, faces[:, ::-1], faces)
    rim = edges[uses == 1]
    area = float(areas.sum())
    rim_length = np.linalg.norm(points[rim[:, 0]] - points[rim[:, 1]], axis=1).sum()
    is_sided = bool(rim_length < area**0.5 or np.abs(outflow).sum() > CLEARLY_OUTWARD * area)
    faces = faces[tile_order(centres)].astype(np.int32)
    piece_count = len(large_among(np.bincount(pieces, areas)))
    return Mesh(points.astype(np.float32), faces, rim, np.zeros(len(rim), bool), area, is_sided, piece_count)


def _wound_alike(faces: Array) -> Array:
    """Each face is linked with its neighbours in both its windings. A piece then falls in two, and one is taken."""
    sides, count = sides_of(faces).astype(np.int64), len(faces)
    if np.diff(np.sort(sides[:, 0] << 32 | sides[:, 1])).all():
        return faces
    hinges = hinges_of(faces)
    hinges = hinges[np.bincount(hinges.ravel(), minlength=len(sides))[hinges].max(axis=1) == 1]  # of two faces only
    clash = sides[hinges[:, 0], 0] == sides[hinges[:, 1], 0]
    here, there = (hinges // 3).T
    links = np.concatenate([[here, there + count * clash], [here + count, there + count * ~clash]], axis=1)
    pieces = pieces_of(links.T, 2 * count)
    sizes = np.bincount(pieces[:count], minlength=2 * count) * 2 * count + np.arange(2 * count)
    return np.where((sizes[pieces[count:]] > sizes[pieces[:count]])[:, None], faces[:, ::-1], faces)
