"""The output folder of a batch: a name for each target, every file checked, and one run in it at a time."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from importlib import import_module
from itertools import chain, count
from pathlib import Path

from dld_cli.batch.journal import JOURNAL_NAME
from dld_cli.batch.outputs import Extras, Inputs, Outputs
from dld_cli.batch.targets import Target
from dld_cli.core.errors import DldError, warn
from dld_cli.io.formats import suffix_of
from dld_cli.io.shapes import SUMMARY_NAME

_LOCK_NAME = ".dld-lock"
_TEMPORARY = f".dld-{'[0-9a-f]' * 16}.tmp"  # what `atomic_write` leaves when it is killed


@dataclass(frozen=True)
class Folder:
    path: Path
    suffix: str
    extras: Extras

    def outputs(self, name: str) -> Outputs:
        """The report belongs to the batch, and not to a target."""
        return replace(self.extras.beside(self.path / (name + self.suffix)), report=None)

    def named(self, targets: Sequence[Target]) -> list[Target]:
        """The targets, numbered where a file of theirs is taken. Case is ignored, as some file systems ignore it."""
        taken, numbers, named = {SUMMARY_NAME}, dict[str, Iterator[int]](), []
        for target in targets:
            name = target.name
            while taken & (files := self._file_names(name)):
                name = f"{target.name}-{next(numbers.setdefault(target.name, count(2)))}"
            taken |= files
            if name != target.name:
                warn(f"the name {target.name}{self.suffix} is taken, so its fit is {name}{self.suffix}.", target.source)
            named.append(replace(target, name=name))
        return named

    def prepare(self, targets: Sequence[Target], inputs: Inputs) -> None:
        """Make the folder, unless some output would replace an input or cannot be written."""
        home = self.path.resolve()
        for real, given in inputs.given.items():
            if suffix_of(given) == self.suffix and Path(real).parent == home:
                cause = f"holds the input {given}, which a fit could replace"
                raise DldError(cause, "Choose another folder", self.path)
        own = [path for path in (self.extras.trace, self.extras.plot, self.extras.report) if path]
        for path in own:
            if path.parent.exists() or not home.is_relative_to(path.parent.resolve()):
                inputs.check(path)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            remedy = "Choose another output path"
            raise DldError(f"cannot be made a folder ({error.strerror})", remedy, self.path) from None
        files = (path for target in targets for path in self.outputs(target.name).by_role().values())
        for path in chain([self.path / SUMMARY_NAME, self.path / JOURNAL_NAME], filter(os.path.lexists, files)):
            inputs.check(path)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep other batches out, and clear what killed processes left, before and after."""
        with ExitStack() as stack:
            try:
                (_lock_file if sys.platform == "win32" else _lock_folder)(self.path, stack)
            except BlockingIOError:
                remedy = "Wait for it to end, or choose another folder"
                raise DldError("is being written by another batch", remedy, self.path) from None
            except OSError:
                pass  # some network file systems have no locks
            self._clear()
            stack.callback(self._clear)
            yield

    def _file_names(self, name: str) -> set[str]:
        outputs = self.outputs(name)
        return {path.name.casefold() for path in (outputs.fit, outputs.landmarks, outputs.matches) if path}

    def _clear(self) -> None:
        for path in self.path.glob(_TEMPORARY):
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
