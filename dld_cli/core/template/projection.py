"""The last step of a fit: its points are put on the scan and drawn into its tips, and folds are smoothed out."""

from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import PROJECTING, SCREENING, TIPS
from dld_cli.core.geometry.barycentric import Barycentric, ClosestPoints, Embedding
from dld_cli.core.geometry.mesh import unit, vertex_normals
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.geometry.similarity import best_rotation
from dld_cli.core.geometry.topology import edges_of, hinges_of, pieces_of
from dld_cli.core.kernels.tiles import tile_order
from dld_cli.core.scan.specimen import Specimen, SurfaceSpecimen
from dld_cli.core.template.correspondence import Correspondence, PointState
from dld_cli.core.template.distortion import hinge_cosines
from dld_cli.core.template.mesh import TemplateMesh
from dld_cli.core.template.tips import TipPull, corners_of

Scanned = TypeVar("Scanned", bound=Specimen, contravariant=True)


@dataclass(frozen=True, eq=False)
class Projected:
    """The model's points, in the frame of the scan that they were put on."""

    points: Array
    gap: float  # the mean distance between fit and scan, over both directions
    states: Array  # a `PointState` for each point
    unseen: float  # the share of the template's points that are not seen
    rotation: Array  # from the scan's frame to the template's
    is_left_out: Array | None = None  # for each sample of the scan's overview, where the template is cut
    uncovered: float = 0.0  # the share of the scan that lies far from the fit, where the template is not cut


class Projection(Protocol[Scanned]):
    def __call__(self, fit: Correspondence, specimen: Scanned, *, is_partial: bool = False) -> Projected:
        """If the scan `is_partial`, every point that is far from it stays."""

    def laid_out(self, points: Array, mirrored: bool) -> Array:
        """The points that it puts out, with the template's at `points`."""


