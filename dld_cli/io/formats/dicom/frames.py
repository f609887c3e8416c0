"""Where the frames of a SEG lie, and which segment each belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydicom import Dataset

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.io.formats.dicom.dataset import damaged, items, numbers
from dld_cli.io.formats.dicom.slabs import ROUNDING, common_step, distinct, slabs_around, spacings, thicknesses
from dld_cli.io.formats.volume.grid import placement

AS_VOLUME = "Export the segmentation of one 3-D scan, as SEG, .nii.gz or .seg.nrrd"

_ALIKE = 1e-3  # how far the cosines and the pixels' sizes of two frames may differ
_ASIDE = 0.25  # how many pixels a frame may lie beside the stack


class Groups:
    """A frame's values are its own, or shared by all, or else at the top of the header."""

    def __init__(self, header: Dataset, count: int) -> None:
        self.header = header
        self.shared = next(iter(items(header, "SharedFunctionalGroupsSequence")), Dataset())
        self.own = items(header, "PerFrameFunctionalGroupsSequence") or [Dataset()]
        if "NumberOfFrames" not in header:  # the first frame was cut out of a longer file
            self.own = self.own[:1]
        if header.get("DimensionOrganizationType") == "TILED_FULL" or "TotalPixelMatrixRows" in header:
            raise DldError("is the segmentation of a microscope's slide, not of a volume", AS_VOLUME)
        if len(self.own) != count:
            raise damaged("it does not describe as many frames as it states")

    def of(self, sequence: str) -> list[Dataset]:
        shared = next(iter(items(self.shared, sequence)), self.header)
        return [next(iter(items(frame, sequence)), shared) for frame in self.own]


@dataclass(frozen=True)
class Stack:
    """`affine` takes a column, a row and a height to LPS. `slices` has each frame's row of `slabs`."""

    affine: Array
    slabs: Array
    slices: Array
    doubt: str


def stack_of(groups: Groups) -> Stack:
    measures = groups.of("PixelMeasuresSequence")
    cosines = _values(groups.of("PlaneOrientationSequence"), "ImageOrientationPatient", 6)
    sizes = _values(measures, "PixelSpacing", 2)
    positions = _values(groups.of("PlanePositionSequence"), "ImagePositionPatient", 3)
    normal = np.cross(cosines[0, :3], cosines[0, 3:])
    if abs(np.linalg.norm(normal) - 1) > ROUNDING or sizes.min() <= 0:
        raise damaged("its frames have no direction or no spacing")
    if np.ptp(cosines, axis=0).max() > _ALIKE or (np.ptp(sizes, axis=0) > _ALIKE * sizes[0]).any():
        raise DldError("has frames that differ in direction or in the size of their pixels", AS_VOLUME)
    normal /= np.linalg.norm(normal)
    heights, slices = distinct(positions @ normal, ROUNDING * sizes.min())
    affine = _affine(cosines[0].reshape(2, 3) * sizes[0, ::-1, None], normal, positions)
    spacing, thickness = (_stated(measures, keyword) for keyword in ("SpacingBetweenSlices", "SliceThickness"))
    slabs, doubt = _slabs(heights, spacing, thickness, float(np.linalg.norm(affine[:3, 2])))
    return Stack(affine, slabs, slices, doubt)


def _each_once(frames: Sequence[Dataset]) -> dict[int, Dataset]:
    return {id(frame): frame for frame in frames}


def _values(frames: Sequence[Dataset], keyword: str, count: int) -> Array:
    values = {key: numbers(frame, keyword) for key, frame in _each_once(frames).items()}
    if any(len(row) != count for row in values.values()):
        raise DldError(f"does not place its frames in the patient, as it has no valid {keyword}", AS_VOLUME)
    return np.array([values[id(frame)] for frame in frames])


def _stated(frames: Sequence[Dataset], keyword: str) -> float:
    """The length that all frames agree on, or 0."""
    values = {float(np.abs(numbers(frame, keyword)[:1]).sum()) for frame in _each_once(frames).values()}
    return min(values) if max(values) <= (1 + _ALIKE) * min(values) else 0


def _affine(axes: Array, normal: Array, positions: Array) -> Array:
    """The stack runs from its lowest frame to its highest, which is not along the normal if the gantry was tilted."""
    heights = positions @ normal
    lowest, way = positions[heights.argmin()], positions[heights.argmax()] - positions[heights.argmin()]
    is_flat = np.ptp(heights) <= ROUNDING * np.linalg.norm(axes, axis=1).min()
    rise = normal if is_flat else way / np.ptp(heights)
    affine = placement(np.vstack([axes, rise]), lowest - heights.min() * rise)
    if np.abs(np.linalg.solve(affine[:3, :3], (positions - affine[:3, 3]).T)[:2]).max() > _ASIDE:
        raise DldError("has frames that do not lie in one straight stack", AS_VOLUME)
    return affine


def _slabs(heights: Array, spacing: float, thickness: float, slant: float) -> tuple[Array, str]:
    """Empty frames are mostly left out, so the spacing must tell gaps from slices. A doubt about it is returned."""
    gaps = np.diff(heights)
    if not len(gaps):
        if not (spacing or thickness):
            raise DldError("has one slice, and does not say how thick it is", AS_VOLUME)
        return heights[:, None] + np.array([-0.5, 0.5]) * (spacing or thickness), ""
    doubt = ""
    if step := common_step(gaps, spacing) or common_step(gaps, spacing / slant):
        steps = np.full(len(gaps), step)
        if len(gaps) > 1 and (spacings(gaps, step) > 1.5 * step).any():
            doubt = "has frames in a row that lie further apart than the spacing it states, and is empty between them"
    else:
        steps = spacings(gaps, common_step(gaps, thickness))
        if steps.max() > (1 + 2 * ROUNDING) * steps.min():
            doubt = "has slices at uneven distances, and each is taken to reach half way to the next"
        elif spacing or abs(gaps.min() / steps.min() - 1) > ROUNDING or steps.min() > 1.9 * thickness > 0:
            doubt = "states no spacing that fits its frames, so one is taken from their places and thickness"
    return slabs_around(heights, thicknesses(steps), gaps > 1.5 * steps), doubt
