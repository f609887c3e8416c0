"""All the work on a target that does not depend on the model."""

from functools import cached_property

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import Similarity
from dld_cli.core.geometry.topology import compacted
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.tiles import tile_order
from dld_cli.core.quantiles import median, quantile
from dld_cli.core.scan.caps import Cap, find_caps, is_on_caps, known_caps, with_known
from dld_cli.core.scan.clutter import Neighbourhoods, without_loose_points, without_supports
from dld_cli.core.scan.points import check_extent, surface_points, thinned, usable_points
from dld_cli.core.scan.view import View
from dld_cli.core.tuning import CLEANING

GRID = 1e-5  # of the scan's size: points closer than this coincide
FARTHEST = 1e6  # strays are brought in to here, where float32 can still square them


class Scan:
    """A target, cleaned and ordered, and the ways in which it can be seen. Any number of fitters may share it.

    `frame` leads from the target's coordinates to centred ones of order one.
    """

    def __init__(self, shape: Shape, surfaces: str = "outer") -> None:
        self.shape, self.points, self.surfaces = shape, usable_points(shape), surfaces
        if shape.faces is not None:
            from dld_cli.core.geometry.surfaces import counted_surface  # a cloud needs none of its kernels

            shape = counted_surface(shape, surfaces)
            self.points = self.points if shape is self.shape else shape.points
        self.counted, self.is_trimmed = shape, shape is not self.shape
        sample = thinned(surface_points(shape, self.points))
        check_extent(sample, shape.source)
        middle = median(sample)
        distances = np.linalg.norm(sample - middle, axis=1)
        unit = median(distances[distances > GRID * quantile(distances, 0.95)])
        self.frame = Similarity(float(1 / unit), np.eye(len(middle)), -middle / unit)
        sample = _without_repeats(np.clip((sample - middle) / unit, -FARTHEST, FARTHEST))
        self._raw = Neighbourhoods.of(sample[tile_order(np.clip(sample, -8, 8))])
        self._solid = without_loose_points(self._raw)
        if self._solid is not self._raw:  # a second pass takes chance clumps that the first leaves stranded
            self._solid = without_loose_points(self._solid)
        self._clean = without_supports(self._solid)
        self.has_support = self._clean is not self._solid
        self.has_surface = bool(
            len(self._clean.points) >= CLEANING.fewest and median(self._clean.thickness) <= CLEANING.thickest
        )
        self.surface = self._view(self._clean, self._clean.areas)

    @cached_property
    def caps(self) -> list[Cap]:
        """The flat faces that may close a cut, certain or not, in the coordinates that `frame` leads to."""
        if not self.has_surface or self.points.shape[1] != 3:
            return []
        area = float(np.pi * np.mean(self._solid.radii**2) * len(self._solid.points) / CLEANING.neighbours)
        known = known_caps(self.shape, self.frame, self._solid.points, area)
        return with_known(known, find_caps(self._clean.points, self._clean.normals) + self.support_caps)

    @cached_property
    def support_caps(self) -> list[Cap]:
        """Those that are so large that they were set aside as a table."""
        if not self.has_support:
            return []
        caps = find_caps(self._solid.points, self._solid.normals)
        return [cap for cap in caps if median(nearest(self._clean.points, cap.points, tiled=True)[0]) > cap.skin]

    @property
    def certain_caps(self) -> list[Cap]:
        return [cap for cap in self.caps if cap.is_certain]

    @cached_property
    def open_surface(self) -> View:
        """Without the certain caps, which are neither object nor clutter."""
        caps = self.certain_caps
        points = self._clean.points[~is_on_caps(caps, self._clean.points)]
        near = Neighbourhoods.of(points[tile_order(points)])  # anew, since a cap bends the normals along its rim
        everything = self._raw.points[~is_on_caps(caps, self._raw.points)]
        return View(near, near.areas, everything, self.frame)

    @cached_property
    def surface_with_support(self) -> View:
        """For an object that has a flat side of its own."""
        return self._view(self._solid, self._solid.areas)

    @cached_property
    def scatter(self) -> View:
        """Every point counts alike, and only far strays are left out."""
        near = self._raw.without(np.linalg.norm(self._raw.points, axis=1) > CLEANING.stray_width)
        return self._view(near, np.full(len(near.points), 1 / len(near.points)))

    def surface_without_caps(self) -> Shape:
        """A mesh's counted surface, less the triangles of its certain caps. A cloud stays as it is."""
        mesh = self.counted
        if mesh.faces is None or not self.certain_caps:
            return mesh
        faces = mesh.faces[np.isfinite(mesh.points[mesh.faces]).all(axis=(1, 2))]
        middles = np.clip(self.frame(mesh.points[faces].mean(axis=1)), -FARTHEST, FARTHEST)
        points, faces = compacted(mesh.points, faces[~is_on_caps(self.certain_caps, middles)])
        return Shape(points, faces, source=mesh.source)

    def _view(self, near: Neighbourhoods, weights: Array) -> View:
        return View(near, weights, self._raw.points, self.frame)


def _without_repeats(points: Array) -> Array:
    """One point of those that coincide, which would otherwise make their neighbourhood look dense."""
    cells = np.rint(points / GRID).astype(np.int64) @ (1, 0x3779B97F4A7C15, 0x2545F4914F6CDD1D)[: points.shape[1]]
    if np.diff(np.sort(cells)).all():
        return points
    kept = np.unique(cells, return_index=True)[1]
    return points[np.sort(kept)] if len(kept) > points.shape[1] else points
