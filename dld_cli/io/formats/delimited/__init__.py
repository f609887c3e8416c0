"""Points as delimited text: which columns are the coordinates, and how each suffix is written."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import BinaryIO

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.conventions.marks import without_marks
from dld_cli.io.conventions.mesh import lps_from_ras
from dld_cli.io.files.options import current_options
from dld_cli.io.formats.delimited.column_sets import column_sets
from dld_cli.io.formats.delimited.dialects import dialect_of, head_of
from dld_cli.io.formats.delimited.long import candidates, find_long
from dld_cli.io.formats.delimited.wide import Wide, find_wide, is_side_by_side, read_wide, specimen_rows, write_wide
from dld_cli.io.formats.stack import named_shapes
from dld_cli.io.text.cells import is_number
from dld_cli.io.text.layout import Layout, counts_rows
from dld_cli.io.text.names import AXES, Role, has_axes, plain_title, role_of
from dld_cli.io.text.plain import excerpt, write_rows
from dld_cli.io.text.reader import Table, open_table
from dld_cli.io.text.rows import as_cell
from dld_cli.io.text.spreadsheet import write_table

# These get a header. The other suffixes get bare rows with blanks, as the programs that use them expect.
_HEADED = {".csv": ",", ".tsv": "\t"}
# Position, normal, colour and a few scalars. Wider rows are more likely whole shapes.
_MOST_UNNAMED_COLUMNS = 13
_SAY_COLUMNS = "Add a header such as x,y,z or id,x,y, or give the coordinates with --columns, such as 2,3,4"
_AXIS_TITLES = {"axis", "coord", "coordinate", "dim", "dimension", "variable", "name", "key", "var2"}


def read(path: Path) -> list[Shape]:
    if dialect := dialect_of(head_of(path)):
        return list(dialect.module.read(path))
    table = open_table(path, current_options().decimal)
    if wide := _wide(table):
        return read_wide(table, wide)
    axes = _axes(table)
    long = find_long(table, axes)
    points = without_marks(_points(table, axes, gaps=long is None), path)
    if long is None:
        shapes = [Shape(points)]
    else:
        specimens = long.points(points)
        _refuse_constant_axis(table.layout, axes, specimens)
        shapes = named_shapes(specimens, list(long.rows), path)
    _warn_of_third_axis(table, axes)
    return shapes


def holds_dialect(path: Path) -> bool:
    """Whether it is a program's own text, which has no columns on its specimens."""
    return dialect_of(head_of(path)) is not None


def foot_length(path: Path) -> int:
    """How many rows at the end of a wide table are left out as summaries. For any other file there are none."""
    with warnings.catch_warnings(action="ignore"), suppress(DldError):  # they come with the shapes
        table = open_table(path, current_options().decimal)
        if (wide := _wide(table)) and not is_side_by_side(table, wide):
            return len(table.filled_rows) - len(specimen_rows(table, wide))
    return 0


def may_hold_several(path: Path) -> bool:
    head = head_of(path)
    if not re.search("[^-+.,;|\\s0-9eE]", re.sub(r"(?i)\A\W*x\W+y(?:\W+z)?|nan", "", head)):
        return False
    if dialect := dialect_of(head):
        return dialect.several
    table = open_table(path, current_options().decimal)
    return bool(_wide(table) or candidates(table, _axes(table)))


def write(file: BinaryIO, shape: Shape, suffix: str, ascii: bool) -> None:
    separator = _HEADED.get(suffix, " ")
    if suffix in _HEADED:
        file.write(f"{separator.join('xyz'[: shape.points.shape[1]])}\n".encode())
    write_rows(file, shape.points, separator)


def write_stack(file: BinaryIO, shapes: Sequence[Shape], suffix: str) -> None:
    write_wide(file, shapes, _HEADED[suffix])


