"""The suffix table. A new format is one line here and one module, which is imported when a file needs it."""

import os
import re
from collections.abc import Iterable, Sequence
from importlib import import_module
from pathlib import Path
from typing import BinaryIO, NamedTuple, Protocol, cast

from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape


class Reader(Protocol):
    def read(self, path: Path) -> list[Shape]:
        """Every shape in the file, as stored. The caller checks the shapes and puts the path into errors."""


class Writer(Protocol):
    def write(self, file: BinaryIO, shape: Shape, suffix: str, ascii: bool) -> None:
        """Write one checked shape. `ascii` matters only to a format with both a text and a binary form."""


class LabelledFormat(Protocol):
    def read_labels(self, path: Path) -> list[str]:
        """The label of each point, or none, from a file that `read` has accepted."""

    def write_labelled(self, file: BinaryIO, shape: Shape, labels: Sequence[str], suffix: str = ...) -> None:
        """Write each point with its label, which is one line of text, if the format can be written at all."""


class StackWriter(Protocol):
    def write_stack(self, file: BinaryIO, shapes: Sequence[Shape], suffix: str) -> None:
        """Write shapes of one size, with their names where the format has a place for them."""


class Format(NamedTuple):
    """`stack` marks NumPy's files, `several` whatever is made for several shapes, and `table` text that takes them.

    `groups` marks a format that holds named parts, though no other point data. A `volume` has segments to choose from.
    `landmarks` marks a format that is made for them, and not for scans.
    """

    module: str
    writable: bool = True
    stack: bool = False
    needs_faces: bool = False
    labels: bool = False
    point_data: bool = False
    groups: bool = False
    several: bool = False
    table: bool = False
    volume: bool = False
    landmarks: bool = False


_NIFTI, _NRRD, _METAIMAGE, _MGH = (
    Format(f"volume.{name}", writable=False, volume=True) for name in ("nifti", "nrrd", "metaimage", "mgh")
)
_DICOM = Format("dicom", writable=False, volume=True)
_FREESURFER = Format("freesurfer", writable=False)
_SILHOUETTE = Format("silhouette", writable=False)

