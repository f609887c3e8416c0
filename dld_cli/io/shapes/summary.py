"""The summary in a folder of fits, read back: as it was written, or as a spreadsheet or R has saved it since."""

import csv
import unicodedata
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import TextIO

from dld_cli.core.errors import DldError
from dld_cli.io.files.source import reading
from dld_cli.io.text.plain import encoding_of
from dld_cli.io.text.spreadsheet import FORMULA_MARKS

SUMMARY_NAME = "summary.csv"

# All that are asked for.
_COLUMNS = ("name", "target", "output", "verdict", "used", "source", "resolution", "cautions", "coverage")
_SEPARATORS = ",;\t| "
_MOST_CAPTION_LINES = 20

Entry = dict[str, str]  # the cells of one fit, in those of the `_COLUMNS` that its summary has


def read_summary(folder: Path) -> list[Entry]:
    """Empty where the folder has none. Without a column `name`, the first stands for it."""
    path = folder / SUMMARY_NAME
    if not path.is_file():
        return []
    with reading(path):
        with path.open("rb") as file:
            encoding = encoding_of(file.read(256))
        try:
            with path.open(encoding=encoding, newline="") as text:
                return list(_entries(text))
        except UnicodeError:
            with path.open(encoding="cp1252", errors="replace", newline="") as text:
                return list(_entries(text))


def as_in_summary(name: str) -> str:
    """The same for a file's name and for its cell, on a file system that spells accents in its own way too."""
    return unicodedata.normalize("NFC", name.encode(errors="backslashreplace").decode()).strip()


def _entries(text: TextIO) -> Iterator[Entry]:
    try:
        header, separator = _header(text)
        if not header:
            return
        places = {"name": 0} | {title: header.index(title) for title in _COLUMNS if title in header}
        for cells in csv.reader(text, delimiter=separator, skipinitialspace=True):
            if separator == " " and len(cells) == len(header) + 1:
                cells = cells[1:]  # R's write.table gives its row names no title
            yield {title: _plain(cells[place]) if place < len(cells) else "" for title, place in places.items()}
    except csv.Error as error:
        raise DldError(f"cannot be read as a table ({error})", "Mend it, or move it out of the folder") from None


def _header(text: TextIO) -> tuple[list[str], str]:
    """The titles and the separator of the first line that names some of the columns. The text goes on after it."""
    for line in islice(text, _MOST_CAPTION_LINES):
        for separator in _SEPARATORS:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            titles = [cell.strip().lstrip("#% ").casefold() for cell in cells]
            known = set(titles) & set(_COLUMNS)
            is_prose = separator == " " and len(known) < 2
            if known and len(titles) > 1 and not is_prose:
                return titles, separator
    return [], ""


def _plain(cell: str) -> str:
    is_guarded = cell.startswith("'") and cell[1:].startswith(FORMULA_MARKS)
    return as_in_summary(cell[1:] if is_guarded else cell)
