"""A hidden folder for checkpoints whose data are pickles. Those can run code, so only the user's own are resumed."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dld_cli.batch.engine.checkpoints import DATA_SUFFIX, INDEX_NAME, Checkpoints
from dld_cli.batch.engine.lock import locked
from dld_cli.core.errors import DldError, warn

_FORMER_WORK = "[0-9a-f]" * 16  # the folders in which earlier releases kept theirs
_OPEN_TO_OTHERS = "can be written by other users, or lies on a disk without permissions, so its work is not trusted"


@contextmanager
def private_checkpoints(path: Path, *, resume: bool) -> Iterator[Checkpoints]:
    """They are deleted when the block ends well, or before it unless it is to `resume`. No other file ever is.

    Where `path` is a link, they get a folder of their own in its target.
    """
    folder = path / path.name if path.is_symlink() else path
    is_new = _make(folder, path)
    if resume and not _is_private(folder):
        elsewhere = f"make {path.name} a link to a folder on a disk with permissions"
        if not is_new:
            raise DldError(_OPEN_TO_OTHERS, f"Leave out --resume. To resume in future, {elsewhere}", path)
        warn(f"{_OPEN_TO_OTHERS}. To be able to resume, {elsewhere}.", path)
        resume = False
    try:
        with locked(folder):
            if not resume:
                _delete_work(folder)
            try:
                with Checkpoints.open(folder, resume=resume) as checkpoints:
                    yield checkpoints
            except BaseException:
                if is_new and not any(folder.glob(f"*{DATA_SUFFIX}")):  # nothing was saved
                    _delete_work(folder)
                raise
            _delete_work(folder)
    finally:
        with suppress(OSError):  # it goes only if it is empty
            folder.rmdir()


def _make(folder: Path, given: Path) -> bool:
    """Whether it is new."""
    if folder.is_dir():
        return False
    try:
        folder.mkdir(mode=0o700)
    except OSError as error:
        remedy = "Move what has that name away, or write the model elsewhere"
        raise DldError(f"cannot be made a folder for the work ({error.strerror})", remedy, given) from None
    return True


def _is_private(folder: Path) -> bool:
    status = folder.lstat()
    return not hasattr(os, "getuid") or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


def _delete_work(folder: Path) -> None:
    for path in (folder / INDEX_NAME, *folder.glob(f"*{DATA_SUFFIX}")):
        with suppress(OSError):
            path.unlink()
    for former in folder.glob(_FORMER_WORK):
        if (former / "reading").is_dir() or (former / "measuring").is_dir():
            shutil.rmtree(former, ignore_errors=True)
