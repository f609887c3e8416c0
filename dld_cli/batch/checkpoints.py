"""The hidden folder in which a build keeps its work, so that it needs little memory and can be resumed."""

import os
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

from dld_cli.batch.folder import Folder
from dld_cli.batch.outputs import Extras
from dld_cli.core.build_tuning import ROUNDS
from dld_cli.core.errors import DldError, warn
from dld_cli.core.solve.estimate import Progress


@contextmanager
def checkpoint_folder(model: Path, key: str, *, resume: bool) -> Iterator[Path]:
    """A folder beside the model for the work that `key` digests. It goes when the block ends, unless work was cut off.

    Its files are pickles, which can run code, so only a folder that this user alone can write to is used.
    """
    home = model.parent / f".{model.name}.build"
    home.mkdir(mode=0o700, exist_ok=True)
    status = home.lstat()
    if hasattr(os, "getuid") and resume and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        raise DldError("can be written by other users, so its work is not trusted", "Leave out --resume", home)
    with Folder(home, "", Extras()).held():
        folder = home / key[:16]
        earlier = [path for path in home.iterdir() if path.is_dir() and not (resume and path == folder)]
        if resume and earlier:
            warn("the scans or the options have changed since the build was stopped, so it starts anew.")
        for path in earlier:
            shutil.rmtree(path)
        folder.mkdir(mode=0o700, exist_ok=True)
        try:
            yield folder
        except DldError as error:
            if "--resume" not in error.remedy and not _is_finished(folder):  # it would only fail again
                shutil.rmtree(home, ignore_errors=True)
            raise
    shutil.rmtree(home, ignore_errors=True)


def _is_finished(folder: Path) -> bool:
    """Whether the work came to its last stage, and with `--parts` to that of the last part."""
    return any(re.fullmatch(r"(part-(\d+)-of-\2,-)?finishing", name) for name in os.listdir(folder))


class Clock:
    """Turns an executor's counts into a line with the time left. Every stage is taken to last about as long."""

    _LAST = (*(f"round {count} of {ROUNDS.count}" for count in range(1, ROUNDS.count + 1)), "finishing")
    STAGES = len(_LAST) + 1  # with the reading. Scans that are cut need a few more, in place of the first round.

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._stages: list[str] = []
        self._began = time.monotonic()
        self._run = 0

    def __call__(self, stage: str, done: int, count: int, was_run: bool) -> None:
        if stage not in self._stages:
            self._stages.append(stage)
        self._run += was_run
        to_come = self._to_come(stage)
        left = to_come * count + count - done
        line = f"{stage}, {done} of {count}"
        if self._run > 2:
            line += f", {timedelta(seconds=round((time.monotonic() - self._began) / self._run * left))} left"
        self._progress(line, 1 - left / ((len(self._stages) + to_come) * max(count, 1)))

    def _to_come(self, stage: str) -> int:
        """How many stages follow. With `--parts`, a stage begins "part 1 of 3, "."""
        if stage == "measuring":  # there are two parts at least
            return 2 * self.STAGES
        part = re.match(r"part (\d+) of (\d+), (on one side, )?", stage)
        if part:
            later_parts = 0 if part[3] else int(part[2]) - int(part[1])
            return later_parts * self.STAGES + self._to_come(stage[part.end() :])
        if stage == "reading":
            return len(self._LAST)
        return len(self._LAST) - 1 - (self._LAST.index(stage) if stage in self._LAST else 0)
