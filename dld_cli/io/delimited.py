"""Points as delimited text, one a row: which columns are the coordinates, and how each suffix is written."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Array, Shape
from dld_cli.io.mesh import lps_from_ras
from dld_cli.io.options import current_options
from dld_cli.io.spreadsheet import write_table
from dld_cli.io.table import Table, open_table
from dld_cli.io.table.cells import is_comment
from dld_cli.io.table.layout import Layout, counts_rows
from dld_cli.io.table.names import has_axes, plain_title
from dld_cli.io.table.reader import TOTALS
from dld_cli.io.text import write_rows

# These get a header. The other suffixes get bare rows with blanks, as the programs that use them expect.
_HEADED = {".csv": ",", ".tsv": "\t"}
# Position, normal, colour and a few scalars. Wider rows are more likely whole shapes.
_MOST_UNNAMED_COLUMNS = 13
_SAY_COLUMNS = "Add a header such as x,y,z or id,x,y, or give the coordinates with --columns, such as 2,3,4"
_SLICER_TITLES = (["label", "l", "p", "s"], ["label", "r", "a", "s"])


def read(path: Path) -> list[Shape]:
    options = current_options()
    table = open_table(path, options.decimal)
    if options.columns:
        chosen = [_chosen(table.layout, column) for column in options.columns]
        if len(set(chosen)) < len(chosen):
            raise DldError("would give one column for two coordinates", "Correct --columns")
        return [Shape(table.numbers(chosen))]
    if table.layout.titles[:4] in _SLICER_TITLES:
        return [Shape(_slicer_points(table))]
    columns = _named_axes(table) if has_axes(table.layout.names) else _unnamed_axes(table.layout)
    return [Shape(table.numbers(columns))]


def write(file: BinaryIO, shape: Shape, suffix: str, ascii: bool) -> None:
    separator = _HEADED.get(suffix, " ")
    if suffix in _HEADED:
        file.write(f"{separator.join('xyz'[: shape.points.shape[1]])}\n".encode())
    write_rows(file, shape.points, separator)


def read_labels(path: Path) -> list[str]:
    """The column called label or name, or else the first of text, or else the points' numbers."""
    table = open_table(path, current_options().decimal)
    layout = table.layout
    named = [place for place, title in enumerate(layout.titles) if {"label", "name"} & set(title.split())]
    worded = [place for place in range(layout.width) if place not in layout.numeric_columns()]
    numbered = [place for place, name in enumerate(layout.names) if name == "index"]
    return next((cells for place in named + worded + numbered if any(cells := table.texts(place))), [])


def write_labelled(file: BinaryIO, shape: Shape, labels: Sequence[str]) -> None:
    """A label that would be read back as a comment or a row of totals gets a leading quote, as a formula does."""
    safe = [f"'{label}" if is_comment(label) or label.lower() in TOTALS else label for label in labels]
    rows = ([label, *point] for label, point in zip(safe, shape.points.tolist(), strict=True))
    write_table(file, ["label", *"xyz"[: shape.points.shape[1]]], rows)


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


def _slicer_points(table: Table) -> Array:
    """3D Slicer's table of control points, whose header tells the coordinate system."""
    titles = table.layout.titles[: table.layout.width]
    if len(titles) < 4:
        raise DldError("lacks coordinates in its rows", "Export it from Slicer again")
    rows = table.numbers([1, 2, 3, *([titles.index("defined")] if "defined" in titles else [])])
    points = np.where((rows[:, 3:] == 0).any(axis=1, keepdims=True), np.nan, rows[:, :3])
    return lps_from_ras(points) if titles[1] == "r" else points


def _named_axes(table: Table) -> list[int]:
    names = table.layout.names
    columns = [table.place(axis) for axis in ("xyz" if "z" in names else "xy")]
    following = max(columns) + 1
    if len(columns) == 2 and following in table.layout.numeric_columns() and names[following] != "index":
        warn(
            f"is read as 2-D; if the column {names[following]!r} is the third coordinate, name it z or pass --columns",
            table.path,
        )
    return columns


def _unnamed_axes(layout: Layout) -> list[int]:
    """The first two or three columns of numbers, after any labels and row numbers."""
    columns = layout.numeric_columns()
    if len(columns) < 2:
        cause = f"line {layout.first_line}: has {'only one column' if columns else 'no column'} of plain numbers"
        raise DldError(cause, "Give one point a line, as x,y or x,y,z")
    if layout.names:
        columns = [index for index in columns if layout.names[index] not in ("", "index")]
        if len(columns) not in (2, 3) or {"x", "y", "z"} & set(layout.names):
            raise DldError(
                "has a header that does not say which columns are x and y", "Name them so, or pass --columns"
            )
    elif len(columns) > 3 and len(layout.sample) > 1 and counts_rows(layout.column(columns[0])):
        columns = columns[1:]
    if doubt := _doubt(layout, columns):
        also = "; if they are decimal marks too, pass --decimal comma" if "commas" in doubt else ""
        raise DldError(f"line {layout.first_line}: {doubt}", _SAY_COLUMNS + also)
    return columns[:3]


def _doubt(layout: Layout, columns: list[int]) -> str | None:
    """Another way to read these columns that is too likely to ignore."""
    cells = [layout.column(index) for index in columns]
    rows = len(layout.sample)
    whole = [all(cell.lstrip("+-").isdigit() for cell in column) for column in cells]
    if len(columns) > _MOST_UNNAMED_COLUMNS or (len(columns) > 3 and rows <= 3):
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
    later = [cell for column in cells for cell in column[1:]]
    if layout.sample[0] == [str(index) for index in range(layout.width)] and later and all("." in c for c in later):
        return "may be a point or the numbers of the columns"
    return None
