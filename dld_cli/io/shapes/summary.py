"""The summary in a folder of fits, read back: as it was written, or as a spreadsheet or R has saved it since."""

import unicodedata
from pathlib import Path

from dld_cli.io.files.source import reading
from dld_cli.io.text.plain import verbatim

SUMMARY_NAME = "summary.csv"

# All that are asked for.
_COLUMNS = ("name", "target", "output", "verdict", "used", "source", "resolution", "cautions", "coverage")

Entry = dict[str, str]  # the cells of one fit, in those of the `_COLUMNS` that its summary has


def read_summary(folder: Path) -> list[Entry]:
    """Empty where the folder has none. Without a column `name`, the first stands for it."""
    path = folder / SUMMARY_NAME
    if not path.is_file():
        return []
    with reading(path):
        return _entries(verbatim(path.read_bytes()))  # a dash in a name must stay as it is in the file's name


def as_in_summary(name: str) -> str:
    """The same for a file's name and for its cell, on a file system that spells accents in its own way too."""
    if not name.isascii():
        name = unicodedata.normalize("NFC", name.encode(errors="backslashreplace").decode())
    return name.strip()


def _entries(text: str) -> list[Entry]:
    from dld_cli.io.text.cells import BLANKS  # most commands meet no summary
    from dld_cli.io.text.headed import find_header
    from dld_cli.io.text.rows import text_readings

    table = find_header(text_readings(text), _COLUMNS)
    if table is None:
        return []
    titles = [cell.lstrip("#% ").casefold() for cell in table.header]
    places = {title: titles.index(title) for title in _COLUMNS if title in titles}
    may_be_prose = table.separator == BLANKS
    if len(titles) < 2 or len(places) <= may_be_prose:
        return []
    places = {"name": int(may_be_prose and not titles[0])} | places  # after R's row names
    return [{title: as_in_summary(row[place]) for title, place in places.items()} for row in table.rows]
