"""The closed contours of a structure set's ROIs, and the planes that they lie in."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from pydicom import Dataset

from dld_cli.core.arrays import Array
from dld_cli.io.formats.dicom.dataset import damaged, items, numbers

_XOR = "CLOSEDPLANAR_XOR"
_CLOSED, _OPEN = ("CLOSED_PLANAR", _XOR), ("POINT", "OPEN_PLANAR", "OPEN_NONPLANAR")
# Coordinates are rounded to as little as 0.1 mm. That many millimetres are allowed, or less in a tiny ROI.
_ROUNDED, _OF_EXTENT = 0.1, 0.01


@dataclass(eq=False)
class Roi:
    """`space` tells its frame of reference from others. `thickness` is that of a slice, or 0 if it is not stated."""

    space: str
    contours: list[Array] = field(default_factory=list)
    is_xor: bool = False
    has_lines: bool = False
    thickness: float = 0

    def add(self, item: Dataset) -> None:
        """Take an item of the ROI Contour Sequence."""
        for planes in items(item, "SourcePixelPlanesCharacteristicsSequence"):
            self.thickness = numbers(planes, "SpacingBetweenSlices").max(initial=0)
        for contour in items(item, "ContourSequence"):
            kind, values = contour.get("ContourGeometricType"), numbers(contour, "ContourData")
            if kind not in _CLOSED + _OPEN or len(values) % 3 or "ContourData" not in contour:
                raise damaged("a contour has no known type, or lacks coordinates")
            self.is_xor |= kind == _XOR
            self.has_lines |= kind in _OPEN
            self.thickness = self.thickness or numbers(contour, "ContourSlabThickness").max(initial=0)
            if kind in _CLOSED and _has_area(values.reshape(-1, 3)):
                self.contours.append(values.reshape(-1, 3))

    @cached_property
    def centres(self) -> Array:
        return np.array([contour.mean(axis=0) for contour in self.contours])

    @cached_property
    def spokes(self) -> Array:
        """Every point, from the centre of its contour."""
        return np.vstack([contour - centre for contour, centre in zip(self.contours, self.centres, strict=True)])

    @cached_property
    def tolerance(self) -> float:
        """How far apart two heights in one plane may be."""
        return min(_ROUNDED, _OF_EXTENT * 2 * float(np.linalg.norm(self.spokes, axis=1).max()))

    def lies_across(self, normal: Array) -> bool:
        return bool(np.abs(self.spokes @ normal).max() <= 1.5 * self.tolerance)


def normals_of(rois: Sequence[Roi]) -> dict[Roi, Array]:
    """That of each ROI with parallel, flat contours. Small ROIs get the very normal of a large one, which is surer."""
    normals: dict[Roi, Array] = {}
    known: list[Array] = []
    for roi in sorted((roi for roi in rois if roi.contours), key=lambda roi: -np.square(roi.spokes).sum()):
        own = np.linalg.eigh(roi.spokes.T @ roi.spokes)[1][:, 0]
        own *= np.sign(own[np.abs(own).argmax()])
        normal = next(filter(roi.lies_across, [*known, own]), None)
        if normal is not None:
            normals[roi] = normal
            known += [own] if normal is own else []
    return normals


def _has_area(points: Array) -> bool:
    if len(points) < 3:
        return False
    spokes = points - points.mean(axis=0)
    _, second, first = np.linalg.eigvalsh(spokes.T @ spokes)
    return bool(second > 1e-12 * first)
