"""The one reader of delimited text: lines into rows of cells, for shapes, tables of specimens and summaries alike."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from dld_cli.io.text.cells import BLANKS, SEPARATORS, is_comment, quoted_row, split
from dld_cli.io.text.spreadsheet import FORMULA_MARKS

TOTALS = {"total", "totals", "sum", "mean", "average"}  # the labels of a spreadsheet's last row


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]

    def __getitem__(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""


Reading = tuple[str, Iterable[Row]]  # a separator, or none for a workbook's sheet, and the rows by it


def split_rows(
    lines: Sequence[str], separator: str, start: int = 0, of_points: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """The number and the cells of each row from `lines[start]` on.

    A quoted cell may span lines, but a stray quote does not swallow the rows after it. The lines `of_points` are
    `unbroken` already, and may have comments and remarks, which are left out.
    """
    end, remarks = start, of_points or separator == BLANKS
    for at in range(start, len(lines)):
        line = lines[at]
        if at < end or (of_points and is_comment(line)):
            continue
        found = None
        if not remarks and '"' in line:
            found = quoted_row((f"{lines[on]}\n" for on in range(at, len(lines))), separator, strict=True)
        end = at + (found[1] if found else 1)
        yield at + 1, found[0] if found else split(line, separator, remarks)


def filled_rows(lines: Sequence[str], separator: str) -> Iterator[Row]:
    """Those with any cell, as text."""
    for line, cells in split_rows(lines, separator):
        if any(cells):
            yield Row(line, list(map(as_text, cells)) if "'" in "".join(cells) else cells)


def text_readings(text: str) -> list[Reading]:
    """The rows by each separator that the text holds. They are split only as far as they are used."""
    lines = text.split("\n")
    return [(mark, filled_rows(lines, mark)) for mark in SEPARATORS if mark == "," or mark in text]


def as_cell(label: str) -> str:
    """A label that would be read back as a comment or a row of totals gets a leading quote, as a formula does."""
    return f"'{label}" if is_comment(label) or label.lower() in TOTALS else label


def as_text(cell: str) -> str:
    """Without such a quote."""
    is_guarded = cell.startswith("'") and (cell[1:].startswith(FORMULA_MARKS) or as_cell(cell[1:]) == cell)
    return cell[1:] if is_guarded else cell