def read_labels(path: Path) -> list[str]:
    """The column called label or name, or else the first of text, or else the points' numbers."""
    if dialect := dialect_of(head_of(path)):
        return dialect.module.read_labels(path) if dialect.labels else []
    table = open_table(path, current_options().decimal)
    if _wide(table):
        return []
    with warnings.catch_warnings(action="ignore"):  # they came with the points
        if long := find_long(table, _axes(table)):
            return long.labels
    layout, numeric = table.layout, table.layout.numeric_columns()
    others = [place for place, title in enumerate(layout.titles) if role_of(title) is Role.SPECIMEN]
    named = [place for place, title in enumerate(layout.titles) if {"label", "name"} & set(title.split())]
    worded = [place for place in range(layout.width) if place not in numeric]
    numbered = [place for place, name in enumerate(layout.names) if name == "index"]
    places = (place for place in named + worded + numbered if place not in others)
    return next((cells for place in places if any(cells := table.texts(place))), [])


def write_labelled(file: BinaryIO, shape: Shape, labels: Sequence[str], suffix: str = ".csv") -> None:
    rows = ([as_cell(label), *point] for label, point in zip(labels, shape.points.tolist(), strict=True))
    write_table(file, ["label", *"xyz"[: shape.points.shape[1]]], rows, _HEADED.get(suffix, ","))


def _wide(table: Table) -> Wide | None:
    return None if current_options().columns else find_wide(table.layout)


def _axes(table: Table) -> list[int]:
    if columns := current_options().columns:
        chosen = [_chosen(table.layout, column) for column in columns]
        if len(set(chosen)) < len(chosen):
            raise DldError("would give one column for two coordinates", "Correct --columns")
        return chosen
    if has_axes(names := table.layout.names):
        return [table.place(axis) for axis in ("xyz" if "z" in names else "xy")]
    return _unnamed_axes(table.layout)


def _points(table: Table, axes: list[int], gaps: bool) -> Array:
    """In LPS if the header tells the frame, as 3D Slicer's does, which also tells which points are placed."""
    if not table.layout.frame or current_options().columns:
        return table.numbers(axes, gaps)
    titles = table.layout.titles[: table.layout.width]
    rows = table.numbers([*axes, *([titles.index("defined")] if "defined" in titles else [])], gaps)
    points = np.where((rows[:, 3:] == 0).any(axis=1, keepdims=True), np.nan, rows[:, :3])
    return lps_from_ras(points) if table.layout.frame == "RAS" else points


def _chosen(layout: Layout, column: str) -> int:
    """The place of a column that the user gave by its number from 1, or by its name."""
    if re.fullmatch("[0-9]{1,9}", column):
        if not 1 <= int(column) <= layout.width:
            raise DldError(f"has {layout.width} columns, so none numbered {column}", "Correct --columns")
        return int(column) - 1
    for names in (layout.titles[: layout.width], layout.names):
        if names.count(plain_title(column)) == 1:
            return names.index(plain_title(column))
    raise DldError(f"has no single column named {column!r}", "Correct --columns, or give numbers from 1")


def _warn_of_third_axis(table: Table, axes: list[int]) -> None:
    names, following = table.layout.names, max(axes) + 1
    if len(axes) == 3 or current_options().columns or not has_axes(names):
        return
    if following in table.layout.numeric_columns() and role_of(names[following]) is Role.UNKNOWN:
        warn(
            f"is read as 2-D; if the column {names[following]!r} is the third coordinate, name it z or pass --columns",
            table.path,
        )


def _refuse_constant_axis(layout: Layout, axes: list[int], specimens: list[Array]) -> None:
    """A column such as `height` or `site_x` with one value for each specimen may be no coordinate."""
    for axis, place in enumerate(axes):
        if current_options().columns or layout.title(place) in ("", *AXES):
            continue
        values = [set(one[np.isfinite(one[:, axis]), axis].tolist()) for one in specimens]
        if max(map(len, values)) == 1 < len(set().union(*values)):
            cause = f"{excerpt(layout.written[place])} may be a coordinate, or a fact about each specimen"
            raise DldError(cause, "Give the coordinates with --columns")


def _refuse_melted(layout: Layout) -> None:
    is_melted = "value" in layout.titles and bool(_AXIS_TITLES.intersection(layout.titles))
    if is_melted or any(_names_axes(layout.column(place)) for place in range(layout.width)):
        remedy = "Pivot it to the columns specimen,landmark,x,y,z, or pass --columns if a row is one point"
        raise DldError("seems to have one axis a row, as a melted or transposed table has", remedy)


