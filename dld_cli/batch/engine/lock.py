"""One command in a folder at a time.

The lock is on a file, since NFS keeps one on a folder to the machine that took it. The system lets go of it however
its process ends, so a file that a kill leaves behind keeps nobody out.
"""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path

from dld_cli.core.errors import DldError

_LOCK_NAME = ".dld-lock"
_TRIES = 3  # not without end, as some file systems give a file no lasting number
_TEMPORARY = f".dld-{'[0-9a-f]' * 16}.tmp"  # what `atomic_write` leaves when it is killed


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other batches out, and clear what killed processes left, before and after."""
    with ExitStack() as stack:
        try:
            (_lock_on_windows if sys.platform == "win32" else _lock)(folder / _LOCK_NAME, stack)
        except BlockingIOError:
            remedy = "Wait for it to end, or choose another folder"
            raise DldError("is being written by another batch", remedy, folder) from None
        except OSError:
            pass  # a folder that cannot be written gets its error from what writes there
        _clear(folder)
        stack.callback(_clear, folder)
        yield


def _clear(folder: Path) -> None:
    for path in folder.glob(_TEMPORARY):
        _delete(path)


def _delete(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _lock(path: Path, held: ExitStack) -> None:
    """The holder deletes the file before it lets go. Whoever had opened that one must try the next."""
    for _ in range(_TRIES):
        handle = _open(path)
        held.callback(os.close, handle)
        if _take(handle, path):
            break
    held.callback(_delete, path)


def _open(path: Path) -> int:
    try:
        return os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)  # NFS locks only what is open for writing
    except PermissionError:  # another user's
        return os.open(path, os.O_RDONLY | os.O_NOFOLLOW)


def _take(handle: int, path: Path) -> bool:
    """False if the file is no longer the one at `path`. Where the file system has no locks, there is none to take."""
    import fcntl

    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return os.path.samestat(os.fstat(handle), path.stat())
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):  # the second is how SMB says it
            raise BlockingIOError from error
        return error.errno not in (errno.ENOENT, errno.ESTALE)


def _lock_on_windows(path: Path, held: ExitStack) -> None:
    """Windows deletes this file when its last handle closes, also in a process that is killed."""
    msvcrt = import_module("msvcrt")
    handle = os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_TEMPORARY", 0))
    held.callback(os.close, handle)
    try:
        msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
    except PermissionError as error:
        raise BlockingIOError from error
    held.callback(msvcrt.locking, handle, msvcrt.LK_UNLCK, 1)
