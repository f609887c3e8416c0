"""Structure sets without their scans. Each contour fills its slice, and the ROIs together tell where slices lie."""

from collections.abc import Sequence

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.io.formats.dicom.dataset import DicomFile, damaged, items, name_of, parsing
from dld_cli.io.formats.dicom.raster import Slice, rasterised
from dld_cli.io.formats.dicom.rois import Roi, normals_of
from dld_cli.io.formats.dicom.segmented import Mask, Segmented, names_of
from dld_cli.io.formats.dicom.slabs import FAR, common_step, distinct, layered, slabs_around, spacings, thicknesses
from dld_cli.io.formats.volume.grid import Segment, placement

_AS_LABELS = "export it with its scan as a label map"
# Contours often follow the rows of their scan. Pixels at this slope to those rows round each side up as often as down.
_SLOPE = (5**0.5 - 1) / 2


class StructureSet(Segmented):
    def __init__(self, file: DicomFile) -> None:
        with parsing():
            if "ROIContourSequence" not in file.header:
                raise damaged("it has no list of contours")
            described = items(file.header, "StructureSetROISequence")
            super().__init__(file.path, [(int(item.ROINumber), name_of(item, "ROIName")) for item in described])
            self.rois = {int(item.ROINumber): Roi(str(item.get("ReferencedFrameOfReferenceUID"))) for item in described}
            for item in items(file.header, "ROIContourSequence"):
                if (number := int(item.ReferencedROINumber)) in self.rois:
                    self.rois[number].add(item)
                elif items(item, "ContourSequence"):
                    raise damaged("it has contours of an ROI that it does not describe")
        self.normals = normals_of(list(self.rois.values()))

    def filled(self) -> list[Segment]:
        return [segment for segment in self.segments if self.rois[segment.value].contours]

    def emptiness(self, segments: Sequence[Segment]) -> str:
        has_lines = any(self.rois[segment.value].has_lines for segment in segments)
        return "closed contour, only points or open lines," if has_lines else "contour"

    def mask(self, segments: Sequence[Segment], as_fractions: bool) -> Mask | None:
        filled = [segment for segment in self.filled() if segment in segments]
        if not filled:
            return None
        axes = _axes(self._normal(filled))
        planes, slabs = [], []
        for segment in filled:
            roi = self.rois[segment.value]
            heights, contours = _planes(roi, axes)
            slabs.append(self._slabs(segment, heights, contours))
            planes += [(plane, roi.is_xor) for plane in contours]
        edges, spans = layered(np.vstack(slabs))
        slices = [Slice(*plane, slice(*span)) for plane, span in zip(planes, spans, strict=True)]
        voxels, origin, pixel = rasterised(slices, edges)
        if mixed := [segment for segment in filled if self.rois[segment.value].has_lines]:
            warn(f"has points or open lines among the contours of {names_of(mixed)}, which are left out.", self.path)
        affine = placement(axes * [[pixel], [pixel], [1]], origin @ axes[:2])
        return Mask(voxels, edges, affine, {segment.value for segment in filled})

    def _normal(self, segments: Sequence[Segment]) -> Array:
        first = self.rois[segments[0].value]
        if bent := [segment for segment in segments if self.rois[segment.value] not in self.normals]:
            cause = f"has contours in {names_of(bent)} that do not lie in parallel planes"
            raise DldError(cause, f"Choose other ROIs with --label, or {_AS_LABELS}")
        if apart := [segment for segment in segments if not self._are_alike(first, self.rois[segment.value])]:
            cause = f"has {names_of(apart)} on another scan or in other planes than {segments[0].name!r}"
            raise DldError(cause, "Choose ROIs of one scan with --label")
        return self.normals[first]

    def _are_alike(self, roi: Roi, other: Roi) -> bool:
        return self.normals.get(other) is self.normals[roi] and other.space == roi.space

    def _slabs(self, segment: Segment, heights: Array, contours: Sequence[list[Array]]) -> Array:
        """Skipped slices are empty, unless most are skipped: the ROI was then drawn on some and never interpolated."""
        thickness, skips = self._slicing(segment, heights)
        gaps = np.diff(heights)
        skips_within = skips & np.array([_overlap(*pair) for pair in zip(contours, contours[1:], strict=False)], bool)
        is_bridged = np.zeros(len(gaps), bool)
        if np.count_nonzero(skips_within) > max(len(gaps) / 2, 1):
            is_bridged = skips_within & (gaps <= FAR * np.median(gaps))
            message = f"has {segment.name!r} drawn on only some slices, and each is taken to reach half way to the next"
            warn(f"{message}; interpolate it where it was drawn for a truer shape.", self.path)
        if (skips_within & ~is_bridged).any():
            message = f"has slices without a contour within {segment.name!r}, which is in separate pieces there"
            warn(f"{message}; if it is one piece, interpolate it where it was drawn.", self.path)
        return slabs_around(heights, thickness, skips & ~is_bridged)

    def _slicing(self, segment: Segment, heights: Array) -> tuple[Array, Array]:
        """The thickness of the scan's slice at each height, and whether the scan has others between two heights."""
        roi = self.rois[segment.value]
        normal, peers = self.normals[roi], [one for one in self.normals if one is not roi and self._are_alike(roi, one)]
        others = [one.centres @ normal for one in peers]
        sharing = [other for other in others if _are_among(heights, other, roi.tolerance).any()]
        scan, places = distinct(np.concatenate([heights, *sharing]), roi.tolerance)
        if len(scan) == 1:
            stacks = [distinct(other, one.tolerance)[0] for other, one in zip(others, peers, strict=True)]
            longest = max(stacks, key=len, default=scan)
            if not roi.thickness and len(longest) == 1:
                cause = f"has {segment.name!r} on one slice only, and nothing that tells how thick a slice is"
                raise DldError(cause, _AS_LABELS.capitalize())
            return np.array([roi.thickness or np.median(np.diff(longest))]), np.zeros(0, bool)
        places, gaps = places[: len(heights)], np.diff(scan)
        steps = spacings(gaps, common_step(gaps, roi.thickness))
        has_both = sum((among := _are_among(scan, other, roi.tolerance))[:-1] & among[1:] for other in sharing)
        steps = np.where((has_both > 0) & (gaps <= FAR * steps), gaps, steps)  # other ROIs lack that slice too
        return thicknesses(steps)[places], (np.diff(places) > 1) | (gaps > 1.5 * steps)[places[:-1]]