FORMATS = {
    ".ply": Format("ply", point_data=True),
    ".obj": Format("obj", groups=True),
    ".stl": Format("stl", needs_faces=True),
    ".off": Format("off"),
    ".vtk": Format("vtk.legacy", point_data=True),
    ".vtp": Format("vtk.polydata", point_data=True),
    ".vtu": Format("vtk.polydata", writable=False),
    ".glb": Format("glb", writable=False),
    ".gltf": Format("glb", writable=False),
    ".gii": Format("gifti", writable=False),
    ".surf.gii": Format("gifti", writable=False),
    ".pcd": Format("pcd", writable=False),
    ".pts": Format("pts", writable=False, labels=True),
    ".tps": Format("tps", several=True, table=True, landmarks=True),
    ".nts": Format("nts", writable=False, several=True, landmarks=True),
    ".dta": Format("nts", writable=False, several=True, landmarks=True),
    ".pp": Format("picked_points", writable=False, labels=True, landmarks=True),
    ".landmarkascii": Format("avizo", writable=False, several=True, landmarks=True),
    ".ckpt": Format("checkpoint", writable=False, labels=True, landmarks=True),
    ".fcsv": Format("slicer.fcsv", labels=True, landmarks=True),
    ".mrk.json": Format("slicer.markups", labels=True, several=True, landmarks=True),
    ".json": Format("slicer.markups", writable=False, labels=True, several=True, landmarks=True),
    ".csv": Format("delimited", labels=True, table=True),
    ".tsv": Format("delimited", labels=True, table=True),
    ".txt": Format("delimited", labels=True),
    ".xyz": Format("delimited"),
    ".asc": Format("delimited"),
    ".particles": Format("delimited"),
    ".nii": _NIFTI,
    ".nii.gz": _NIFTI,
    ".nrrd": _NRRD,
    ".seg.nrrd": _NRRD,
    ".nhdr": _NRRD,
    ".seg.nhdr": _NRRD,
    ".mha": _METAIMAGE,
    ".mhd": _METAIMAGE,
    ".mgz": _MGH,
    ".mgh": _MGH,
    ".mgh.gz": _MGH,
    ".dcm": _DICOM,
    ".dicom": _DICOM,
    **dict.fromkeys((".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".pbm", ".pgm", ".webp"), _SILHOUETTE),
    ".npy": Format("stack", stack=True, several=True),
    ".npz": Format("stack", stack=True, several=True, point_data=True),
}
# What a file with any other suffix, or none, is known by: its first bytes. DICOM may lack its preamble.
_SIGNATURES = {
    rb"(?s).{128}DICM|[\x02\x08]\x00[\x00-\x18]\x00(?:[A-Z]{2}|.\x00\x00\x00)": _DICOM,
    rb"\xff\xff\xfe.*\n\n": _FREESURFER,
    rb"(?s).{0,3}# (?:Avizo|AmiraMesh|HyperMesh|HyperSurface)": FORMATS[".landmarkascii"],
}
_SIGNATURE_BYTES = 512
WRITABLE = [suffix for suffix, entry in FORMATS.items() if entry.writable]
STACKS = [suffix for suffix, entry in FORMATS.items() if entry.stack]
WRITABLE_STACKS = [suffix for suffix, entry in FORMATS.items() if entry.stack or entry.table]
WITH_POINT_DATA = [suffix for suffix, entry in FORMATS.items() if entry.point_data]
_PICTURE = re.compile(r"\.(?:jpe?g|jp2|png|tiff?|bmp|gif|webp|heic|pcx|tga|p[bgp]m|psd|dcm|dng|nef|cr[23]|raw|avi|mov)")


def suffix_of(path: Path) -> str:
    """The suffix in lower case, with both parts of one such as .mrk.json."""
    double = "".join(path.suffixes[-2:]).lower()
    return double if double in FORMATS else path.suffix.lower()


def format_of(path: Path) -> Format | None:
    """That of a file to be read: by its suffix, or else by its first bytes."""
    if (suffix := suffix_of(path)) in FORMATS:
        return FORMATS[suffix]
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return None
    with path.open("rb") as file:
        start = file.read(_SIGNATURE_BYTES)
    return next((entry for signature, entry in _SIGNATURES.items() if re.match(signature, start)), None)


def has_labels(path: Path) -> bool:
    entry = format_of(path)
    return entry is not None and entry.labels


def stem_of(path: Path) -> str:
    """The name without its suffix. A file that is known by its first bytes, such as `lh.pial`, has none."""
    suffix = suffix_of(path)
    return path.name if suffix not in FORMATS and format_of(path) else path.name[: len(path.name) - len(suffix)]


def is_shape_or_picture(path: Path) -> bool:
    """Whether the suffix is that of a shape, or of what landmarks are placed on, and so no part of a name."""
    suffix = suffix_of(path)
    return suffix in FORMATS or bool(_PICTURE.fullmatch(suffix))


def may_hold_several(path: Path) -> bool:
    """Whether the file must be read to know its shapes' names. Of a table, only the start is looked at."""
    entry = format_of(path)
    if entry is None or entry.module != "delimited":
        return entry is not None and entry.several
    try:
        return path.is_file() and bool(import_module(f"{__package__}.delimited").may_hold_several(path))
    except (DldError, OSError):
        return False  # it fails again when it is read


def reader_for(path: Path) -> Reader:
    entry = format_of(path)
    if entry is None:
        raise _unknown(path, FORMATS, "read", "Export the shape as one of")
    return cast(Reader, import_module(f"{__package__}.{entry.module}"))


def writer_for(path: Path, has_faces: bool = True) -> Writer:
    if suffix_of(path) not in WRITABLE:
        raise _unknown(path, WRITABLE, "written", "End the name in one of")
    entry = FORMATS[suffix_of(path)]
    if entry.needs_faces and not has_faces:
        raise DldError("can hold only triangles, and the shape has no faces", "Write .ply, .vtp or .csv instead", path)
    return cast(Writer, import_module(f"{__package__}.{entry.module}"))


def _unknown(path: Path, suffixes: Iterable[str], verb: str, remedy: str) -> DldError:
    suffix = suffix_of(path)
    cause = f"{suffix} files cannot be {verb}" if suffix else "has no suffix to tell its format"
    return DldError(cause, f"{remedy} {', '.join(suffixes)}", path)
