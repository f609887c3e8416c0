"""What a Python caller may give in place of a shape or a model. The core calls this through `geometry/readers.py`."""

import warnings
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dld_cli.core.geometry.shape import Shape
from dld_cli.core.model import ShapeModel
from dld_cli.io.files.source import PathName
from dld_cli.io.formats import FORMATS, suffix_of
from dld_cli.io.models import is_model_file, load_model
from dld_cli.io.shapes import list_inputs, read_shape, read_shapes
from dld_cli.io.shapes.libraries import from_library
from dld_cli.io.shapes.members import list_members, read_members
from dld_cli.io.shapes.path_list import expand_lists

if TYPE_CHECKING:
    from dld_cli.core.groupwise.parts.pairing import PartedScan

__all__ = [
    "acquisitions",
    "from_library",
    "own_columns",
    "parted_scans",
    "read_all",
    "read_model",
    "read_shape",
    "unused_fits",
]


def read_all(paths: Sequence[PathName], in_correspondence: bool) -> list[Shape]:
    """Every shape in these files, folders, stacks and text lists, as a command would take them."""
    if in_correspondence:
        return read_members(list_members(paths), lambda stage, share: None)
    return [shape for file in list_inputs(expand_lists(paths)) for shape in read_shapes(file)]


def parted_scans(path: PathName) -> "list[PartedScan]":
    """The specimens that `dld build --parts` finds at this path."""
    from dld_cli.core.groupwise.parts.pairing import PartedScan
    from dld_cli.io.shapes.parted_scans import list_parted

    return [PartedScan(str(specimen.path), specimen.parts) for specimen in list_parted([path])]


def unused_fits(paths: Sequence[PathName]) -> set[str]:
    """The files among these that the summary beside them marks as not used. A warning names them."""
    from dld_cli.io.specimens.summaries import usable_fits

    _, unused = usable_fits(_listed_again(paths))
    return set(map(str, unused))


def acquisitions(sources: Sequence[str]) -> dict[int, tuple[str, float]]:
    from dld_cli.io.specimens import summaries

    return summaries.acquisitions(sources)


def own_columns(
    paths: Sequence[PathName], shapes: list[Shape], titles: Sequence[str], groups: Collection[str], subject: str | None
) -> dict[str, Any]:
    """The columns that the titles name, where the shapes come from one sheet that has them."""
    from dld_cli.io.specimens import pairing

    files = _listed_again(paths)
    if not pairing.is_sheet(files):
        return {}
    table, names = pairing.open_specimens(files[0], titles, subject)
    return pairing.own_columns(shapes, table, names, [*groups, subject or ""])


def read_model(path: PathName, may_be_shape: bool) -> ShapeModel | Shape:
    """The model in a file. `may_be_shape` is for a method that needs no training, and so takes a shape's file too."""
    if may_be_shape and suffix_of(Path(path)) in FORMATS and not is_model_file(path):
        return read_shape(path)
    return load_model(path)


def _listed_again(paths: Sequence[PathName]) -> list[Path]:
    with warnings.catch_warnings(action="ignore"):  # they were given when the shapes were read
        return list_members(paths)