def _axes(normal: Array) -> Array:
    """Two directions in the plane and the normal, a row each."""
    first = np.cross(normal, np.eye(3)[np.abs(normal).argmin()])
    first = first + _SLOPE * np.cross(normal, first)
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(normal, first), normal])


def _planes(roi: Roi, axes: Array) -> tuple[Array, list[list[Array]]]:
    """The heights of the planes, and the contours in each. One that is stored twice is not its own hole."""
    heights, places = distinct(roi.centres @ axes[2], roi.tolerance)
    planes: list[dict[int | bytes, Array]] = [{} for _ in heights]
    for index, (place, contour) in enumerate(zip(places, roi.contours, strict=True)):
        planes[place][index if roi.is_xor else np.unique(contour, axis=0).tobytes()] = contour @ axes[:2].T
    return heights, [list(plane.values()) for plane in planes]


def _are_among(heights: Array, others: Array, tolerance: float) -> Array:
    others = np.sort(others)
    return np.searchsorted(others, heights + tolerance) > np.searchsorted(others, heights - tolerance)


def _overlap(contours: list[Array], others: list[Array]) -> bool:
    """Whether the boxes around the contours of two planes do."""
    first, second = np.vstack(contours), np.vstack(others)
    return bool((first.min(axis=0) < second.max(axis=0)).all() and (second.min(axis=0) < first.max(axis=0)).all())