class MeshProjection:
    """For one template. With an `embedding`, its points are put out in place of the template's own."""

    def __init__(self, template: TemplateMesh, embedding: Embedding | None = None) -> None:
        points, faces = template.points, template.faces
        self._points = points
        self._root_area = template.root_area
        self._is_cut = template.cuts is not None
        self._faces = faces[tile_order(points[faces[:, 0]])]
        self._embedding = embedding
        self._edges = edges_of(faces)[0]
        self._spacing = float(np.linalg.norm(np.diff(points[self._edges], axis=1), axis=2).mean())
        hinges = hinges_of(self._faces) // 3
        self._flat_hinges = hinges[hinge_cosines(points, self._faces, hinges) > np.cos(np.radians(PROJECTING.flat))]
        self._tips = TipPull(self._faces, len(points), self._spacing)

    def __call__(self, fit: Correspondence, specimen: SurfaceSpecimen, *, is_partial: bool = False) -> Projected:
        mesh, probes = specimen.mesh, specimen.probes()
        to_scan = fit.pose.inverse()
        outward = -1 if fit.mirrored != fit.inside_out else 1
        surface = ClosestPoints(mesh.points, mesh.faces, PROJECTING.normal_weight * self._spacing)
        on_rim = np.zeros(len(mesh.points), bool)
        on_rim[mesh.rim] = True
        on_border = on_rim | is_partial

        points = to_scan(fit.points.astype(float))
        is_shown = fit.states == PointState.SEEN
        rest = to_scan(self._points)
        misses = self._project(points, rest, outward, surface, mesh.points, on_border, is_shown)
        if self._draw_into_tips(points, outward, surface, corners_of(mesh), is_free=misses == 0):
            misses = self._project(points, rest, outward, surface, mesh.points, on_border, is_shown)
        is_missing = misses > PROJECTING.over_a_hole * self._spacing
        if len(mesh.rim) and (is_off := (misses > 0) & ~is_missing).any():  # where unfolding has left it past a rim
            is_missing[is_off] = _are_on(surface.locate(points[is_off], np.zeros_like(points[is_off])), on_rim)
        states = np.where(is_shown & is_missing, PointState.MISSING, fit.states)
        unseen = float(np.mean(states != PointState.SEEN))
        fitted = ClosestPoints(points, self._faces)
        is_left_out, uncovered = None, 0.0
        if not self._is_cut:
            distances = fitted.distances(probes[even_rows(len(probes), PROJECTING.probes)])
            uncovered = float(np.mean(distances > SCREENING.far_off * self._root_area * to_scan.scale))
        else:
            is_left_out = fitted.distances(probes) > self._spacing * to_scan.scale
            probes = probes if is_left_out.all() else probes[~is_left_out]
        gap = mean_gap(misses[is_shown] if is_shown.any() else misses, fitted, probes)
        if self._embedding is not None:
            normals = outward * self._embedding.normals(points, self._faces)
            laid, states = self.laid_out(points, fit.mirrored), self._embedding.places.nearest(states)
            feet = surface.locate(laid, normals)
            points = snapped(laid, feet.interpolate(mesh.points), self._embedding, self._spacing)
            is_over_a_hole = (points == laid).all(axis=1) & _are_on(feet, on_rim)
            states = np.where(is_over_a_hole & (states == PointState.SEEN), PointState.MISSING, states)
        return Projected(points, gap, states.astype(np.int8), unseen, fit.pose.rotation, is_left_out, uncovered)

    def laid_out(self, points: Array, mirrored: bool) -> Array:
        return points if self._embedding is None else self._embedding.on(points, self._faces, mirrored)

    def _project(
        self,
        points: Array,
        rest: Array,
        outward: int,
        surface: ClosestPoints,
        vertices: Array,
        on_border: Array,
        is_shown: Array,
    ) -> Array:
        """Move `points` onto the surface, and return how far each still is from it."""
        normals = outward * unit(vertex_normals(points, self._faces))
        misses = np.zeros(len(points))
        rows = np.arange(len(points))
        for turn in range(1, PROJECTING.unfoldings + 1):
            places = surface.locate(points[rows], normals[rows])
            feet = places.interpolate(vertices)
            distances = np.linalg.norm(feet - points[rows], axis=1)
            if turn == PROJECTING.unfoldings:  # what still folds is better off the scan
                misses[rows] = distances
                break
            stays = ~is_shown[rows] | (
                _are_on(places, on_border) & (distances > PROJECTING.over_a_hole * self._spacing)
            )
            points[rows[~stays]] = feet[~stays]
            misses[rows] = np.where(stays, distances, 0)
            rows = self._folded(points)
            if not len(rows):
                break
            self._smooth(points, rest, rows)
        return misses

    def _draw_into_tips(
        self, points: Array, outward: int, surface: ClosestPoints, corners: Array, is_free: Array
    ) -> bool:
        """Slide `points` along the surface, and say whether any has moved."""
        for step in range(TIPS.steps):
            field, corners = self._tips(points, outward, corners, is_free)
            rows = np.flatnonzero(is_free & (np.linalg.norm(field, axis=1) > TIPS.still * self._spacing))
            if not len(rows):
                return step > 0
            points[rows] += field[rows]
            normals = outward * unit(vertex_normals(points, self._faces))
            points[rows] = surface.nearest(points[rows], normals[rows])
        return TIPS.steps > 0

    def _folded(self, points: Array) -> Array:
        """The rows of the corners of folded triangles."""
        cosines = hinge_cosines(points, self._faces, self._flat_hinges)
        return np.unique(self._faces[self._flat_hinges[cosines < np.cos(np.radians(PROJECTING.folded))]])

    def _smooth(self, points: Array, rest: Array, rows: Array) -> None:
        """Give these points the mean displacement of their neighbours, from a `rest` that is turned as they are."""
        links = np.concatenate([self._edges, self._edges[:, ::-1]])
        here, there = links[np.isin(links[:, 0], rows)].T
        patches = np.unique(pieces_of(np.column_stack([here, there]), len(points))[here], return_inverse=True)[1]
        spans = rest[here] - rest[there]
        products = np.zeros((patches.max() + 1, 3, 3))
        np.add.at(products, patches, (points[here] - points[there])[:, :, None] * spans[:, None])
        spans = np.einsum("lij,lj->li", best_rotation(products)[patches], spans)
        for _ in range(3):
            sums = np.zeros_like(points)
            np.add.at(sums, here, points[there] + spans)
            points[rows] = sums[rows] / np.bincount(here)[rows, None]


def _are_on(places: Barycentric, is_marked: Array) -> Array:
    """Whether each lies on a marked point, or on an edge between two."""
    return np.vecdot(is_marked[places.corners], places.weights) > 0.99


def mean_gap(misses: Array, fit: ClosestPoints, probes: Array) -> float:
    """Over both directions. `misses` are the distances from the fit to the scan."""
    back = fit.distances(probes[even_rows(len(probes), PROJECTING.probes)])
    return float(misses.mean() + back.mean()) / 2


def snapped(points: Array, feet: Array, embedding: Embedding, spacing: float) -> Array:
    """Embedded points go to their `feet` on the scan, unless they lie well off it or off the template."""
    heights = np.maximum(np.linalg.norm(feet - points, axis=1), np.abs(embedding.heights))
    return np.where(heights[:, None] < spacing / 2, feet, points)
