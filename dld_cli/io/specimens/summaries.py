"""What the summary in a folder of fits says of them."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from dld_cli.core.errors import listed, warn
from dld_cli.io.formats import stem_of
from dld_cli.io.shapes import specimen_name
from dld_cli.io.shapes.summary import SUMMARY_NAME, Entry, as_in_summary, read_summary
from dld_cli.io.text.cells import is_number


def usable_fits(files: Sequence[Path]) -> tuple[list[Path], list[Path]]:
    """The files less those that a summary beside them marks as not used, and then these."""
    unused = set[Path]()
    for summary, entries in _entries(files).items():
        if found := [file for file, entry in entries.items() if entry.get("used", "").lower() in ("false", "0", "no")]:
            warn(f"left out {len(found)} that the model does not use: {listed(map(stem_of, found))}.", summary)
            unused.update(found)
        failed = [file for file, entry in entries.items() if entry.get("verdict") == "failed" and "used" not in entry]
        if failed:
            warn(f"the fit failed for {listed(map(stem_of, failed))}. Remove such fits, or they count.", summary)
    return [file for file in files if file not in unused], [file for file in files if file in unused]


def doubtful_fits(files: Sequence[Path]) -> list[Path]:
    """Those that a summary beside them does not call good. Each caution on their builds is repeated, once."""
    found, told = [], set[str]()
    for summary, entries in _entries(files).items():
        found += [file for file, entry in entries.items() if entry.get("verdict") in ("doubtful", "failed")]
        for cell in (entry.get("cautions", "") for entry in entries.values()):
            for caution in cell.split(" | "):
                if caution not in (*told, "", "NA"):  # R saves an empty column as NA
                    warn(f"the build of these fits cautioned: {caution}", summary)
                    told.add(caution)
    return found


def acquisitions(sources: Sequence[str]) -> dict[str, tuple[str, float]]:
    """The source and resolution of the scan behind each of these fits, where a summary has them."""
    entries = entries_of(list(map(Path, sources)))
    found = ((source, entries.get(Path(source), {})) for source in sources)
    return {
        source: (entry["source"], float(entry["resolution"]) if is_number(entry.get("resolution", "")) else 0.0)
        for source, entry in found
        if entry.get("source")
    }


def entries_of(files: Sequence[Path]) -> dict[Path, Entry]:
    return {file: entry for own in _entries(files).values() for file, entry in own.items()}


def _entries(files: Sequence[Path]) -> dict[Path, dict[Path, Entry]]:
    """For each summary, the entry of each of these files beside it. One that it does not name has an empty entry."""
    by_folder = defaultdict(list)
    for file in files:
        by_folder[file.parent].append(file)
    found = {}
    for folder, own in by_folder.items():
        entries = read_summary(folder)
        by_name = {entry["name"]: entry for entry in entries}
        # A spreadsheet turns the name 007 into 7, but leaves 007.ply as it is.
        by_name |= {stem_of(Path(entry["output"])): entry for entry in entries if entry.get("output")}
        found[folder / SUMMARY_NAME] = {file: by_name.get(as_in_summary(specimen_name(file)), {}) for file in own}
    return found
