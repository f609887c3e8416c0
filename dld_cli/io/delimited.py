"""Points as delimited text, one a row: which columns are the coordinates, and how each suffix is written."""

from pathlib import Path
from typing import BinaryIO

from dld_cli.core.errors import DldError, warn
from dld_cli.core.shape import Shape
from dld_cli.io.table import Table, open_table
from dld_cli.io.table.layout import ADD_HEADER, Layout, counts_rows
from dld_cli.io.table.names import has_axes
from dld_cli.io.text import write_rows

# These get a header. The other suffixes get bare rows with blanks, as the programs that use them expect.
_HEADED = {".csv": ",", ".tsv": "\t"}
# Position, normal, colour and a few scalars. Wider rows are more likely whole shapes.
_MOST_UNNAMED_COLUMNS = 13


def read(path: Path) -> list[Shape]:
    table = open_table(path)
    columns = _named_axes(table) if has_axes(table.layout.names) else _unnamed_axes(table.layout)
    return [Shape(table.numbers(columns))]


def write(file: BinaryIO, shape: Shape, suffix: str, ascii: bool) -> None:
    separator = _HEADED.get(suffix, " ")
    if suffix in _HEADED:
        file.write(f"{separator.join('xyz'[: shape.points.shape[1]])}\n".encode())
    write_rows(file, shape.points, separator)


def _named_axes(table: Table) -> list[int]:
    names = table.layout.names
    columns = [table.place(axis) for axis in ("xyz" if "z" in names else "xy")]
    following = max(columns) + 1
    if len(columns) == 2 and following in table.layout.numeric_columns() and names[following] != "index":
        warn(f"is read as 2-D; if the column {names[following]!r} is the third coordinate, name it z", table.path)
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
            raise DldError("has a header that does not say which columns are x and y", "Name them x, y and z")
    elif len(columns) > 3 and len(layout.sample) > 1 and counts_rows(layout.column(columns[0])):
        columns = columns[1:]
    if doubt := _doubt(layout, columns):
        raise DldError(f"line {layout.first_line}: {doubt}", ADD_HEADER)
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
