"""DICOM segmentations (SEG) and structure sets (RTSTRUCT). Of a header, only the segments' names are ever shown."""

from pathlib import Path

from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.files.options import current_options
from dld_cli.io.formats.dicom.dataset import read_file
from dld_cli.io.formats.dicom.kinds import RTSTRUCT, SEG, check_kind, kind_of
from dld_cli.io.formats.dicom.rtstruct import StructureSet
from dld_cli.io.formats.dicom.seg import Segmentation
from dld_cli.io.formats.dicom.segmented import Segmented
from dld_cli.io.formats.volume.grid import Grid


def read(path: Path) -> list[Shape]:
    segmented, options = read_segmented(path), current_options()
    return [segmented.surface(segmented.chosen(options.label), options.level)]


def read_segmented(path: Path) -> Segmented:
    return (Segmentation if check_kind(path) == SEG else StructureSet)(read_file(path))


def read_grid(path: Path) -> Grid:
    """That of a SEG, from its first frame to its last, with 1 wherever there is a segment."""
    if check_kind(path) == RTSTRUCT:
        remedy = "Give the scan that it was drawn on, as .nii.gz or .nrrd"
        raise DldError("is a DICOM structure set, which has no grid of voxels", remedy)
    return Segmentation(read_file(path)).grid()


def is_segmentation(path: Path) -> bool:
    """Whether the start of the file says that it is a SEG or an RTSTRUCT."""
    try:
        return path.is_file() and kind_of(path) in (SEG, RTSTRUCT)
    except (DldError, OSError, MemoryError):
        return False
