"""A build's work on each scan: on threads, in processes or on Dask, with every result kept on disk."""

import os
import pickle
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dld_cli.batch.workers import Workers
from dld_cli.core.errors import DldError, DldWarning, warn
from dld_cli.core.groupwise.executor import OnDemand
from dld_cli.core.kernels.threads import in_parallel, serial_blas
from dld_cli.io.files.atomic import atomic_write


@dataclass(frozen=True)
class _Task:
    place: int
    argument: Any

    def lost(self) -> "_Outcome":
        return _Outcome(self.place, lost=self)


@dataclass(frozen=True)
class _Outcome:
    place: int
    result: bytes = b""
    warnings: list[str] = field(default_factory=list)
    lost: _Task | None = None


@dataclass(frozen=True)
class _Runner:
    work: Callable[[Any], Any]
    base: Path = Path()

    def __call__(self, task: _Task) -> _Outcome:
        with warnings.catch_warnings(record=True) as caught, serial_blas():
            warnings.simplefilter("always", DldWarning)
            result = pickle.dumps(self.work(task.argument))
        return _Outcome(task.place, result, [str(warning.message) for warning in caught])


@dataclass(frozen=True)
class _Checkpoints:
    """One stage's results."""

    folder: Path

    def get(self, place: int) -> Any:
        try:
            return pickle.loads(self.path(place).read_bytes())
        except (pickle.UnpicklingError, EOFError):
            raise DldError("is damaged", "Build again without --resume", self.path(place)) from None

    def path(self, place: int) -> Path:
        return self.folder / str(place)

    def put(self, place: int, result: bytes) -> None:
        with atomic_write(self.path(place)) as file:
            file.write(result)


@dataclass(frozen=True)
class CheckpointExecutor:
    """What is in `folder` already is not done again. Without `workers`, the work is done on this process's threads.

    `progress` is called with the stage, how many of its tasks are done, how many it has, and whether one was just run.
    """

    folder: Path
    workers: Workers | None
    progress: Callable[[str, int, int, bool], None]

    def __call__(
        self, stage: str, work: Callable[[Any], Any], tasks: Iterable[Callable[[], Any]], count: int
    ) -> Sequence:
        results = _Checkpoints(self.folder / stage.replace(" ", "-"))
        results.folder.mkdir(exist_ok=True)
        kept = {int(name) for name in os.listdir(results.folder) if name.isdecimal()}
        missing = count - len(kept)
        turn = threading.Lock()
        todo = (_Task(place, load()) for place, load in enumerate(tasks) if place not in kept)
        finished = iter(range(len(kept) + 1, count + 1))
        self.progress(stage, len(kept), count, False)

        def keep(place: int, result: bytes) -> None:
            results.put(place, result)
            with turn:
                self.progress(stage, next(finished), count, True)

        def work_here(_: int) -> None:
            with turn:
                task = next(todo)
            keep(task.place, pickle.dumps(work(task.argument)))

        if self.workers is None:
            in_parallel(work_here, range(missing))
        elif missing:
            _on_workers(self.workers, _Runner(work), todo, keep)
        return OnDemand(results.get, count)


def _on_workers(workers: Workers, runner: _Runner, tasks: Iterator[_Task], keep: Callable[[int, bytes], None]) -> None:
    """A task whose worker is killed gets one more try."""
    for _ in range(2):
        lost = []
        with closing(workers(runner, tasks)) as outcomes:
            for outcome in outcomes:
                if outcome.lost:
                    lost.append(outcome.lost)
                    continue
                keep(outcome.place, outcome.result)
                for message in outcome.warnings:
                    warn(message)
        if not lost:
            return
        tasks = iter(lost)
    remedy = "It may have run out of memory: run again with --resume, and fewer jobs or larger workers"
    raise DldError("a worker was killed twice on the same scan", remedy)
