"""The executor of `--jobs`. Each process holds one call at a time, so a death is laid to exactly that call."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from itertools import islice
from multiprocessing import get_context, parent_process
from multiprocessing.connection import Connection, wait
from typing import NamedTuple

from dld_cli.batch.engine.here import outcome_of
from dld_cli.batch.engine.items import Call, Executor, Function, Outcome, Receiver
from dld_cli.core.errors import warn
from dld_cli.core.kernels.threads import set_threads, thread_count

MOST_WINDOWS_JOBS = 61


@contextmanager
def on_processes(jobs: int) -> Iterator[Executor]:
    """The workers are kept from one function to the next, since a build has many stages, and some are short."""
    if sys.platform == "win32" and jobs > MOST_WINDOWS_JOBS:
        warn(f"Windows can wait for only {MOST_WINDOWS_JOBS} processes at once, so that is the number of jobs.")
        jobs = MOST_WINDOWS_JOBS
    workers: list[_Worker] = []
    try:
        yield partial(_run, jobs, workers)
    finally:
        _stop(workers)


def _run(jobs: int, workers: "list[_Worker]", function: Function, calls: Iterator[Call], receive: Receiver) -> None:
    """The workers share the thread budget, with at least one each."""
    first = list(islice(calls, jobs))  # no process is started for what is finished
    share, spare = divmod(thread_count(), max(1, len(first)))
    try:
        while len(workers) < len(first):
            workers.append(_Worker(type(function).__module__))
            workers[-1].start()
        for number, worker in enumerate(workers[: len(first)]):
            worker.assign(function, max(1, share + (number < spare)))
            worker.give(first.pop(0))
        while busy := [worker for worker in workers if worker.call]:
            ready = wait([worker.pipe for worker in busy])
            for worker in (worker for worker in busy if worker.pipe in ready):
                receive(worker.take())
                worker.give(next(calls, None))
    except BaseException:
        _stop(workers)  # now, so that none is writing while the caller clears up
        raise


def _stop(workers: "list[_Worker]") -> None:
    while workers:
        workers.pop().stop()


class _Work(NamedTuple):
    function: Function
    threads: int


class _Worker:
    def __init__(self, module: str) -> None:
        self._module = module
        self.call: Call | None = None

    def assign(self, function: Function, threads: int) -> None:
        self._work, self._is_prepared = _Work(function, threads), False

    def start(self) -> None:
        context = get_context("spawn")  # a fork would copy locks that other threads hold
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end, self._module), daemon=True)
        self._is_prepared = False
        with far_end, _ignoring_ctrl_c():
            self._process.start()

    def give(self, call: Call | None) -> None:
        self.call = call
        if call is None:
            return
        if not self._process.is_alive():
            self.stop()
            self.start()
        with suppress(OSError):  # a death shows in `take`
            if not self._is_prepared:
                self.pipe.send(self._work)
                self._is_prepared = True
            self.pipe.send(call)

    def take(self) -> Outcome:
        assert self.call
        try:
            return self.pipe.recv()
        except (EOFError, OSError):
            self.stop()
            return Outcome(self.call.place, lost=True)

    def stop(self) -> None:
        if self._process.is_alive():
            self._process.kill()  # the batch clears what it was writing
            self._process.join()
        self.pipe.close()


def _serve(pipe: Connection, module: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows does not pass that on
    gc.set_threshold(200_000)  # as in `main`
    threading.Thread(target=_end_with_parent, daemon=True).start()
    import_module(module)  # the function's: now, while the other workers load it too

    with suppress(EOFError, OSError):
        while True:
            message = pipe.recv()
            if isinstance(message, _Work):
                function = message.function
                set_threads(message.threads)
            else:
                pipe.send(outcome_of(function, message))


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
