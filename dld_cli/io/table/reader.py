"""The numbers in a table's columns: in bulk or by NumPy's parser where the rows are plain, else line by line."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Array
from dld_cli.io.limits import check_lines
from dld_cli.io.source import COPY_AGAIN, PathName, reading
from dld_cli.io.table.bulk import bulk_rows
from dld_cli.io.table.cells import BLANKS, is_comment, split, to_numbers
from dld_cli.io.table.decimals import with_decimal_points
from dld_cli.io.table.layout import Layout, find_layout
from dld_cli.io.text import decode, encoding_of, excerpt, read_text

# The start of the file that is searched for the layout, unless no row is found in it.
_HEAD_BYTES = 1 << 16
# The end of the file that is searched for a spreadsheet's row of totals, and the labels of such a row.
_TAIL_BYTES = 1024
TOTALS = {"total", "totals", "sum", "mean", "average"}


@dataclass(frozen=True)
class Table:
    """`lines` stand in for the file's own, where its numbers were respelled."""

    path: Path
    encoding: str
    layout: Layout
    lines: list[str] | None = None

    def place(self, name: str) -> int:
        """The number of the one column with this name."""
        count = self.layout.names.count(name)
        if count == 0:
            raise DldError(f"has no column named {name}", "Name the columns in a header line")
        if count > 1:
            raise DldError(
                f"has {count} columns that could be {name}", "Rename the others; for a shape, --columns also picks them"
            )
        return self.layout.names.index(name)

    def numbers(self, columns: Sequence[int]) -> Array:
        """(rows, columns) float64, with NaN for a missing value."""
        self._refuse_totals()
        rows = None if self.lines else bulk_rows(self.path, self.layout, columns)
        if rows is None:
            rows = self._plain_rows(columns)
        if rows is None:
            rows = self._any_rows(columns)
        if self.layout.promised not in (None, len(rows)):
            cause = f"announces {self.layout.promised} rows above line {self.layout.first_line}, but has {len(rows)}"
            raise DldError(cause, f"{COPY_AGAIN}, or correct that count")
        return rows

    def texts(self, column: int) -> list[str]:
        """A column's cells as they are written, one for each row of `numbers` and for any empty rows after those."""
        lines = read_text(self.path).split("\n")[self.layout.first_line - 1 :]
        rows = [split(line, self.layout.separator) for line in lines if not is_comment(line)]
        return ["".join(row[column : column + 1]) for row in rows if any(row) or len(row) >= self.layout.width]

    def _refuse_totals(self) -> None:
        with self.path.open("rb") as file:
            file.seek(max(self.path.stat().st_size - _TAIL_BYTES, 0))
            tail = file.read().replace(b"\0", b"").decode("latin-1")  # enough to find a word in any encoding
        for line in tail.strip().splitlines()[-1:]:
            if not is_comment(line) and TOTALS & {cell.lower() for cell in split(line, self.layout.separator)}:
                raise DldError(f"its last line, {excerpt(line)}, is a summary and not a point", "Delete that line")

    def _plain_rows(self, columns: Sequence[int]) -> Array | None:
        """The rows if all are equally wide, with plain numbers in `columns` and no comments between them."""
        layout = self.layout
        fields = [(str(index), "f8" if index in columns else "U1") for index in range(layout.first_width)]
        if max(columns) >= len(fields):
            return None
        try:
            rows = np.loadtxt(
                self.lines or self.path.absolute(),
                dtype=fields,
                delimiter=None if layout.separator == BLANKS else layout.separator,
                comments=None,
                skiprows=layout.first_line - 1,
                encoding=self.encoding,
                ndmin=1,
            )
        except ValueError:
            return None
        if 0 not in columns and np.isin(rows["0"], list("#/% \t")).any():
            return None
        if any((rows[name] != "").any() for name, _ in fields[layout.width :]):
            return None
        return np.stack([rows[str(index)] for index in columns], axis=1)

    def _any_rows(self, columns: Sequence[int]) -> Array:
        layout = self.layout
        needed = max([*columns, *layout.numeric_columns()]) + 1  # a row may stop short of its notes
        chosen: list[str] = []
        lines: list[int] = []
        empty: list[int] = []
        texts = self.lines or read_text(self.path).split("\n")
        for number, text in enumerate(texts[layout.first_line - 1 :], layout.first_line):
            cells = split(text, layout.separator)
            if not any(cells):
                if len(cells) >= needed:
                    empty.append(number)
                continue
            if is_comment(text):
                continue
            if len(cells) < needed or any(cells[layout.width :]):
                cause = f"line {number}: {excerpt(text)} has {len(cells)} values where {layout.width} are expected"
                raise DldError(cause, "Give every row all its columns, or start the line with # to skip it")
            if empty:
                warn(f"line {empty[0]} has only empty cells and counts as a missing row; delete it if not", self.path)
                chosen += [""] * (len(empty) * len(columns))
                lines += empty
                empty = []
            chosen += [cells[index] for index in columns]
            lines.append(number)
        return to_numbers(chosen, lines, layout.separator)


def open_table(path: Path, decimal: str | None = None) -> Table:
    check_lines(path, "points")
    if decimal:
        lines = with_decimal_points(read_text(path), decimal).split("\n")
        return Table(path, "utf-8", find_layout(lines), lines)
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    encoding = encoding_of(head)
    cut = len(head) == _HEAD_BYTES
    if cut and encoding.startswith("utf-8"):
        head = head.rstrip(bytes(range(128, 256)))  # half a character would pass for a code page
    lines = decode(head).split("\n")
    if cut:
        lines.pop()  # cut in the middle
        if all(is_comment(line) or not any(map(str.isdigit, line)) for line in lines[-3:]):
            lines = read_text(path).split("\n")
    return Table(path, encoding, find_layout(lines))


def read_columns(path: PathName, required: Sequence[str], optional: Sequence[str] = ()) -> dict[str, Array]:
    """Columns of numbers by their lower-case names, such as index, x, y and z."""
    path = Path(path)
    with reading(path):
        table = open_table(path)
        names = [*required, *(name for name in optional if name in table.layout.names)]
        return dict(zip(names, table.numbers([table.place(name) for name in names]).T, strict=True))
