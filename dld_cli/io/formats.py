"""The suffix table. A new format is one row here and one module, which is imported when a file needs it."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import BinaryIO, NamedTuple, Protocol, cast

from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Array, Shape


class Reader(Protocol):
    def read(self, path: Path) -> list[Shape]:
        """Every shape in the file, as stored. The caller checks the shapes and puts the path into errors."""


class Writer(Protocol):
    def write(self, file: BinaryIO, shape: Shape, suffix: str, ascii: bool) -> None:
        """Write one checked shape. `ascii` matters only to a format with both a text and a binary form."""


class LabelledFormat(Protocol):
    def read_labels(self, path: Path) -> list[str]:
        """The label of each point, or none, from a file that `read` has accepted."""

    def write_labelled(self, file: BinaryIO, shape: Shape, labels: Sequence[str]) -> None:
        """Write each point with its label, which is one line of text."""


class PropertyWriter(Protocol):
    def write_properties(self, file: BinaryIO, shape: Shape, properties: Mapping[str, Array], colours: Array) -> None:
        """Write the shape with named (M) numbers. `colours` (M, 3) stand in where some viewers ignore those."""


class Format(NamedTuple):
    module: str
    writable: bool = True
    stack: bool = False
    needs_faces: bool = False
    labels: bool = False
    properties: bool = False


FORMATS = {
    ".ply": Format("ply", properties=True),
    ".obj": Format("obj"),
    ".stl": Format("stl", needs_faces=True),
    ".off": Format("off"),
    ".vtk": Format("vtk.legacy"),
    ".vtp": Format("vtk.polydata", properties=True),
    ".glb": Format("glb", writable=False),
    ".pcd": Format("pcd", writable=False),
    ".pts": Format("pts", writable=False),
    ".tps": Format("tps", writable=False),
    ".fcsv": Format("slicer.fcsv", labels=True),
    ".mrk.json": Format("slicer.markups", labels=True),
    ".csv": Format("delimited", labels=True),
    ".tsv": Format("delimited", labels=True),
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
    ".npy": Format("stack", stack=True),
    ".npz": Format("stack", stack=True),
}
WRITABLE = [suffix for suffix, entry in FORMATS.items() if entry.writable]
STACKS = [suffix for suffix, entry in FORMATS.items() if entry.stack]


def suffix_of(path: Path) -> str:
    """The suffix in lower case, with both parts of one such as .mrk.json."""
    double = "".join(path.suffixes[-2:]).lower()
    return double if double in FORMATS else path.suffix.lower()


def stem_of(path: Path) -> str:
    return path.name[: len(path.name) - len(suffix_of(path))]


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
