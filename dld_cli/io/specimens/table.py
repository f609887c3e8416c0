"""What is known of each specimen: a table with a header, as CSV in any spelling or as a workbook."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from dld_cli.core.errors import DldError, listed
from dld_cli.core.stats.variables import in_years
from dld_cli.io.files.options import current_options
from dld_cli.io.formats.delimited import foot_length
from dld_cli.io.formats.delimited.wide_foot import is_summary_label
from dld_cli.io.text import workbook
from dld_cli.io.text.cells import BLANKS, is_comment, is_number, to_numbers, trimmed
from dld_cli.io.text.dates import dates_in
from dld_cli.io.text.decimals import with_decimal_points
from dld_cli.io.text.headed import find_header, places_of
from dld_cli.io.text.plain import excerpt, read_text
from dld_cli.io.text.rows import Reading, text_readings
from dld_cli.io.text.rows import Row as Row

_OTHER_SPREADSHEETS = (".xls", ".xlsb", ".ods", ".numbers")
# "None" is not here: among words it is a group, such as the untreated.
MISSING = re.compile(r"|(?i:n/a|nan|null)|NA|na|[?.-]|#N/A|#[A-Z/0]+[!?]")
_CODE = re.compile(r"0[0-9]+")
_MEASURE = re.compile(r"\W{0,2}[0-9][0-9.,' ]*[^0-9]*")  # a number with a unit or with thousands marks
_SPACED = re.compile(r"[-+]?[0-9]{1,3}(?:[ '][0-9]{3})+(?:[.,][0-9]+)?")
# One number with both marks shows which is the decimal one.
_BOTH_MARKS = {
    "point": re.compile(r"[-+0-9]+(?:,[0-9]{3})+\.[0-9]+"),
    "comma": re.compile(r"[-+0-9]+(?:\.[0-9]{3})+,[0-9]+"),
}


@dataclass(frozen=True)
class SpecimenTable:
    """`separator` is empty for a workbook."""

    path: Path
    header: list[str]
    rows: list[Row]
    separator: str

    def find(self, title: str) -> int | None:
        """The place of the column with this title; failing that, with it in another case, or with a unit."""
        places = places_of(self.header, title)
        if len(places) > 1:
            raise DldError(f"has {len(places)} columns that could be {title}", "Rename the others")
        return places[0] if places else None

    @property
    def name_column(self) -> int:
        named = [place for place, title in enumerate(self.header) if title.lstrip("#% ").casefold() == "name"]
        filled = (place for place in range(len(self.header)) if any(row[place] for row in self.rows))
        return named[0] if named else next(filled, 0)

    def missing_column(self, title: str, others: Sequence[str]) -> DldError:
        return DldError(f"has no column {title}", f"Choose from {listed([*filter(None, self.header), *others])}")

    def values(self, place: int, rows: Sequence[Row], as_groups: bool) -> list[str | float | None]:
        """The column's cells in those rows: all numbers or all text, and None where one is empty."""
        filled = [row for row in rows if not MISSING.fullmatch(row[place])]
        cells: Sequence[str | float] = [" ".join(unicodedata.normalize("NFC", row[place]).split()) for row in filled]
        if not as_groups and len(set(cells)) > 2:
            days = dates_in([row[place] for row in filled], self.header[place])
            cells = list(map(in_years, days)) if days else self._numbers(place, filled) or cells
        by_line = {row.line: cell for row, cell in zip(filled, cells, strict=True)}
        return [by_line.get(row.line) for row in rows]

    def _numbers(self, place: int, rows: list[Row]) -> list[float] | None:
        """None for a column of groups. One that is mostly numbers, but not wholly, is a slip more often than not."""
        cells, title = [unicodedata.normalize("NFKC", row[place]) for row in rows], self.header[place]
        cells = [re.sub("[ ']", "", cell) if _SPACED.fullmatch(cell) else cell for cell in cells]
        shown = (mark for mark, pattern in _BOTH_MARKS.items() if any(map(pattern.fullmatch, cells)))
        if self.separator and (decimal := current_options().decimal or next(shown, None)):
            cells = [with_decimal_points(f"{cell};", decimal)[:-1] for cell in cells]
        numeric = [is_number(cell) for cell in cells]
        if all(numeric) and not (any(map(_CODE.fullmatch, cells)) and len(set(cells)) <= len(cells) / 2):
            return to_numbers(cells, [row.line for row in rows], self.separator).ravel().tolist()
        measures = {cell for cell in cells if _MEASURE.fullmatch(cell)}
        plain = [cell for cell in cells if cell in measures and is_number(cell)]
        if not all(numeric) and max(len(plain), len(measures)) > len(cells) / 2:
            row = rows[numeric.index(False)]
            cause = f"line {row.line}: {title} is {excerpt(row[place])} for {row[self.name_column]}, not a plain number"
            remedy = f"Drop units and thousands marks or pass --decimal, empty the cell, or add --groups {title}"
            raise DldError(cause, remedy)
        return None


def read_specimen_table(path: Path, wanted: Sequence[str]) -> SpecimenTable:
    """The `wanted` titles tell the header from the lines above it, and the separator or sheet from the others."""
    if path.suffix.lower() in _OTHER_SPREADSHEETS:
        raise DldError(f"{path.suffix} files cannot be read", "Save the table as .xlsx or CSV")
    found = find_header(readings(path), [*wanted, "name"])
    if found is None:
        raise DldError("holds no table", "Give a header line, then a line for each specimen")
    if not (rows := list(found.rows)):
        raise DldError("has no rows under its header", "Give a header line, then a line for each specimen")
    return _without_foot(SpecimenTable(path, found.header, rows, found.separator))


def _without_foot(table: SpecimenTable) -> SpecimenTable:
    """A sheet that holds the shapes too loses the rows such as Mean that are left out of those."""
    last = table.rows[-1]
    may_have_foot = not last[table.name_column] or any(map(is_summary_label, filter(None, last.cells)))
    if not table.separator or not may_have_foot or not (count := foot_length(table.path)):
        return table
    return replace(table, rows=[row for row in table.rows if not is_comment(row[0])][:-count])


def check_width(table: SpecimenTable, row: Row) -> None:
    """Refuse a row whose cells may have slipped into other columns."""
    count, width = len(trimmed(row.cells)), len(table.header)
    if table.separator and (count > width or (table.separator == BLANKS and count < width)):
        cause = f"line {row.line}: has {count} cells where the header has {width}"
        raise DldError(cause, "Quote a cell that holds the separator, name every column, and write NA for a gap")


def readings(path: Path) -> list[Reading]:
    """The file's rows by each separator that it holds, or on each of its sheets."""
    if path.suffix.lower() not in workbook.SUFFIXES:
        return text_readings(read_text(path))
    sheets = workbook.read_sheets(path)
    return [("", [Row(line, cells) for line, cells in enumerate(sheet, 1) if any(cells)]) for sheet in sheets]
