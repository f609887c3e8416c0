"""The faults that any input file can have, whatever its format."""

import mmap
import os
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from dld_cli.core.errors import DldError

PathName = str | PathLike[str]

COPY_AGAIN = "Copy or export the file again"
GZIP_MARK = b"\x1f\x8b"

# How a file that stands in for the real one begins, with the cause and the remedy.
_STAND_INS = {
    b"version https://git-lfs": ("is a Git LFS pointer, not the data", "Run `git lfs pull`"),
    b"/annex/objects/": ("is a git-annex pointer, not the data", "Run `git annex get`"),
    b"<!doctype html": ("is a web page, not the data", "Download the raw file"),
    b"<html": ("is a web page, not the data", "Download the raw file"),
}


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Check that `path` holds data, and turn whatever goes wrong inside into one error that names it."""
    try:
        _check(path)
        yield
    except DldError as error:
        raise error.about(path) from None
    except (FileNotFoundError, NotADirectoryError):
        raise DldError("does not exist", "Check the path", path) from None
    except OSError as error:
        raise DldError(f"cannot be read ({error.strerror or error})", "Check its permissions", path) from None
    except MemoryError:
        raise DldError("does not fit in memory", "Thin or split it first", path) from None


def mapped(path: Path) -> mmap.mmap:
    """The file's bytes, which are loaded only as they are used."""
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def beside(path: Path, name: str, what: str) -> Path:
    """The file in which `path` says that it keeps `what`. The name cannot lead out of that file's folder."""
    file, shown = path.parent / name.replace("\\", "/"), repr(name[-60:])
    if not Path(os.path.abspath(file)).is_relative_to(os.path.abspath(path.parent)):
        raise DldError(f"keeps its {what} outside its folder, in {shown}", "Put that file beside it, and name it so")
    if not os.path.isfile(file):
        raise DldError(f"keeps its {what} in {shown}, which is missing", "Copy that file too")
    return file


def _check(path: Path) -> None:
    if path.is_dir():
        raise DldError("is a folder", "Name a file in it")
    if path.exists() and not path.is_file():
        raise DldError("is not a regular file", "Save the data to a file first")
    with path.open("rb") as file:
        start = file.read(64).lower()
    if not start:
        raise DldError("is empty", COPY_AGAIN)
    for mark, (cause, remedy) in _STAND_INS.items():
        if start.lstrip().startswith(mark):
            raise DldError(cause, remedy)
    if start.startswith(GZIP_MARK) and not path.name.lower().endswith((".nii", ".nii.gz", ".mgz", ".mgh", ".mgh.gz")):
        raise DldError("is compressed with gzip", "Unpack it first")
