"""Shapes that lack some of a model's points: as rows with gaps, as a table index,x,y[,z], or as named landmarks."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dld_cli.core.geometry.shape import Shape
from dld_cli.core.model import Model
from dld_cli.io.files.options import current_options
from dld_cli.io.files.source import reading
from dld_cli.io.formats import FORMATS, stem_of, suffix_of
from dld_cli.io.shapes import read_shapes
from dld_cli.io.shapes.labels import read_labels
from dld_cli.io.shapes.landmarks import LandmarkTable, by_name, read_landmarks
from dld_cli.io.text.reader import open_table


def read_partial(path: Path, count: int, dimension: int) -> tuple[list[Shape], tuple[str, ...]]:
    """The file's shapes, and the labels of their rows if it has any."""
    if not _is_indexed(path, count):
        shapes = read_shapes(path)
        return shapes, read_labels(path, len(shapes[0])) if len(shapes) == 1 else ()
    points = np.full((count, dimension), np.nan)
    for row, place in read_landmarks(path, count, dimension).items():
        points[row] = place
    return [Shape(points, name=stem_of(path), source=str(path))], ()


def rows_or_names(shape: Shape, labels: Sequence[str], model: Model) -> Shape | LandmarkTable:
    """By name, unless the shape has the model's rows and its labels give no other order."""
    stored = list(model.anatomy.landmarks)
    is_reordered = list(labels) != stored and sorted(labels) == sorted(stored)
    return (
        by_name(shape, labels, model)
        if labels and stored and (len(shape) != len(model.mean) or is_reordered)
        else shape
    )


def _is_indexed(path: Path, count: int) -> bool:
    """An index that counts all the rows from 1, or starts again for another specimen, is only a column of labels."""
    entry = FORMATS.get(suffix_of(path))
    if entry is None or entry.module != "delimited":
        return False
    with reading(path):
        try:
            table = open_table(path, current_options().decimal)
        except ValueError:  # another kind of text, or a fault that reading it as a shape will name
            return False
        if "index" not in table.layout.names:
            return False
        index = table.numbers([table.place("index")], quiet=True)[:, 0]
    return len(index) < 2 * count and not np.array_equal(index, np.arange(count) + 1)
