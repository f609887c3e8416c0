"""The numbers in a table's columns: in bulk or by NumPy's parser where the rows are plain, else line by line."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.io.files.limits import check_lines
from dld_cli.io.files.source import COPY_AGAIN
from dld_cli.io.text.bulk import bulk_rows
from dld_cli.io.text.cells import BLANKS, is_comment, split, to_numbers, unbroken
from dld_cli.io.text.decimals import with_decimal_points
from dld_cli.io.text.layout import Layout, find_layout
from dld_cli.io.text.plain import encoding_of, excerpt, read_head, read_text
from dld_cli.io.text.rows import TOTALS, as_text, split_rows

# The start of the file that is searched for the layout, unless no row is found in it.
_HEAD_BYTES = 1 << 16
# The end of the file that is searched for a spreadsheet's row of totals, and the labels of such a row.
_TAIL_BYTES, _CELL_BYTES = 1024, 64
_PLAIN_GAPS = {"nan", "-nan", "na"}  # what programs write for a missing point, on purpose
_FEWEST_LINES = 8  # in the start of a file, for it to show the layout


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

    def numbers(self, columns: Sequence[int], gaps: bool = True, quiet: bool = False, totals: bool = False) -> Array:
        """(rows, columns) float64, with NaN for a missing value, and unless `quiet` a warning of an unusual one.

        With `gaps`, a row of empty cells between others is a row too. With `totals`, so is a last row of totals.
        """
        if not totals:
            self._refuse_totals()
        rows = None if self.lines else bulk_rows(self.path, self.layout, columns)
        if rows is None:
            rows = self._plain_rows(columns)
        if rows is None:
            rows = self._any_rows(columns, gaps, quiet)
        if self.layout.promised not in (None, len(rows)):
            cause = f"announces {self.layout.promised} rows above line {self.layout.first_line}, but has {len(rows)}"
            raise DldError(cause, f"{COPY_AGAIN}, or correct that count")
        return rows

    def columns(self, required: Sequence[str], optional: Sequence[str] = ()) -> dict[str, Array]:
        """Columns of numbers by name. It is for the caller to tell of missing values."""
        names = [*required, *(name for name in optional if name in self.layout.names)]
        return dict(zip(names, self.numbers([self.place(name) for name in names], quiet=True).T, strict=True))

    def texts(self, column: int, gaps: bool = True) -> list[str]:
        """A column's cells as text, one for each row of `numbers` and, with `gaps`, for any empty rows after those."""
        rows = self.filled_rows
        if gaps:
            rows = [row for row in self._cells if any(row) or len(row) >= self.layout.width]
        cells = [row[column] if column < len(row) else "" for row in rows]
        return list(map(as_text, cells)) if "'" in "".join(cells) else cells

    @cached_property
    def filled_rows(self) -> list[list[str]]:
        """The cells as they stand, for each row of `numbers` without `gaps`."""
        return list(filter(any, self._cells))

    @cached_property
    def _cells(self) -> list[list[str]]:
        return [cells for _, cells in self._split(_text_of(self.path).split("\n"))]

    def _split(self, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        return split_rows(lines, self.layout.separator, self.layout.first_line - 1, of_points=True)

    def _refuse_totals(self) -> None:
        with self.path.open("rb") as file:
            file.seek(max(self.path.stat().st_size - _TAIL_BYTES - _CELL_BYTES * self.layout.width, 0))
            tail = file.read().replace(b"\0", b"").decode("latin-1")  # enough to find a word in any encoding
        for line in tail.strip().splitlines()[-1:]:
            if not is_comment(line) and TOTALS & {cell.lower() for cell in split(line, self.layout.separator)}:
                raise DldError(f"its last line, {excerpt(line)}, is a summary and not a point", "Delete that line")

    def _plain_rows(self, columns: Sequence[int]) -> Array | None:
        """The rows if all are equally wide, with plain numbers in `columns` and no comments between them."""
        layout, chosen = self.layout, set(columns)
        fields = [(str(index), "f8" if index in chosen else "U1") for index in range(layout.first_width)]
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

    def _any_rows(self, columns: Sequence[int], gaps: bool, quiet: bool) -> Array:
        layout = self.layout
        needed = max([*columns, *layout.numeric_columns()]) + 1  # a row may stop short of its notes
        chosen: list[str] = []
        lines: list[int] = []
        empty: list[int] = []
        texts = self.lines or _text_of(self.path).split("\n")
        for number, cells in self._split(texts):
            if not any(cells):
                if gaps and len(cells) >= needed:
                    empty.append(number)
                continue
            if len(cells) < needed or any(cells[layout.width :]):
                text = excerpt(texts[number - 1])
                cause = f"line {number}: {text} has {len(cells)} values where {layout.width} are expected"
                raise DldError(cause, "Give every row all its columns, or start the line with # to skip it")
            if empty:
                warn(f"line {empty[0]} has only empty cells and counts as a missing row; delete it if not", self.path)
                chosen += ["nan"] * (len(empty) * len(columns))
                lines += empty
                empty = []
            chosen += [cells[index] for index in columns]
            lines.append(number)
        rows = to_numbers(chosen, lines, layout.separator)
        if not quiet:
            self._warn_of_gaps(rows, chosen, lines)
        return rows

    def _warn_of_gaps(self, rows: Array, cells: list[str], lines: list[int]) -> None:
        odd = [place for place in np.flatnonzero(np.isnan(rows)).tolist() if cells[place].lower() not in _PLAIN_GAPS]
        if odd:
            cell = excerpt(cells[odd[0]]) if cells[odd[0]] else "an empty cell"
            others = len({place // rows.shape[1] for place in odd}) - 1
            more = f", as on {others} more line{'s' * (others > 1)}" * (others > 0)
            warn(f"line {lines[odd[0] // rows.shape[1]]}: {cell} makes a point missing{more}.", self.path)


def _text_of(path: Path) -> str:
    return unbroken(read_text(path))


def open_table(path: Path, decimal: str | None = None) -> Table:
    check_lines(path, "points")
    if decimal:
        lines = with_decimal_points(_text_of(path), decimal).split("\n")
        return Table(path, "utf-8", find_layout(lines), lines)
    with path.open("rb") as file:
        encoding = encoding_of(file.read(256))
    lines = unbroken(read_head(path, _HEAD_BYTES)).split("\n")
    if path.stat().st_size >= _HEAD_BYTES:
        lines.pop()  # cut in the middle
        if len(lines) < _FEWEST_LINES or all(
            is_comment(line) or not any(map(str.isdigit, line)) for line in lines[-3:]
        ):
            lines = _text_of(path).split("\n")
    return Table(path, encoding, find_layout(lines))
