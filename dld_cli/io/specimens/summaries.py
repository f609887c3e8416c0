"""What the summary in a folder of fits says of them."""

from collections.abc import Sequence
from pathlib import Path

from dld_cli.core.cohort.variables import listed
from dld_cli.core.errors import warn
from dld_cli.io.files.source import reading
from dld_cli.io.formats import stem_of
from dld_cli.io.shapes import SUMMARY_NAME, specimen_name
from dld_cli.io.specimens.table import read_specimen_table
from dld_cli.io.text.cells import is_number

_COLUMNS = ("used", "verdict", "source", "resolution")

Entry = dict[str, str]  # the cells of one fit, in those of the `_COLUMNS` that its summary has


def usable_fits(files: Sequence[Path]) -> tuple[list[Path], list[str]]:
    """The files less those that a summary beside them marks as not used, and the names of these."""
    unused = set[Path]()
    for summary, entries in _entries(files).items():
        if found := [file for file, entry in entries.items() if entry.get("used", "").lower() in ("false", "0", "no")]:
            warn(f"left out {len(found)} that the model does not use: {listed(list(map(stem_of, found)))}.", summary)
            unused.update(found)
        failed = [file for file, entry in entries.items() if entry.get("verdict") == "failed" and "used" not in entry]
        if failed:
            warn(f"the fit failed for {listed(list(map(stem_of, failed)))}. Remove such fits, or they count.", summary)
    return [file for file in files if file not in unused], [stem_of(file) for file in files if file in unused]


def acquisitions(sources: Sequence[str]) -> dict[int, tuple[str, float]]:
    """The source and resolution of the scan behind each fit, by its place among these, where a summary has them."""
    files = list(map(Path, sources))
    entries = {file: entry for own in _entries(files).values() for file, entry in own.items()}
    found = ((place, entries.get(file, {})) for place, file in enumerate(files))
    return {
        place: (entry["source"], float(entry["resolution"]) if is_number(entry.get("resolution", "")) else 0.0)
        for place, entry in found
        if entry.get("source")
    }


def _entries(files: Sequence[Path]) -> dict[Path, dict[Path, Entry]]:
    """For each summary, the entry of each of these files beside it. One that it does not name has an empty entry."""
    found = {}
    for folder in dict.fromkeys(file.parent for file in files):
        if (folder / SUMMARY_NAME).is_file():
            by_name = _read(folder / SUMMARY_NAME)
            own = (file for file in files if file.parent == folder)
            found[folder / SUMMARY_NAME] = {file: by_name.get(specimen_name(file), {}) for file in own}
    return found


def _read(path: Path) -> dict[str, Entry]:
    with reading(path):
        table = read_specimen_table(path, _COLUMNS)
        places = {title: place for title in _COLUMNS if (place := table.find(title)) is not None}
    names = table.name_column
    return {row[names]: {title: row[place] for title, place in places.items()} for row in table.rows}
