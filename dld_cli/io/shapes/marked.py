"""A folder with a landmark file for some scans, each named as its scan is."""

from collections.abc import Sequence
from pathlib import Path

from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.formats import format_of
from dld_cli.io.shapes import read_shape
from dld_cli.io.shapes.beside import landmarks_beside, scan_name
from dld_cli.io.shapes.folders import files_of, landmark_files
from dld_cli.io.shapes.labels import read_labels
from dld_cli.io.shapes.names import specimen_name


def marked_files(folder: Path, names: Sequence[str], option: str) -> dict[str, Path]:
    """By the name of their scan, in order."""
    remedy = f"Give {option} a folder with a landmark file for some scans, named as the scan is"
    if not folder.is_dir():
        raise DldError("is not a folder", remedy, folder)
    known = set(names)
    files = {own if (own := specimen_name(file)) in known else scan_name(file): file for file in _not_scans(folder)}
    files |= {name: found[0] for name, found in landmark_files(folder).items()}
    if strays := [file for name, file in files.items() if name not in known]:
        if len(strays) == len(files):
            raise DldError(f"has no file that is named as a scan, such as {names[0]}.csv", remedy, folder)
        more = f" (nor {len(strays) - 1} more)" * (len(strays) > 1)
        warn(f"is named as no scan, so it is not used{more}.", strays[0])
    return {name: files[name] for name in sorted(files.keys() & known)}


def _not_scans(folder: Path) -> list[Path]:
    """Where some landmarks lie beside their scans, a file of those scans' formats is a scan that has none."""
    files = files_of(folder)
    beside = landmarks_beside(files)
    formats = set(map(format_of, beside.values()))
    return [file for file in files if file in beside or format_of(file) not in formats]


def read_marks(file: Path) -> tuple[Shape, tuple[str, ...]]:
    """The landmarks of a file, and their labels if it has any."""
    shape = read_shape(file)
    if shape.faces is not None:
        raise DldError("is a mesh and not landmarks", "Give a file of points, such as label,x,y,z", shape.source)
    return shape, read_labels(file, len(shape))
