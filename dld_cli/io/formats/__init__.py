"""The suffix table. A new format is one line here and one module, which is imported when a file needs it."""

import re
from collections.abc import Sequence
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

    `groups` marks a format that holds named parts, though no other point data.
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
    ".pcd": Format("pcd", writable=False),
    ".pts": Format("pts", writable=False, labels=True),
    ".tps": Format("tps", several=True, table=True),
    ".nts": Format("nts", writable=False, several=True),
    ".dta": Format("nts", writable=False, several=True),
    ".pp": Format("picked_points", writable=False, labels=True),
    ".fcsv": Format("slicer.fcsv", labels=True),
    ".mrk.json": Format("slicer.markups", labels=True, several=True),
    ".json": Format("slicer.markups", writable=False, labels=True, several=True),
    ".csv": Format("delimited", labels=True, table=True),
    ".tsv": Format("delimited", labels=True, table=True),
    ".txt": Format("delimited", labels=True),
    ".xyz": Format("delimited"),
    ".asc": Format("delimited"),
    ".particles": Format("delimited"),
    ".nii": Format("volume.nifti", writable=False),
    ".nii.gz": Format("volume.nifti", writable=False),
    ".nrrd": Format("volume.nrrd", writable=False),
    ".seg.nrrd": Format("volume.nrrd", writable=False),
    ".nhdr": Format("volume.nrrd", writable=False),
    ".seg.nhdr": Format("volume.nrrd", writable=False),
    ".mha": Format("volume.metaimage", writable=False),
    ".mhd": Format("volume.metaimage", writable=False),
    ".npy": Format("stack", stack=True, several=True),
    ".npz": Format("stack", stack=True, several=True, point_data=True),
}
WRITABLE = [suffix for suffix, entry in FORMATS.items() if entry.writable]
STACKS = [suffix for suffix, entry in FORMATS.items() if entry.stack]
WRITABLE_STACKS = [suffix for suffix, entry in FORMATS.items() if entry.stack or entry.table]
WITH_POINT_DATA = [suffix for suffix, entry in FORMATS.items() if entry.point_data]
_PICTURE = re.compile(r"\.(?:jpe?g|jp2|png|tiff?|bmp|gif|webp|heic|pcx|tga|p[bgp]m|psd|dcm|dng|nef|cr[23]|raw|avi|mov)")


def suffix_of(path: Path) -> str:
    """The suffix in lower case, with both parts of one such as .mrk.json."""
    double = "".join(path.suffixes[-2:]).lower()
    return double if double in FORMATS else path.suffix.lower()


def stem_of(path: Path) -> str:
    return path.name[: len(path.name) - len(suffix_of(path))]


def is_shape_or_picture(path: Path) -> bool:
    """Whether the suffix is that of a shape, or of what landmarks are placed on, and so no part of a name."""
    suffix = suffix_of(path)
    return suffix in FORMATS or bool(_PICTURE.fullmatch(suffix))


def may_hold_several(path: Path) -> bool:
    """Whether the file must be read to know its shapes' names. Of a table, only the start is looked at."""
    entry = FORMATS.get(suffix_of(path))
    if entry is None or entry.module != "delimited":
        return entry is not None and entry.several
    try:
        return path.is_file() and bool(import_module(f"{__package__}.delimited").may_hold_several(path))
    except (DldError, OSError):
        return False  # it fails again when it is read


def reader_for(path: Path) -> Reader:
    return cast(Reader, _module(path, list(FORMATS), "read", "Export the shape as one of"))


def writer_for(path: Path, has_faces: bool = True) -> Writer:
    writer = cast(Writer, _module(path, WRITABLE, "written", "End the name in one of"))
    if FORMATS[suffix_of(path)].needs_faces and not has_faces:
        raise DldError("can hold only triangles, and the shape has no faces", "Write .ply, .vtp or .csv instead", path)
    return writer


def _module(path: Path, suffixes: list[str], verb: str, remedy: str) -> object:
    suffix = suffix_of(path)
    if suffix not in suffixes:
        cause = f"{suffix} files cannot be {verb}" if suffix else "has no suffix to tell its format"
        raise DldError(cause, f"{remedy} {', '.join(suffixes)}", path)
    return import_module(f"{__package__}.{FORMATS[suffix].module}")
