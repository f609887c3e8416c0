"""What SEG and RTSTRUCT share: segments that may overlap, of which only those chosen become a mask and a surface."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, listed, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.files.options import current_options, using
from dld_cli.io.formats.dicom.dataset import damaged
from dld_cli.io.formats.volume.choice import labels_meant
from dld_cli.io.formats.volume.grid import Grid, Segment, placement
from dld_cli.io.formats.volume.surface import surface_of


@dataclass(frozen=True, eq=False, kw_only=True)
class HeldGrid(Grid):
    """A grid whose voxels are in memory, with the fastest axis last."""

    voxels: Array

    def blocks(self) -> Iterator[Array]:
        return (plane.reshape(-1, 1) for plane in self.voxels)


def held_grid(voxels: Array, affine: Array, path: Path) -> Grid:
    return HeldGrid(size=voxels.shape[::-1], dtype=voxels.dtype, affine=affine, file=path, packing="raw", voxels=voxels)


@dataclass(frozen=True)
class Mask:
    """(layers, rows, columns) `voxels`, whose layers lie between the heights `edges`.

    `affine` takes a column, a row and a height to LPS. `filled` has the numbers of the segments that are in it.
    """

    voxels: Array
    edges: Array
    affine: Array
    filled: set[int]

    def surface(self, path: Path, level: float | None) -> Shape:
        """Made as if the layers were even, and then stretched to their heights."""
        step = float(np.median(np.diff(self.edges)[self.voxels.any(axis=(1, 2))]))
        even = self.affine @ placement(np.diag([1, 1, step]), np.array([0, 0, self.edges[0] + step / 2]))
        with using(replace(current_options(), label=("1",) if level is None else None, level=level)):
            shape = surface_of(held_grid(self.voxels, even, path), str(path))
        ends = shape.grid_ends
        if ends is not None:
            ends = np.stack([self._stretched(ends[:, 0], step), ends[:, 1]], axis=1)
        return replace(shape, points=self._stretched(shape.points, step), grid_ends=ends)

    def _stretched(self, points: Array, step: float) -> Array:
        even = self.edges[0] + step * np.arange(len(self.edges))
        heights = (points - self.affine[:3, 3]) @ np.linalg.inv(self.affine[:3, :3])[2]
        return points + np.interp(heights, even, self.edges - even)[:, None] * self.affine[:3, 2]


class Segmented(ABC):
    """A segment's value is its number in the file."""

    def __init__(self, path: Path, names: Sequence[tuple[int, str]]) -> None:
        self.path = path
        self.segments = tuple(Segment(name or str(number), 0, number) for number, name in names)
        if len(dict(names)) < len(names):
            raise damaged("two of its segments have one number")

    @abstractmethod
    def filled(self) -> list[Segment]:
        """The segments that are not empty."""

    @abstractmethod
    def mask(self, segments: Sequence[Segment], as_fractions: bool) -> Mask | None:
        """Their union, or None if it is empty."""

    @abstractmethod
    def emptiness(self, segments: Sequence[Segment]) -> str:
        """What these empty segments lack, to follow "has no"."""

    def numbers_meant(self, label: Sequence[str], *, skip_unknown: bool = False) -> list[int]:
        named = replace(held_grid(np.zeros((1, 1, 1), np.uint8), np.eye(4), self.path), segments=self.segments)
        return [value for _, value in labels_meant(named, label, skip_unknown=skip_unknown)]

    def chosen(self, label: Sequence[str] | None) -> list[Segment] | None:
        if label is None:
            return None
        known = {segment.value: segment for segment in self.segments}
        return [known.get(value, Segment(str(value), 0, value)) for value in dict.fromkeys(self.numbers_meant(label))]

    def surface(self, chosen: Sequence[Segment] | None, level: float | None = None) -> Shape:
        """Of the chosen segments together, or else of all."""
        mask = self.mask(self.segments if chosen is None else chosen, level is not None)
        if mask is None:
            if chosen is None or not (filled := self.filled()):
                cause = f"is empty: it has no {self.emptiness(self.segments)} in any segment"
                raise DldError(cause, "Check that the segmentation was saved")
            raise DldError(self._lacking(chosen), f"Choose --label from {names_of(filled)}")
        if empty := [segment for segment in chosen or () if segment.value not in mask.filled]:
            warn(f"{self._lacking(empty)}; its labels are {names_of(self.filled())}.", self.path)
        return mask.surface(self.path, level)

    def _lacking(self, segments: Sequence[Segment]) -> str:
        if unknown := [segment.value for segment in segments if segment not in self.segments]:
            return f"has no segment with the number {listed(unknown)}"
        return f"has no {self.emptiness(segments)} in {names_of(segments)}, which is therefore empty"


def names_of(segments: Sequence[Segment]) -> str:
    return listed(repr(segment.name) for segment in segments)
