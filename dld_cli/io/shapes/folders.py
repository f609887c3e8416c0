"""Which files of a folder are shapes."""

import os
import re
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

from dld_cli.core.errors import DldError
from dld_cli.io.files.options import current_options
from dld_cli.io.files.source import PathName, reading
from dld_cli.io.formats import FORMATS, format_of, reader_for, stem_of, suffix_of
from dld_cli.io.shapes.beside import landmarks_beside
from dld_cli.io.shapes.last_run import left_by_earlier_runs, of_last_run
from dld_cli.io.shapes.names import accompanied_fit, is_labelled, specimen_name
from dld_cli.io.shapes.summary import SUMMARY_NAME

_OF_LANDMARKS = rb'"markups"\s*:|\A[^{]*\[\s*\{[^{]*"coordinates"|define +Markers|nMarkers'
_GIFTI_VALUES = (".func.gii", ".shape.gii", ".label.gii", ".time.gii")  # they belong to a surface, and hold none


def list_inputs(paths: Iterable[PathName] | PathName, skip: Callable[[Path], bool] = lambda file: False) -> list[Path]:
    """The files in the order given, each folder replaced by its shape files in natural order, less those to `skip`.

    A scan's own landmarks are no second specimen.
    """
    given = [Path(path) for path in (paths if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths])]
    files = [file for path in given for file in (chosen(files_of(path, skip)) if path.is_dir() else [path])]
    landmarks = landmarks_beside(files)
    return [file for file in files if file not in landmarks]


def files_of(folder: Path, skip: Callable[[Path], bool] = lambda file: False) -> list[Path]:
    """The shape files of a folder that must have some, without those from before its last run."""
    files = of_last_run(folder, [file for file in shape_files(folder) if not skip(file)])
    if files:
        return files
    if shape_folders(folder):
        remedy = "Name those folders; or, if each holds the parts of one specimen, give them to `dld build --parts`"
        raise DldError("is a folder with no shape files, but with folders of them", remedy, folder)
    if any(_module(path) == "dicom" for path in _listed(folder)):
        remedy = "Segment the images, and export the result as DICOM SEG, RTSTRUCT, .nii.gz or .nrrd"
        raise DldError("holds DICOM files, but no segmentation", remedy, folder)
    raise DldError("is a folder with no shape files", f"Name one that holds {', '.join(FORMATS)} files", folder)


def chosen(files: list[Path]) -> list[Path]:
    """Those that `--label` names, if it names any."""
    return [file for file in files if is_labelled(file, current_options().label)] or files


def shape_folders(folder: Path) -> list[Path]:
    """The folders in it that hold shape files other than pictures, or that cannot be listed, in natural order."""
    return [
        path
        for path in inner_folders(folder)
        if not os.access(path, os.R_OK) or any(_module(file) != "silhouette" for file in shape_files(path))
    ]


def inner_folders(folder: Path) -> list[Path]:
    inner = [path for path in _listed(folder) if path.is_dir() and not path.name.startswith(".")]
    return sorted(inner, key=_natural_order)


def shape_files(folder: Path) -> list[Path]:
    """In natural order, and without the side files of fits. Pictures count only where no other shape lies."""
    try:
        files = [path for path in _listed(folder) if _is_shape_file(path)]
    except OSError as error:
        raise DldError(f"cannot be listed ({error.strerror})", "Check its permissions", folder) from None
    others = [path for path in files if _module(path) != "silhouette"]
    if 2 * len(others) >= len(files) or any(map(_holds_a_shape, others)):
        files = others
    stems = {stem_of(path) for path in files}
    return sorted((path for path in files if accompanied_fit(path) not in stems), key=_natural_order)


def landmark_files(folder: Path) -> dict[str, list[Path]]:
    """The files `<name>.landmarks.*` of a folder, by name."""
    found: dict[str, list[Path]] = {}
    files = [path for path in folder.glob("*.landmarks.*") if _is_shape_file(path) and _module(path) != "silhouette"]
    earlier = set(left_by_earlier_runs(folder, files))
    for path in sorted(files, key=_natural_order):
        if path not in earlier and (name := specimen_name(path)) != stem_of(path):
            found.setdefault(name, []).append(path)
    return found


def _listed(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError as error:
        raise DldError(f"cannot be listed ({error.strerror})", "Check its permissions", folder) from None


def _module(path: Path) -> str | None:
    entry = format_of(path)
    return entry and entry.module


def _is_shape_file(path: Path) -> bool:
    if path.name.startswith((".", "~$")) or path.name == SUMMARY_NAME or not (module := _module(path)) or path.is_dir():
        return False
    if module == "dicom":
        from dld_cli.io.formats.dicom import is_segmentation

        return is_segmentation(path)
    if path.name.lower().endswith(_GIFTI_VALUES):
        return False
    is_doubtful = suffix_of(path) == ".json" or (module == "avizo" and suffix_of(path) not in FORMATS)
    return not is_doubtful or _holds_landmarks(path)


def _holds_landmarks(path: Path) -> bool:
    """Most JSON beside shapes is settings and notes, and most of Avizo's files are volumes."""
    if not path.is_file() or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        return bool(re.search(_OF_LANDMARKS, file.read(4096).replace(b"\0", b"")))


def _holds_a_shape(path: Path) -> bool:
    """A table may as well be one of specimens, or a note."""
    if _module(path) != "delimited":
        return True
    try:
        with reading(path), warnings.catch_warnings(action="ignore"):  # they come again with the shapes
            return bool(reader_for(path).read(path))
    except DldError:
        return False


def _natural_order(path: Path) -> tuple[list[int | str], str]:
    parts = re.split(r"([0-9]+)", stem_of(path).casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], path.name
