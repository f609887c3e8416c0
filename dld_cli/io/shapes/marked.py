"""A folder with a landmark file for some scans, each named as its scan is."""

from collections.abc import Sequence
from pathlib import Path

from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.shapes import landmark_files, list_inputs, read_shape, specimen_name
from dld_cli.io.shapes.labels import read_labels


def marked_files(folder: Path, names: Sequence[str], option: str) -> dict[str, Path]:
    """By the name of their scan, in order."""
    remedy = f"Give {option} a folder with a landmark file for some scans, named as the scan is"
    if not folder.is_dir():
        raise DldError("is not a folder", remedy, folder)
    files = {specimen_name(file): file for file in list_inputs(folder)}
    files |= {name: found[0] for name, found in landmark_files(folder).items()}
    known = set(names)
    if strays := [file for name, file in files.items() if name not in known]:
        if len(strays) == len(files):
            raise DldError(f"has no file that is named as a scan, such as {names[0]}.csv", remedy, folder)
        more = f" (nor {len(strays) - 1} more)" * (len(strays) > 1)
        warn(f"is named as no scan, so it is not used{more}.", strays[0])
    return {name: files[name] for name in sorted(files.keys() & known)}


def read_marks(file: Path) -> tuple[Shape, tuple[str, ...]]:
    """The landmarks of a file, and their labels if it has any."""
    shape = read_shape(file)
    if shape.faces is not None:
        raise DldError("is a mesh and not landmarks", "Give a file of points, such as label,x,y,z", shape.source)
    return shape, read_labels(file, len(shape))
