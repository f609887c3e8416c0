"""Shapes in correspondence, as `train` and `stats` take them."""

import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from dld_cli.core.errors import warn
from dld_cli.core.geometry.point_data import PAIR
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.repeats import one_of_a_kind
from dld_cli.io.files.source import PathName
from dld_cli.io.formats import has_labels, stem_of
from dld_cli.io.shapes import list_inputs, read_shapes
from dld_cli.io.shapes.last_run import mixed_in
from dld_cli.io.shapes.names import names_by_folder
from dld_cli.io.shapes.path_list import expand_lists


def list_members(paths: Iterable[PathName], table: PathName | None = None) -> list[Path]:
    """The files of these folders and text lists, with the fits of only one run a folder. The `table` is no shape."""
    real_table = None if table is None else os.path.realpath(table)

    def is_table(file: Path) -> bool:
        return real_table is not None and os.path.realpath(file) == real_table

    entries = [entry for entry in expand_lists(paths) if not is_table(entry)]
    dropped = mixed_in([entry for entry in entries if not entry.is_dir()])
    return list_inputs([entry for entry in entries if entry not in dropped], skip=is_table)


def read_members(
    files: Sequence[Path],
    progress: Callable[[str, float], None],
    names: Mapping[Path, str] | None = None,
    arrays: Collection[str] = (),
) -> list[Shape]:
    """Meshes with the same faces share one array of them, which would outweigh the points.

    Of the point data, only the pairs and these `arrays` are kept. `names` is the result of `names_by_folder`,
    where more files were given than are read.
    """
    members: list[Shape] = []
    labels: list[Sequence[str]] = []
    if names is None:
        names = names_by_folder(files)
    with one_of_a_kind():
        for done, file in enumerate(files):
            progress("reading", done / (len(files) + 1))
            shapes = read_shapes(file)
            labels += [_labels_of(file, shapes)] * len(shapes)
            for shape in shapes:
                if file in names and shape.name == stem_of(file):
                    shape = replace(shape, name=names[file])
                earlier = members[-1].faces if members else None
                same = earlier is not None and shape.faces is not None and np.array_equal(shape.faces, earlier)
                kept = {name: values for name, values in shape.point_data.items() if name in (PAIR, *arrays)}
                members.append(replace(shape, faces=earlier if same else shape.faces, point_data=kept))
        members = _by_labels(members, labels)
    soups = [file for file in files if file.suffix.lower() == ".stl"]
    if soups:
        others = f" (one of {len(soups)} such files)" if len(soups) > 1 else ""
        warn(f"STL carries no point order{others}, so rows may not correspond. Use PLY, OBJ or VTK.", soups[0])
    return members


def _labels_of(file: Path, shapes: list[Shape]) -> Sequence[str]:
    if len(shapes) > 1 or not has_labels(file):
        return ()
    from dld_cli.io.shapes.labels import read_labels

    return read_labels(file, len(shapes[0]))


def _by_labels(members: list[Shape], labels: list[Sequence[str]]) -> list[Shape]:
    """Those that have the first one's labels in another order are put in its order."""
    if not any(labels):
        return members
    from dld_cli.io.shapes.labels import in_one_order

    first = sorted(next(filter(None, labels)))
    return in_one_order(members, [own if sorted(own) == first else () for own in labels])
