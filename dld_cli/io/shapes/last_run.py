"""Which files in a folder of fits belong to its last run. The run's summary names them, and is written last."""

import csv
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from dld_cli.core.errors import warn
from dld_cli.io.formats import stem_of
from dld_cli.io.text.spreadsheet import FORMULA_MARKS

SUMMARY_NAME = "summary.csv"
MOST_NAMED = 10

_FIRST_COLUMNS = b"name,target,output,verdict,"


def of_last_run(files: Sequence[Path], *, are_named: bool = False) -> list[Path]:
    """Without those that an earlier run left beside a summary. A warning names them.

    It also names any that came later, unless the user has: then they `are_named`.
    """
    dropped = set[Path]()
    by_folder = defaultdict(list)
    for file in files:
        by_folder[file.parent].append(file)
    for folder, own in by_folder.items():
        earlier, later = _strangers(folder, own)
        if earlier:
            remedy = "Delete such files or, if they are of the same model, move them to a folder of their own"
            warn(f"left out {_listed(earlier)} that the folder's last run did not write. {remedy}.", folder)
        if later and not are_named:
            warn(f"holds {_listed(later)} from after its last run. Such files count too.", folder)
        dropped.update(earlier)
    return [file for file in files if file not in dropped]


def name_earlier_runs(folder: Path, files: Sequence[Path]) -> None:
    """For the run that has just written its summary."""
    if earlier := left_by_earlier_runs(folder, files):
        warn(f"still holds {_listed(earlier)} from before this run. No command takes such files for its fits.", folder)


def left_by_earlier_runs(folder: Path, files: Sequence[Path]) -> list[Path]:
    return _strangers(folder, files)[0]


def _strangers(folder: Path, files: Sequence[Path]) -> tuple[list[Path], list[Path]]:
    """Those of its files that the summary does not name: from before it, and from after it."""
    with suppress(OSError, csv.Error):
        outputs = _outputs(folder / SUMMARY_NAME)
        if outputs is not None:
            stems = {stem_of(Path(name)) for name in outputs}
            own = {*outputs, SUMMARY_NAME}
            others = [file for file in files if _as_written(file.name) not in own and not _is_side_file(file, stems)]
            ended = (folder / SUMMARY_NAME).stat().st_mtime_ns
            earlier = [file for file in others if file.stat().st_mtime_ns <= ended]
            return earlier, sorted(set(others) - set(earlier))
    return [], []


def _outputs(summary: Path) -> set[str] | None:
    """None for a table of that name which is the user's own."""
    with summary.open("rb") as file:
        if file.read(len(_FIRST_COLUMNS)) != _FIRST_COLUMNS:
            return None
    with summary.open(encoding="utf-8", errors="replace", newline="") as text:
        cells = [row["output"] for row in csv.DictReader(text) if row["output"]]
    return {_as_written(cell[1:] if cell[0] == "'" and cell[1:].startswith(FORMULA_MARKS) else cell) for cell in cells}


def _as_written(name: str) -> str:
    """The same for a name and for its cell, on a file system that spells accents in its own way too."""
    return unicodedata.normalize("NFC", name.encode(errors="backslashreplace").decode())


def _is_side_file(file: Path, stems: set[str]) -> bool:
    name, _, kind = stem_of(file).rpartition(".")
    return kind in ("landmarks", "matches") and _as_written(name) in stems


def _listed(files: Sequence[Path]) -> str:
    names = ", ".join(file.name for file in files[:MOST_NAMED])
    return f"{names} and {len(files) - MOST_NAMED} more" if len(files) > MOST_NAMED else names
