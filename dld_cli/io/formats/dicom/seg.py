"""Segmentations: frames of bits or of fractions for each segment, or frames of labels for all."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.io.files.limits import check_limit
from dld_cli.io.formats.dicom.dataset import DicomFile, damaged, items, name_of, parsing
from dld_cli.io.formats.dicom.frames import AS_VOLUME, Groups, stack_of
from dld_cli.io.formats.dicom.pixels import Pixels
from dld_cli.io.formats.dicom.segmented import Mask, Segmented, held_grid
from dld_cli.io.formats.dicom.slabs import ROUNDING, layered
from dld_cli.io.formats.volume.grid import Grid, Segment, placement


class Segmentation(Segmented):
    """`owners` has each frame's segment. A label map has none, and `ground` is its value for no segment."""

    def __init__(self, file: DicomFile) -> None:
        header = file.header
        self.pixels = Pixels(file)
        with parsing():
            kind = header.get("SegmentationType") or "BINARY"
            if kind not in ("BINARY", "FRACTIONAL", "LABELMAP"):
                raise DldError("is a segmentation that is not binary, fractional or a label map", AS_VOLUME)
            self.full = max(int(header.get("MaximumFractionalValue") or 255), 1) if kind == "FRACTIONAL" else None
            self.ground = int(header.get("PixelPaddingValue") or 0) if kind == "LABELMAP" else None
            names = [(int(one.SegmentNumber), name_of(one, "SegmentLabel")) for one in items(header, "SegmentSequence")]
            super().__init__(file.path, [(number, name) for number, name in names if number != self.ground])
            groups = Groups(header, self.pixels.count)
            self.owners = None if kind == "LABELMAP" else self._owners(groups)
            self.stack = stack_of(groups)
        if len(set(zip(self.stack.slices, self.owners or [0] * self.pixels.count, strict=True))) < self.pixels.count:
            raise DldError("has several frames of one segment in one place, as a series in time has", AS_VOLUME)
        check_limit(self.pixels.rows * self.pixels.columns * len(self.stack.slabs), "voxels")

    def _owners(self, groups: Groups) -> list[int]:
        known = [segment.value for segment in self.segments]
        only = known[0] if len(known) == 1 else -1
        frames = groups.of("SegmentIdentificationSequence")
        return self._described([int(frame.get("ReferencedSegmentNumber", only)) for frame in frames])

    def _described(self, values: list[int]) -> list[int]:
        if not set(values) <= {segment.value for segment in self.segments}:
            raise damaged("it has frames or pixels of a segment that it does not describe")
        return values

    def filled(self) -> list[Segment]:
        found = {value for _, _, values, _ in self._frames(self.segments, False) for value in values}
        return [segment for segment in self.segments if segment.value in found]

    def emptiness(self, segments: Sequence[Segment]) -> str:
        return "voxel" if self.full is None else "voxel with a fraction of a half or more (--level sets another)"

    def mask(self, segments: Sequence[Segment], as_fractions: bool) -> Mask | None:
        edges, spans = layered(self.stack.slabs)
        pieces, filled, blank = [], set(), set()
        for index, inside, values, is_blank in self._frames(segments, as_fractions):
            filled.update(values)
            blank.update([index] if is_blank else [])
            if values:
                rows, columns = (np.flatnonzero(inside.any(axis=axis))[[0, -1]] + [0, 1] for axis in (1, 0))
                box = np.array([spans[index], rows, columns])
                pieces.append((box, inside[slice(*rows), slice(*columns)].copy()))
        if not pieces:
            return None
        if self.stack.doubt:
            warn(f"{self.stack.doubt}; check the shape.", self.path)
        # Only a file that keeps an empty frame at an end shows where the scan ends.
        ends = (1, len(edges) - 2) if blank & {0, len(spans) - 1} else (0, len(edges) - 1)
        bounds = np.array([ends, (0, self.pixels.rows), (0, self.pixels.columns)])
        voxels, (first, row, column) = _joined(pieces, bounds)
        affine = self.stack.affine @ placement(np.eye(3), np.array([column, row, 0]))
        voxels = voxels * np.float32(1 / self.full) if as_fractions and self.full else voxels
        return Mask(voxels, edges[first : first + len(voxels) + 1], affine, filled)

    def grid(self) -> Grid:
        middles, sizes = self.stack.slabs.mean(axis=1), np.diff(self.stack.slabs)
        places = (middles - middles[0]) / np.median(sizes)
        if np.ptp(sizes) > 2 * ROUNDING * sizes.min():
            raise DldError("has slices at uneven distances, and so no one grid", "Give the scan as .nii.gz or .nrrd")
        layers = np.cumsum(np.rint(np.diff(places, prepend=0))).astype(np.int64)
        shape = (int(layers[-1]) + 1, self.pixels.rows, self.pixels.columns)
        check_limit(math.prod(shape), "voxels")
        voxels = np.zeros(shape, np.uint8)
        for index, inside, _, _ in self._frames(self.segments, False):
            voxels[layers[index]] |= inside
        step = np.ptp(middles) / layers[-1] if layers[-1] else sizes.min()
        affine = self.stack.affine @ placement(np.diag([1, 1, step]), np.array([0, 0, middles[0]]))
        return held_grid(voxels, affine, self.path)

    def _frames(self, segments: Sequence[Segment], as_fractions: bool) -> Iterator[tuple[int, Array, set[int], bool]]:
        """For each frame of these segments: its slice, what is inside, whose that is, and whether it is all blank."""
        numbers = {segment.value for segment in segments}
        wanted = {index for index in range(self.pixels.count) if self.owners is None or self.owners[index] in numbers}
        for index, frame in self.pixels.frames(wanted):
            if self.owners is None:
                present = self._described([int(value) for value in np.unique(frame[frame != self.ground])])
                values = numbers.intersection(present)
                yield self.stack.slices[index], np.isin(frame, list(values)), values, not present
            else:
                inside = frame if as_fractions and self.full else frame >= ((self.full or 1) + 1) // 2
                yield self.stack.slices[index], inside, {self.owners[index]} if inside.any() else set(), not frame.any()


def _joined(pieces: Sequence[tuple[Array, Array]], bounds: Array) -> tuple[Array, Array]:
    """The voxels around the pieces, with an empty border where the (3, 2) bounds allow one, and their first corner."""
    boxes = np.array([box for box, _ in pieces])
    corner = np.maximum(boxes[:, :, 0].min(axis=0) - 1, bounds[:, 0])
    shape = np.minimum(boxes[:, :, 1].max(axis=0) + 1, bounds[:, 1]) - corner
    check_limit(math.prod(shape.tolist()), "voxels")
    voxels = np.zeros(shape, np.result_type(np.uint8, pieces[0][1]))
    for box, inside in pieces:
        place = voxels[tuple(slice(*span) for span in box - corner[:, None])]
        np.maximum(place, inside, out=place)
    return voxels, corner
