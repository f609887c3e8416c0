"""Text files that list other files, one path a line."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from dld_cli.core.errors import DldError
from dld_cli.io.files.source import PathName, reading
from dld_cli.io.formats import FORMATS, format_of, suffix_of
from dld_cli.io.text.plain import encoding_of

_TEXT_SUFFIXES = (".txt", ".csv", ".tsv")  # the shape formats that a list may also be saved as
# How much of a file tells a list from a table: enough to get past comments, and little enough to cost nothing.
_TELLING_BYTES = 1 << 16
_TELLING_LINES = 20
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?", re.IGNORECASE)
_QUOTED = re.compile(r"""(["'])(.*?)\1\s*(#.*)?""")


def expand_lists(paths: Iterable[PathName]) -> list[Path]:
    """The paths in order, each list replaced by the files and folders that it names."""
    return [entry for path in map(Path, paths) for entry in (_listed(path) if _is_list(path) else [path])]


def _is_list(path: Path) -> bool:
    """Whether more of the first lines are paths than rows of numbers."""
    if (format_of(path) and suffix_of(path) not in _TEXT_SUFFIXES) or not os.path.isfile(path):
        return False
    with reading(path), path.open("rb") as file:
        start = file.read(_TELLING_BYTES)
    lead = 0
    for _, line in _lines(start)[:_TELLING_LINES]:
        entry = _entry(line, path.parent)
        numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in re.split(r"""[\s,;|"]+""", line))
        if os.path.exists(entry):
            lead += 1
        elif numbers >= 2:
            lead -= 1
        elif suffix_of(entry) in FORMATS:
            lead += 1
    return lead > 0


def _listed(path: Path) -> list[Path]:
    with reading(path):
        entries = {number: _entry(line, path.parent) for number, line in _lines(path.read_bytes())}
        for number, entry in entries.items():
            if not os.path.exists(entry):
                cause = f"line {number} names {entry}, which does not exist"
                raise DldError(cause, "Give one path a line, absolute or relative to the list's folder")
    return list(entries.values())


def _lines(data: bytes) -> list[tuple[int, str]]:
    """Numbered lines, without comments and blanks. Unlike in a table, dashes and spaces stay as they are."""
    encoding = encoding_of(data)
    text = data.decode(encoding, errors="surrogateescape" if encoding == "utf-8" else "replace")
    lines = enumerate((line.strip() for line in re.split(r"\r\n?|\n", text)), 1)
    return [(number, line) for number, line in lines if line and not line.startswith("#")]


def _entry(line: str, folder: Path) -> Path:
    """The first reading of a line that exists, or else the plainest."""
    quoted = _QUOTED.fullmatch(line)
    plain = quoted[2] if quoted else re.sub(r"\s+#.*", "", line)
    windows = plain.encode(errors="surrogateescape").decode("cp1252", errors="replace")
    names = (plain, line, plain.replace("\\", "/"), windows.replace("\\", "/"))
    readings = [folder / os.path.expanduser(name.replace("\0", "?")) for name in names]
    return next(filter(os.path.exists, readings), readings[0])
