"""Which files in a folder of fits belong to its last run. The run's summary names them, and is written last."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from dld_cli.core.errors import DldError, listed, warn
from dld_cli.io.formats import stem_of
from dld_cli.io.shapes.names import accompanied_fit
from dld_cli.io.shapes.summary import SUMMARY_NAME, as_in_summary, read_summary

MOST_NAMED = 10

_RUN_COLUMNS = {"target", "output", "verdict"}  # a table that lacks one is the user's own


def of_last_run(folder: Path, files: Sequence[Path]) -> list[Path]:
    """The folder's files, without those from before its last run. Warnings name these, and any that came later."""
    earlier, later = _not_in_summary(folder, files)
    _warn_of_left_out(folder, earlier)
    if later:
        warn(f"holds {_names(later)} from after its last run. Such files count too.", folder)
    dropped = set(earlier)
    return [file for file in files if file not in dropped]


def mixed_in(files: Sequence[Path]) -> set[Path]:
    """Of files that the user named, as by `fits/*.ply`: those from before a run that come with files of that run."""
    dropped = set[Path]()
    by_folder = defaultdict(list)
    for file in files:
        by_folder[file.parent].append(file)
    for folder, own in by_folder.items():
        earlier = left_by_earlier_runs(folder, own)
        if len(earlier) == len(own):
            warn(f"its last run did not write {_names(earlier)}. Such files count, as no others are named.", folder)
        else:
            _warn_of_left_out(folder, earlier)
            dropped.update(earlier)
    return dropped


def name_earlier_runs(folder: Path, files: Sequence[Path]) -> None:
    """For the run that has just written its summary."""
    if earlier := left_by_earlier_runs(folder, files):
        warn(f"still holds {_names(earlier)} from before this run. No command takes such files for its fits.", folder)


def left_by_earlier_runs(folder: Path, files: Sequence[Path]) -> list[Path]:
    return _not_in_summary(folder, files)[0]


def _not_in_summary(folder: Path, files: Sequence[Path]) -> tuple[list[Path], list[Path]]:
    """Those of its files that the summary does not name: from before it, and from after it."""
    try:
        entries = read_summary(folder)
        if not entries or not _RUN_COLUMNS.issubset(entries[0]):
            return [], []
        outputs = {entry["output"] for entry in entries if entry["output"]}
        stems = {stem_of(Path(name)) for name in outputs}
        others = [file for file in files if not _is_of_run(file, outputs, stems)]
        ended = (folder / SUMMARY_NAME).stat().st_mtime_ns
        earlier = [file for file in others if file.stat().st_mtime_ns <= ended]
    except (DldError, OSError):  # a file that is needed has its error when it is read
        return [], []
    return earlier, sorted(set(others) - set(earlier))


def _is_of_run(file: Path, outputs: set[str], stems: set[str]) -> bool:
    fit = accompanied_fit(file)
    if fit is not None and as_in_summary(fit) in stems:
        return True
    return file.name == SUMMARY_NAME or as_in_summary(file.name) in outputs


def _warn_of_left_out(folder: Path, files: Sequence[Path]) -> None:
    if files:
        remedy = "To use such files, move them to a folder of their own"
        warn(f"left out {_names(files)} that the folder's last run did not write. {remedy}.", folder)


def _names(files: Sequence[Path]) -> str:
    return listed((file.name for file in files), MOST_NAMED)
