"""Outputs that appear whole or not at all."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from dld_cli.core.errors import DldError
from dld_cli.io.files.source import PathName

# The signals that end a process without unwinding it. Ctrl-C unwinds already.
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_PAUSES = (0.0, 0.01, 0.05, 0.2, 1.0)  # seconds


@contextmanager
def atomic_write(path: PathName) -> Iterator[BinaryIO]:
    """A binary file that replaces `path` when the block ends well, and vanishes otherwise."""
    with _unwinding(), _temporary_beside(path) as (temporary, destination):
        with temporary.open("xb") as file:
            yield file
        _replace(temporary, destination)


def _replace(temporary: Path, destination: Path) -> None:
    """Windows replaces no file that is open, and virus scanners open each new one for a moment."""
    if sys.platform != "win32":
        return os.replace(temporary, destination)
    for pause in _PAUSES:
        time.sleep(pause)
        with suppress(PermissionError):
            return os.replace(temporary, destination)
    raise DldError("cannot be replaced", "Close any program that has it open")


def check_output(path: PathName, inputs: Iterable[PathName] = ()) -> None:
    """Refuse, before any work, an output file that is one of `inputs` or that cannot be written."""
    for source in inputs:
        if _same_file(path, source):
            raise DldError(f"is also the input {source}", "Choose another output path", path)
    with _unwinding(), _temporary_beside(path) as (temporary, _):
        temporary.touch(exist_ok=False)


@contextmanager
def _unwinding() -> Iterator[None]:
    """Let the block clean up before a signal ends the process. A program's own handlers stay as they are."""
    received: list[int] = []

    def stop(number: int, _: object) -> None:
        received.append(number)
        if len(received) == 1:
            raise SystemExit(128 + number)

    is_main = threading.current_thread() is threading.main_thread()
    taken = [number for number in _ENDINGS if is_main and signal.getsignal(number) == signal.SIG_DFL]
    try:
        for number in taken:
            signal.signal(number, stop)
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])


@contextmanager
def _temporary_beside(path: PathName) -> Iterator[tuple[Path, Path]]:
    """A free hidden name, cleared afterwards, and the file it will replace. Links are written through."""
    destination = Path(os.path.realpath(path))
    temporary = destination.parent / f".dld-{os.urandom(8).hex()}.tmp"
    try:
        _check_destination(destination)
        yield temporary, destination
    except DldError as error:
        raise error.about(path) from None
    except OSError as error:
        remedy = "Choose a place with write permission and free space"
        raise DldError(f"cannot be written ({error.strerror or error})", remedy, path) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def _check_destination(destination: Path) -> None:
    if destination.is_dir():
        raise DldError("is a folder", "Name a file to write")
    if not destination.parent.is_dir():
        raise DldError(f"cannot be written, as there is no folder {destination.parent}", "Create the folder first")
    if destination.exists() and not destination.is_file():
        raise DldError("is not a regular file", "Name a file to write")
    if destination.exists() and not os.access(destination, os.W_OK):
        raise DldError("is write-protected", "Remove it, or choose another output path")


def _same_file(first: PathName, second: PathName) -> bool:
    try:
        return os.path.samefile(first, second)
    except OSError:
        return os.path.abspath(first) == os.path.abspath(second)
