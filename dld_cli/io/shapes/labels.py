"""The labels of a shape's points, and the rows of two shapes paired by them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.files.source import PathName, reading
from dld_cli.io.formats import LabelledFormat, has_labels, reader_for
from dld_cli.io.text.layout import counts_rows
from dld_cli.io.text.plain import excerpt, folded, warn_of_code_page


def read_labels(path: PathName, count: int) -> tuple[str, ...]:
    """One line of text for each of the `count` points of a file that has been read, or none."""
    path = Path(path)
    if not has_labels(path):
        return ()
    with reading(path):
        labels = cast(LabelledFormat, reader_for(path)).read_labels(path)[:count]
        warn_of_code_page(path, labels)
    return tuple(" ".join(label.split()) for label in labels) if any(labels) and len(labels) == count else ()


def only_count(labels: Sequence[str]) -> bool:
    """Whether there are none, or only the rows' numbers or those that Slicer's formats get for want of any."""
    return counts_rows([label.removeprefix("F-") for label in labels])


def paired_rows(ours: Sequence[str], theirs: Sequence[str], source: str, other: str) -> tuple[Array, Array] | None:
    """The rows of each that have the same label, in their order. None where the rows pair as they stand."""
    if not ours or not theirs or (counts_rows(list(ours)) and counts_rows(list(theirs)) and len(ours) == len(theirs)):
        return None
    plain = [list(map(folded, labels)) for labels in (ours, theirs)]
    if all(len(set(labels)) == len(labels) for labels in plain):
        ours, theirs = plain
    if list(ours) == list(theirs):
        return None
    rows = {label: row for row, label in enumerate(ours)}
    shared = [(rows[label], row) for row, label in enumerate(theirs) if label in rows]
    repeated = len(rows) < len(ours) or len(set(theirs)) < len(theirs)
    if repeated or not shared:
        if len(ours) == len(theirs):
            fault = "has other labels than {}, and some repeat" if shared else "shares no label with {}"
            warn(f"{fault.format(other)}, so rows pair in their order.", source)
        return None
    first, second = np.transpose(shared)
    return first, second


def in_one_order(shapes: Sequence[Shape], labels: Sequence[Sequence[str]]) -> list[Shape]:
    """The shapes with their points in the order of the first, wherever they have its labels in another.

    Where some lack points, the first of those with the most sets the order.
    """
    ordered, first = list(shapes), max(range(len(shapes)), key=lambda place: len(labels[place]))
    for place, (shape, own) in enumerate(zip(shapes, labels, strict=True)):
        if (
            shape.faces is not None
            or (pairs := paired_rows(own, labels[first], shape.source, shapes[first].source)) is None
        ):
            continue
        if len(pairs[0]) < len(own):
            odd = own[min(set(range(len(own))) - set(pairs[0]))]
            cause = f"has the label {excerpt(odd)}, which {shapes[first].source} lacks"
            raise DldError(cause, "Give the same points the same labels in every file", shape.source)
        points = np.full((len(labels[first]), shape.points.shape[1]), np.nan)
        points[pairs[1]] = shape.points[pairs[0]]
        absent = f", and the {len(points) - len(own)} that it lacks are missing" * (len(own) < len(points))
        warn(f"its points are put in the order of {shapes[first].source} by their labels{absent}.", shape.source)
        ordered[place] = replace(shape, points=points, parts=None, point_data={})
    return ordered
