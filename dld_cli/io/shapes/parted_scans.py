"""The specimens of `build --parts`: folders with a file for each part, and volumes with a label for each."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.files.options import ReadOptions, current_options, using
from dld_cli.io.files.source import PathName
from dld_cli.io.formats import FORMATS, format_of, stem_of, suffix_of
from dld_cli.io.shapes import checked_shape, read_shape
from dld_cli.io.shapes.beside import landmarks_beside
from dld_cli.io.shapes.folders import chosen, inner_folders, shape_files, shape_folders
from dld_cli.io.shapes.names import names_by_folder, part_name
from dld_cli.io.shapes.path_list import expand_lists

if TYPE_CHECKING:
    from dld_cli.io.formats.volume.grid import Segment

_TABLES = [suffix for suffix, entry in FORMATS.items() if entry.table]  # one may list the specimens


@dataclass(frozen=True)
class PartFile:
    """Reads one part: a file, or one `segment` of a volume. Its path counts from `base`."""

    file: Path
    options: ReadOptions
    segment: "Segment | None" = None
    base: Path = Path()

    @property
    def source(self) -> str:
        return str(self.file) if self.segment is None else f"{self.file}[{self.segment.name}]"

    def __call__(self) -> Shape:
        try:
            return replace(self._read(self.base / self.file), source=self.source)
        except DldError as error:
            raise DldError(error.cause, error.remedy, self.source) from None

    def _read(self, path: Path) -> Shape:
        if self.segment is None:
            with using(self.options):
                return read_shape(path)
        from dld_cli.io.shapes.segments import read_segment

        return checked_shape(read_segment(path, self.segment), path)


@dataclass(frozen=True)
class PartedPath:
    """One specimen: its folder or its volume, and its parts by name, or why it has none."""

    name: str
    path: Path
    parts: dict[str, PartFile] | DldError

    @property
    def files(self) -> list[Path]:
        return [self.path] if isinstance(self.parts, DldError) else [part.file for part in self.parts.values()]


def list_parted(paths: Iterable[PathName]) -> list[PartedPath]:
    """A folder stands for the specimens in it, if it holds such, and is otherwise one itself."""
    with warnings.catch_warnings(action="ignore"):  # they come again with the shapes
        specimens = [_specimen(path) for given in expand_lists(paths) for path in _specimens_in(given)]
    names = names_by_folder([specimen.path for specimen in specimens])
    return [replace(specimen, name=names.get(specimen.path, specimen.name)) for specimen in specimens]


def specimen_folders(folder: Path) -> list[Path]:
    """The folders in it that hold shape files, or else those whose own folders do."""
    return shape_folders(folder) or [path for path in inner_folders(folder) if shape_folders(path)]


def part_files(folder: Path, is_wanted: Callable[[Path], bool] = lambda file: True) -> list[Path]:
    """Those of a specimen, less landmarks and empty masks. They may lie one folder down, as in `P01/segmentations`."""
    from dld_cli.io.shapes.masks import is_empty

    files = shape_files(folder)
    if len(files) < 2 and len(inner := shape_folders(folder)) == 1:
        files = max(files, shape_files(inner[0]), key=len)
    landmarks = landmarks_beside(files)
    return [file for file in chosen(files) if file not in landmarks and is_wanted(file) and not is_empty(file)]


def _specimens_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    folders = specimen_folders(path)
    files = [file for file in shape_files(path) if suffix_of(file) not in _TABLES]
    landmarks = landmarks_beside(files)
    files = [file for file in files if file not in landmarks]
    volumes = [file for file in files if _is_volume(file)]
    if len(volumes) > len(folders) and 2 * len(volumes) > len(files) and _have_several_labels(volumes):
        return volumes
    if len(folders) > len(files) - len(volumes):
        return folders if len(folders) > 1 or len(volumes) < 2 else [path]
    return [path]


def _is_volume(file: Path) -> bool:
    return (entry := format_of(file)) is not None and entry.volume


def _have_several_labels(volumes: list[Path]) -> bool:
    """Or else they are masks, one for each part of one specimen. The first few tell."""
    found = (_specimen(volume).parts for volume in volumes[:3])
    return any(not isinstance(parts, DldError) and len(parts) > 1 for parts in found)


def _specimen(path: Path) -> PartedPath:
    name = path.resolve().name if path.is_dir() and path.name in ("", "..") else path.name
    try:
        if path.is_dir():
            return PartedPath(name, path, _files_of(path))
        return PartedPath(stem_of(path), path, _segments_of(path))
    except DldError as error:
        return PartedPath(name if path.is_dir() else stem_of(path), path, error.about(path))


def _files_of(folder: Path) -> dict[str, PartFile]:
    parts: dict[str, PartFile] = {}
    for file in part_files(folder):
        name = part_name(file)
        if name in parts:
            cause = f"has two files for the part {name}, {parts[name].file.name} and {file.name}"
            raise DldError(cause, "Keep one of them")
        parts[name] = PartFile(file, current_options())
    if not parts:
        raise DldError("is a folder with no shape files, or only empty masks", "Give it a file for each part")
    return parts


def _segments_of(file: Path) -> dict[str, PartFile]:
    if not file.exists():
        raise DldError("does not exist", "Check the path")
    if not _is_volume(file):
        raise DldError("is neither a folder nor a label volume", "With --parts, name the folder of each specimen")
    from dld_cli.io.shapes.segments import segments_in

    return {segment.name: PartFile(file, current_options(), segment) for segment in segments_in(file)}
