"""The checkpoint store: a hidden file in a folder, with a version line and then a JSON line a finished item.

Lines are appended as items end, so a kill can tear only the last. A result's data lie beside it, in a file each.
Only the code that saved a result takes it up again.
"""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from dld_cli.batch.engine.digests import bytes_digest, content_digest, exact_version
from dld_cli.batch.engine.items import Item, Result
from dld_cli.core.errors import DldError, warn
from dld_cli.io.files.atomic import atomic_write

INDEX_NAME = ".dld-resume.jsonl"
DATA_SUFFIX = ".dld-checkpoint"

_DATA = "data"  # the role of a file that the store wrote itself


class Checkpoints:
    """Unless it is to `resume`, none holds, though none is forgotten. Only the place of each line is in memory."""

    def __init__(self, folder: Path, index: BinaryIO, resume: bool) -> None:
        self._folder, self._index, self._resume = folder, index, resume
        self._offsets: dict[str, int] = {}
        self._data_digests: dict[str, str] = {}

    @classmethod
    @contextmanager
    def open(cls, folder: Path, *, resume: bool) -> Iterator["Checkpoints"]:
        path = folder / INDEX_NAME
        with _writing(path):
            index = path.open("a+b")
        try:
            checkpoints = cls(folder, index, resume)
            with _writing(path):
                is_ours = checkpoints._read_index()
            if resume and not is_ours:
                warn("is from another version of dld, or damaged, so all the work is done anew.", path)
            yield checkpoints
        finally:
            with suppress(OSError):  # a line that could not be written has had its error
                index.close()

    def __contains__(self, name: str) -> bool:
        return name in self._offsets

    def holds(self, item: Item) -> bool:
        """Whether the item has a result that is still valid."""
        if not self._resume or item.name not in self:
            return False
        saved = self.notes(item.name)
        if saved["key"] != item.key or not all(saved.get(note) for note in item.needs):
            return False
        files = dict(item.files)
        if _DATA in saved["files"]:
            files[_DATA] = self._data_path(item.name)
            self._data_digests[item.name] = saved["files"][_DATA]
        try:
            return all(saved["files"].get(role) == content_digest(path) for role, path in files.items())
        except OSError:
            return False

    def save(self, item: Item, result: Result) -> None:
        files = dict(result.files)
        if result.data is not None:
            with atomic_write(self._data_path(item.name)) as file:
                file.write(result.data)
            files[_DATA] = self._data_digests[item.name] = bytes_digest(result.data)
        line = json.dumps({"output": item.name, "key": item.key, "files": files, **result.notes})
        with _writing(self._folder / INDEX_NAME):
            offset = self._index.seek(0, os.SEEK_END)
            self._index.write(line.encode() + b"\n")
            self._index.flush()
        self._offsets[item.name] = offset

    def notes(self, name: str) -> dict[str, Any]:
        return json.loads(self._line(name))

    def data(self, name: str) -> bytes:
        """The very bytes that were saved or found to hold. Any thread may ask."""
        path = self._data_path(name)
        data = path.read_bytes()
        if bytes_digest(data) != self._data_digests[name]:
            raise DldError("was changed while it was in use", "Run again with --resume", path)
        return data

    def close_sorted(self) -> None:
        """Leave one line a name, in order, so that the file does not show how the work was run."""
        with atomic_write(self._folder / INDEX_NAME) as tidy:
            tidy.write(_header())
            tidy.writelines(map(self._line, sorted(self._offsets)))
            self._index.close()  # Windows cannot replace an open file

    def _data_path(self, name: str) -> Path:
        return self._folder / (name + DATA_SUFFIX)

    def _line(self, name: str) -> bytes:
        self._index.seek(self._offsets[name])
        return self._index.readline()

    def _read_index(self) -> bool:
        """Find the whole lines and cut off a torn one. False where the file was not ours to read."""
        self._index.seek(0)
        header = self._index.readline()
        if header != _header():
            self._index.truncate(0)
            self._index.write(_header())
            self._index.flush()
            return _header().startswith(header)
        end = len(header)
        for line in self._index:
            if not line.endswith(b"\n"):
                break
            with suppress(ValueError):
                match json.loads(line):
                    case {"output": str(name), "key": str(), "files": dict()}:
                        self._offsets[name] = end
            end += len(line)
        self._index.truncate(end)
        return True


def _header() -> bytes:
    return json.dumps({"dld": exact_version()}).encode() + b"\n"


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "See to free space and write permission, and run again with --resume"
        raise DldError(f"cannot be written ({error.strerror or error})", remedy, path) from None
