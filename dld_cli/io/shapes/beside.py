"""Landmark files that lie beside their scans, as `ant.fcsv` or `ant_landmarks.csv` beside `ant.ply`."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from dld_cli.io.formats import format_of, stem_of

_TAIL = re.compile(r"(?i)(?<=.)[-_ .](?:landmarks?|lms?|markups|picked_points)$")
_SMALLER = 4  # times, is a table of landmarks than its scan. A copy of the scan's points is about as large.


def landmarks_beside(files: Sequence[Path]) -> dict[Path, Path]:
    """For each such file, its scan."""
    by_name = defaultdict(list)
    for file in files:
        by_name[file.parent, scan_name(file)].append(file)
    return {
        file: scan for alike in by_name.values() for file in alike for scan in alike if _are_landmarks_of(file, scan)
    }


def scan_name(file: Path) -> str:
    return _TAIL.sub("", stem_of(file))


def _are_landmarks_of(file: Path, scan: Path) -> bool:
    if file == scan or not os.path.isfile(file) or not os.path.isfile(scan):
        return False
    own, theirs = format_of(file), format_of(scan)
    if own is None or theirs is None or theirs.landmarks or stem_of(scan) != scan_name(scan):
        return False
    if own.landmarks or stem_of(file) != stem_of(scan):
        return True
    return own.labels and (theirs.volume or _SMALLER * file.stat().st_size < scan.stat().st_size)
