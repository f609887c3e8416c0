"""What the summary in a folder of fits says of them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from dld_cli.core.errors import listed, warn
from dld_cli.io.formats import stem_of
from dld_cli.io.shapes.names import specimen_name
from dld_cli.io.shapes.summary import SUMMARY_NAME, Entry, as_in_summary, read_summary
from dld_cli.io.text.cells import is_number


@dataclass(frozen=True)
class Origin:
    """The run behind some shapes. `command` is "build" or "register", or empty for shapes that no summary names.

    Of its `scans`, the `rejected` have no fit or one that is not used, and the `doubted` have one that is not good.
    """

    command: str
    scans: int = 0
    rejected: int = 0
    doubted: int = 0
    unused: int = 0  # how many of the rejected are among the files in question


def usable_fits(files: Sequence[Path]) -> tuple[list[Path], list[Path]]:
    """The files less those that a summary beside them marks as not used, and then these."""
    unused = set[Path]()
    for summary, entries in _entries(files).items():
        if found := [file for file, entry in entries.items() if _is_unused(entry)]:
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


def origins_of(files: Sequence[Path]) -> list[Origin]:
    """One for each run that made some of these files, and one for all the others."""
    found, has_others = [], False
    for summary, entries in _entries(files).items():
        own = [entry for entry in entries.values() if {"target", "output", "verdict"} <= set(entry)]
        has_others |= len(own) < len(entries)
        if own:
            scans = [entry for entry in read_summary(summary.parent) if entry["name"]]
            kept = [entry for entry in scans if entry["output"] not in ("", "NA") and not _is_unused(entry)]
            doubted = sum(entry["verdict"] in ("doubtful", "failed") for entry in kept)
            command = "build" if "used" in own[0] else "register"
            found.append(Origin(command, len(scans), len(scans) - len(kept), doubted, sum(map(_is_unused, own))))
    return found + [Origin("")] * has_others


def _is_unused(entry: Entry) -> bool:
    return entry.get("used", "").lower() in ("false", "0", "no")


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
