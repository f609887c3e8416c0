"""The surface round each landmark of one fit, laid on another fit by an affine map of its own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import PATCHES
from dld_cli.core.geometry.barycentric import ClosestPoints
from dld_cli.core.geometry.mesh import triangle_normals, unit, vertex_normals
from dld_cli.core.geometry.similarity import best_rotation, mirror_matrix
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.tiles import tile_order


class FitSurface:
    """A fit that patches are laid on. Here it has an area of one, and lies round the origin."""

    def __init__(self, points: Array, faces: Array, mirrored: bool) -> None:
        self.mirrored = mirrored
        self.centre = points.mean(axis=0)
        self.root_area = float(np.linalg.norm(triangle_normals(points, faces), axis=1).sum() / 2) ** 0.5
        self.points = self.normalised(points)
        self.normals = unit(vertex_normals(self.points, faces))
        self._faces = faces

    def normalised(self, places: Array) -> Array:
        return (places - self.centre) / self.root_area

    @cached_property
    def closest_points(self) -> ClosestPoints:
        faces = self._faces[tile_order(self.points[self._faces[:, 0]])]
        return ClosestPoints(self.points, faces, PATCHES.normal_weight)


@dataclass(frozen=True, eq=False)
class Patches:
    """L of them, with K points each."""

    rows: Array  # (L, K), of the model's points
    offsets: Array  # (L, K, 3), from the landmark and in the patch's radii, on the model's side
    weights: Array  # (L, K), with sums of one

    @classmethod
    def of(cls, fit: FitSurface, landmarks: Array) -> "Patches":
        places = fit.normalised(landmarks)
        distances, rows = nearest(fit.points, places, max(8, round(PATCHES.share * len(fit.points))))
        radii = np.minimum(np.hypot(PATCHES.radius, distances[:, :1]), distances[:, -1:])
        weights = (1 - (distances / radii) ** 2).clip(0) + 1e-3
        offsets = (fit.points[rows] - places[:, None]) / radii[..., None] @ mirror_matrix(3, fit.mirrored)
        return cls(rows, offsets, weights / weights.sum(axis=1, keepdims=True))

    def onto(self, fit: FitSurface) -> Array:
        """The (L, 3) landmarks on the fit, by ICP from where the correspondence puts each patch."""
        basis = np.concatenate([self.offsets, np.ones_like(self.offsets[..., :1])], axis=2)
        start = self._similarities(fit)
        places = basis @ start
        facing = fit.normals[self.rows.ravel()]
        products = np.einsum("lk,lka,lkb->lkab", self.weights, basis, basis).reshape(*self.rows.shape, 16)
        ridge = np.diag(np.tile([PATCHES.stiffness] * 3 + [PATCHES.anchoring], 3))
        change = np.zeros_like(start)
        for _ in range(PATCHES.steps):
            feet = fit.closest_points.locate((places + basis @ change).reshape(-1, 3), facing)
            gaps = feet.interpolate(fit.points).reshape(places.shape) - places
            normals = unit(feet.interpolate(fit.normals)).reshape(places.shape)
            metrics = normals[..., None] * normals[..., None, :] + PATCHES.point_to_point * np.eye(3)
            sums = metrics.reshape(*self.rows.shape, 9).swapaxes(1, 2) @ products
            matrices = sums.reshape(-1, 3, 3, 4, 4).swapaxes(2, 3).reshape(-1, 12, 12) + ridge
            forces = np.einsum("lk,lkij,lkj->lik", self.weights, metrics, gaps) @ basis
            change = np.linalg.solve(matrices, forces.reshape(-1, 12, 1)).reshape(-1, 3, 4).swapaxes(1, 2)
        return (start + change)[:, 3] * fit.root_area + fit.centre

    def _similarities(self, fit: FitSurface) -> Array:
        """(L, 4, 3) maps of the offsets, with a one appended, to the same rows of the fit."""
        flip = mirror_matrix(3, fit.mirrored)
        ours, theirs, weights = self.offsets @ flip, fit.points[self.rows], self.weights[:, None]
        our_centres, their_centres = weights @ ours, weights @ theirs
        ours = ours - our_centres
        covariances = (theirs.swapaxes(1, 2) * weights) @ ours
        turns = best_rotation(covariances)
        scales = (covariances * turns).sum(axis=(1, 2)) / np.einsum("lk,lkd,lkd->l", self.weights, ours, ours)
        maps = scales[:, None, None] * turns.swapaxes(1, 2)
        return np.concatenate([flip @ maps, their_centres - our_centres @ maps], axis=1)