def _names_axes(cells: list[str]) -> bool:
    """Whether a column reads x, y, x, y, ... or x1, y1, x2, y2, ..."""
    if is_number(cells[0]):
        return False
    sets = column_sets(list(map(plain_title, cells)))
    return 2 * sum({"x", "y"} <= one.places.keys() for one in sets) > len(cells) / 2


def _unnamed_axes(layout: Layout) -> list[int]:
    """The first two or three columns of numbers, after any labels and row numbers."""
    _refuse_melted(layout)
    columns = layout.numeric_columns()
    if len(columns) < 2:
        cause = f"line {layout.first_line}: has {'only one column' if columns else 'no column'} of plain numbers"
        raise DldError(cause, "Give one point a line, as x,y or x,y,z")
    if layout.names:
        columns = [index for index in columns if layout.names[index] not in ("", "index")]
        columns = [index for index in columns if role_of(layout.title(index)) in (Role.UNKNOWN, Role.PART)]
        if len(columns) not in (2, 3) or {"x", "y", "z"} & set(layout.names):
            raise DldError(
                "has a header that does not say which columns are x and y", "Name them so, or pass --columns"
            )
    elif (
        len(columns) > 3
        and len(layout.sample) > 1
        and counts_rows(layout.column(columns[0]))
        or len(columns) > 2
        and columns[0] > 0
        and _counts_within(layout.column(columns[0] - 1), layout.column(columns[0]))
    ):
        columns = columns[1:]
    if doubt := _doubt(layout, columns):
        also = "; if they are decimal marks too, pass --decimal comma" if "commas" in doubt else ""
        also += "; for a specimen a row, head them id,x1,y1,x2,y2,..." if "whole shape" in doubt else ""
        raise DldError(f"line {layout.first_line}: {doubt}", _SAY_COLUMNS + also)
    return columns[:3]


def _counts_within(groups: list[str], numbers: list[str]) -> bool:
    """Whether one column counts 1, 2, 3, ... anew for each value of another."""
    runs = [
        [number for _, number in run] for _, run in groupby(zip(groups, numbers, strict=True), lambda pair: pair[0])
    ]
    return len(runs[0]) >= 3 and all(map(counts_rows, runs))


def _doubt(layout: Layout, columns: list[int]) -> str | None:
    """Another way to read these columns that is too likely to ignore."""
    cells = [layout.column(index) for index in columns]
    rows = len(layout.sample)
    whole = [all(cell.lstrip("+-").isdigit() for cell in column) for column in cells]
    labelled_shapes = columns[0] > 0 and len(columns) >= 8 and not any(whole)
    if len(columns) > _MOST_UNNAMED_COLUMNS or (len(columns) > 3 and rows <= 3) or labelled_shapes:
        return f"has {len(columns)} numbers, so a row may be a whole shape or axis instead of one point"
    if columns[:3][-1] - columns[0] > len(columns[:3]) - 1 and layout.separator != "\t":
        return "has an empty or text column between the coordinates"
    if layout.names:
        return None
    fractions = all(cell.isdigit() for column in cells[1::2] for cell in column)
    if layout.separator == "," and len(columns) in (4, 6) and all(whole) and fractions:
        return "its commas may be decimal marks as well as separators"
    numbered = counts_rows(cells[0]) and rows >= (5 if all(whole) else 3)
    identifiers = len(columns) > 3 and whole[0] and not any(whole[1:3]) and len(set(cells[0])) == rows
    if len(columns) > 2 and (numbered or identifiers):
        return "the first column may be x or the number of the point"
    if len(columns) > 3 and whole[0] and not any(whole[2:4]) and _counts_within(cells[0], cells[1]):
        return "the first two columns may be x and y, or the numbers of the specimen and the point"
    later = [cell for column in cells for cell in column[1:]]
    if layout.sample[0] == [str(index) for index in range(layout.width)] and later and all("." in c for c in later):
        return "may be a point or the numbers of the columns"
    return None
