"""What a DICOM file is, and what to give instead of one that holds no shape."""

from pathlib import Path

from pydicom import uid

from dld_cli.core.errors import DldError
from dld_cli.io.formats.dicom.dataset import damaged, parsing, read_start

SEG, RTSTRUCT = "SEG", "RTSTRUCT"

_LABEL_MAP = "1.2.840.10008.5.1.4.1.1.66.7"
_KINDS = {uid.SegmentationStorage: SEG, _LABEL_MAP: SEG, uid.RTStructureSetStorage: RTSTRUCT}
_GIVE = "Give the segmentation (SEG) or structure set (RTSTRUCT)"


def kind_of(path: Path) -> str:
    """SEG, RTSTRUCT, or the standard's name for another class of file. Nothing that the file spells is returned."""
    with parsing():
        meta, start = read_start(path)
        classes = [str(value) for value in (start.get("SOPClassUID"), meta.get("MediaStorageSOPClassUID")) if value]
        for stated in map(uid.UID, classes):
            if stated in _KINDS or stated.type == "SOP Class":
                return _KINDS.get(stated, stated.name)
        if start.get("Modality") in (SEG, RTSTRUCT):
            return str(start.Modality)
    if not classes:
        raise damaged("it does not begin as DICOM does")
    return "a private class"


def check_kind(path: Path) -> str:
    kind = kind_of(path)
    if kind in (SEG, RTSTRUCT):
        return kind
    if kind == uid.MediaStorageDirectoryStorage.name:
        raise DldError("is a DICOMDIR, which only lists other files", f"{_GIVE} among them")
    name = kind.replace(" Storage", "")
    if "Image" in name:
        remedy = f"{_GIVE} that was drawn on it, or convert the series to .nii.gz or .nrrd"
        raise DldError(f"is a DICOM image ({name}), not a segmentation", remedy)
    if "Surface" in name:
        raise DldError(f"is a DICOM mesh ({name}), which cannot be read", "Export it as .stl or .ply")
    raise DldError(f"is a DICOM file of another kind ({name}), not a segmentation", f"{_GIVE} of the same study")
