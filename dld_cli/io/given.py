"""What a Python caller may give in place of a shape or a model. The core calls this through `geometry/readers.py`."""

import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.model import ShapeModel
from dld_cli.io.files.source import PathName
from dld_cli.io.formats import FORMATS, stem_of, suffix_of
from dld_cli.io.models import is_model_file, load_model
from dld_cli.io.shapes import list_inputs, read_shape, read_shapes
from dld_cli.io.shapes.last_run import of_last_run
from dld_cli.io.shapes.libraries import from_library
from dld_cli.io.shapes.names import names_by_folder
from dld_cli.io.shapes.path_list import expand_lists

if TYPE_CHECKING:
    from dld_cli.core.groupwise.parts.pairing import PartedScan

__all__ = [
    "acquisitions",
    "from_library",
    "own_columns",
    "parted_scans",
    "read_all",
    "read_members",
    "read_model",
    "read_shape",
    "unused_fits",
]


def read_all(paths: Sequence[PathName], in_correspondence: bool) -> list[Shape]:
    """Every shape in these files, folders, stacks and text lists, as a command would take them."""
    files = list_inputs(expand_lists(paths))
    if in_correspondence:
        return read_members(files, lambda stage, share: None)
    return [shape for file in files for shape in read_shapes(file)]


def read_members(files: list[Path], progress: Callable[[str, float], None]) -> list[Shape]:
    """Shapes in correspondence. Meshes with the same faces share one array of them, which would outweigh the points."""
    members: list[Shape] = []
    files = of_last_run(files, are_named=True)
    renamed = names_by_folder(files)
    for done, file in enumerate(files):
        progress("reading", done / (len(files) + 1))
        for shape in read_shapes(file):
            if file in renamed and shape.name == stem_of(file):
                shape = replace(shape, name=renamed[file])
            earlier = members[-1].faces if members else None
            same = earlier is not None and shape.faces is not None and np.array_equal(shape.faces, earlier)
            members.append(replace(shape, faces=earlier) if same else shape)
    soups = [file for file in files if file.suffix.lower() == ".stl"]
    if soups:
        others = f" (one of {len(soups)} such files)" if len(soups) > 1 else ""
        warn(f"STL carries no point order{others}, so rows may not correspond. Use PLY, OBJ or VTK.", soups[0])
    return members


def parted_scans(path: PathName) -> "list[PartedScan]":
    """The specimens that `dld build --parts` finds at this path."""
    from dld_cli.core.groupwise.parts.pairing import PartedScan
    from dld_cli.io.shapes.parted_scans import list_parted

    return [PartedScan(str(specimen.path), specimen.parts) for specimen in list_parted([path])]


def unused_fits(paths: Sequence[PathName]) -> set[str]:
    """The files among these that the summary beside them marks as not used. A warning names them."""
    from dld_cli.io.specimens.summaries import usable_fits  # and with it the readers of tables

    files = _listed_again(paths)
    usable, _ = usable_fits(files)
    return {str(file) for file in set(files) - set(usable)}


def acquisitions(sources: Sequence[str]) -> dict[int, tuple[str, float]]:
    from dld_cli.io.specimens import summaries

    return summaries.acquisitions(sources)


def own_columns(
    paths: Sequence[PathName], shapes: list[Shape], titles: Sequence[str], groups: Collection[str], subject: str | None
) -> dict[str, Any]:
    """The columns that the titles name, where the shapes come from one sheet that has them."""
    from dld_cli.core.cohort.variables import SIZES
    from dld_cli.io.specimens import pairing

    files = _listed_again(paths)
    if not pairing.is_sheet(files):
        return {}
    try:
        table, names = pairing.open_specimens(files[0], titles, subject)
        return pairing.own_columns(shapes, table, names, [*groups, subject or ""])
    except DldError:
        if subject or set(titles) - set(SIZES):
            raise
        return {}  # a sheet of coordinates alone still has sizes


def read_model(path: PathName, may_be_shape: bool) -> ShapeModel | Shape:
    """The model in a file. `may_be_shape` is for a method that needs no training, and so takes a shape's file too."""
    if may_be_shape and suffix_of(Path(path)) in FORMATS and not is_model_file(path):
        return read_shape(path)
    return load_model(path)


def _listed_again(paths: Sequence[PathName]) -> list[Path]:
    with warnings.catch_warnings(action="ignore"):  # they were given when the shapes were read
        return list_inputs(expand_lists(paths))
