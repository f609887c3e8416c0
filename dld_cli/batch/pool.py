"""Fit on local processes. Each holds one task at a time, so a death is laid to exactly that task."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import get_context, parent_process
from multiprocessing.connection import Connection, wait
from typing import Any

from dld_cli.batch.workers import Runner, Task
from dld_cli.core.errors import warn
from dld_cli.core.kernels.threads import set_threads, thread_count

MOST_WINDOWS_JOBS = 61


def on_processes(runner: Runner, tasks: Iterator[Task], jobs: int) -> Generator[Any, None, None]:
    """Outcomes as they come. The jobs share the thread budget, with at least one each."""
    if sys.platform == "win32" and jobs > MOST_WINDOWS_JOBS:
        warn(f"Windows can wait for only {MOST_WINDOWS_JOBS} processes at once, so that is the number of jobs.")
        jobs = MOST_WINDOWS_JOBS
    share, spare = divmod(thread_count(), jobs)
    workers: list[_Worker] = []
    try:
        for number in range(jobs):
            workers.append(_Worker(runner, max(1, share + (number < spare))))
            workers[-1].start()
        for worker in workers:
            worker.give(next(tasks, None))
        while busy := [worker for worker in workers if worker.task]:
            ready = wait([worker.pipe for worker in busy])
            for worker in (worker for worker in busy if worker.pipe in ready):
                outcome = worker.take()
                worker.give(next(tasks, None))
                yield outcome
    finally:
        for worker in workers:
            worker.stop()


class _Worker:
    def __init__(self, runner: Runner, threads: int) -> None:
        self._runner, self._threads = runner, threads
        self.task: Task | None = None

    def start(self) -> None:
        context = get_context("spawn")  # a fork would copy locks that other threads hold
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end, self._threads), daemon=True)
        self._is_prepared = False
        with far_end, _ignoring_ctrl_c():
            self._process.start()

    def give(self, task: Task | None) -> None:
        self.task = task
        if task is None:
            return
        if not self._process.is_alive():
            self.stop()
            self.start()
        with suppress(OSError):  # a death shows in `take`
            if not self._is_prepared:
                self.pipe.send(self._runner)
                self._is_prepared = True
            self.pipe.send(task)

    def take(self) -> Any:
        assert self.task
        try:
            return self.pipe.recv()
        except (EOFError, OSError):
            self.stop()
            return self.task.lost()

    def stop(self) -> None:
        if self._process.is_alive():
            self._process.kill()  # the batch clears what it was writing
            self._process.join()
        self.pipe.close()


def _serve(pipe: Connection, threads: int) -> None:
    gc.set_threshold(200_000)  # as in `main`
    threading.Thread(target=_end_with_parent, daemon=True).start()
    set_threads(threads)
    import dld_cli.batch.task  # noqa: F401  (now, while the other workers load it too)

    with suppress(EOFError, OSError):
        runner = pipe.recv()
        while True:
            pipe.send(runner(pipe.recv()))


def _end_with_parent() -> None:
    if parent := parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)  # which lets a file that is being written be cleared


@contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    """A process that starts now ignores it for life, and leaves the stopping to us."""
    is_main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGINT, signal.SIG_IGN) if is_main else None
    try:
        yield
    finally:
        if before is not None:
            signal.signal(signal.SIGINT, before)
