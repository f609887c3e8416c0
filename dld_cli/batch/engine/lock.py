"""One command in a folder at a time."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path

from dld_cli.core.errors import DldError

_LOCK_NAME = ".dld-lock"
_TEMPORARY = f".dld-{'[0-9a-f]' * 16}.tmp"  # what `atomic_write` leaves when it is killed


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other batches out, and clear what killed processes left, before and after."""
    with ExitStack() as stack:
        try:
            (_lock_file if sys.platform == "win32" else _lock_folder)(folder, stack)
        except BlockingIOError:
            remedy = "Wait for it to end, or choose another folder"
            raise DldError("is being written by another batch", remedy, folder) from None
        except OSError:
            pass  # some network file systems have no locks
        _clear(folder)
        stack.callback(_clear, folder)
        yield


def _clear(folder: Path) -> None:
    for path in folder.glob(_TEMPORARY):
        with suppress(OSError):
            path.unlink()


def _lock_folder(folder: Path, held: ExitStack) -> None:
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    held.callback(os.close, handle)
    fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _lock_file(folder: Path, held: ExitStack) -> None:
    """Windows locks no folder. It deletes this file when its last handle closes, also in a process that is killed."""
    msvcrt = import_module("msvcrt")
    handle = os.open(folder / _LOCK_NAME, os.O_RDWR | os.O_CREAT | getattr(os, "O_TEMPORARY", 0))
    held.callback(os.close, handle)
    try:
        msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
    except PermissionError as error:
        raise BlockingIOError from error
    held.callback(msvcrt.locking, handle, msvcrt.LK_UNLCK, 1)
