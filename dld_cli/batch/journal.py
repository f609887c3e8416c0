"""What `--resume` knows: a hidden file in the output folder, with a version line and then a JSON line a fit.

Lines are appended as fits end, so a kill can tear only the last. They hold no time and no folder, and are sorted
when the batch ends, so the file does not show how the batch was run.
"""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from dld_cli.core.errors import warn
from dld_cli.io.files.atomic import atomic_write

JOURNAL_NAME = ".dld-resume.jsonl"
_HEADER = json.dumps({"format_version": 1}).encode() + b"\n"


@dataclass(frozen=True)
class Entry:
    """`key` digests all that went into the fit, and `files` each file that came out. Pictures are in base 64."""

    output: str
    key: str
    files: dict[str, str]
    record: dict[str, Any]
    thumbnail: str | None
    view: str | None = None  # the first journals have none


class Journal:
    """Only the place of each entry is kept in memory."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._offsets: dict[str, int] = {}

    @classmethod
    @contextmanager
    def open(cls, folder: Path, *, resume: bool) -> Iterator["Journal"]:
        path = folder / JOURNAL_NAME
        with path.open("a+b") as file:
            journal = cls(file)
            if not journal._load() and resume:
                warn("is damaged or from another version of dld, so every target is fitted again.", path)
            yield journal
            with atomic_write(path) as tidy:
                tidy.write(_HEADER)
                tidy.writelines(journal._line(output) for output in sorted(journal._offsets))
                file.close()  # Windows cannot replace an open file

    def get(self, output: str) -> Entry | None:
        return self[output] if output in self._offsets else None

    def __getitem__(self, output: str) -> Entry:
        return Entry(**json.loads(self._line(output)))

    def add(self, entry: Entry) -> None:
        self._offsets[entry.output] = self._file.seek(0, os.SEEK_END)
        self._file.write(json.dumps(vars(entry)).encode() + b"\n")
        self._file.flush()

    def _line(self, output: str) -> bytes:
        self._file.seek(self._offsets[output])
        return self._file.readline()

    def _load(self) -> bool:
        """Index the whole lines and cut off a torn one. False where the file was not ours to read."""
        self._file.seek(0)
        header = self._file.readline()
        if header != _HEADER:
            self._file.truncate(0)
            self._file.write(_HEADER)
            self._file.flush()
            return _HEADER.startswith(header)
        end = len(header)
        for line in self._file:
            if not line.endswith(b"\n"):
                break
            with suppress(ValueError, TypeError):
                self._offsets[Entry(**json.loads(line)).output] = end
            end += len(line)
        self._file.truncate(end)
        return True
