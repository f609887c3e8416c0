"""Compiling listed kernels on the other cores, before they are called.

Each process runs this module, takes lines of the list one at a time, and leaves the machine code in the cache. The
caller compiles whatever it does not find there, so a wrong line or a lost process costs only time.
"""

import gc
import os
import signal
import sys
import threading
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib import import_module
from queue import SimpleQueue
from subprocess import DEVNULL, PIPE, Popen
from typing import Any, cast, get_args, get_origin, get_type_hints

import numpy as np

from dld_cli.core.kernels.threads import WAKE_SECONDS

MOST_PROCESSES = 7  # each imports numba for itself, which outweighs the one or two kernels that more would get


class Ahead:
    """The caller works from the list's start as it meets the kernels, and the processes from its end.

    A line is a kernel's module and name, then the type and the number of axes of each of its arrays.
    """

    def __init__(self, lines: Sequence[str]) -> None:
        self._waiting = OrderedDict((_name(line), line) for line in lines)
        self._finished = {name: threading.Event() for name in self._waiting}
        self._lock = threading.Lock()
        self._processes: list[Popen[bytes]] = []
        self._feeders: list[threading.Thread] = []

    def __contains__(self, name: str) -> bool:
        return name in self._finished

    def count(self) -> tuple[int, int]:
        """How many kernels are finished or with the caller, and how many are listed."""
        return sum(event.is_set() for event in self._finished.values()), len(self._finished)

    def claim(self, name: str) -> None:
        """Keep a listed kernel from the processes, or compile others until the one that has it is done."""
        with self._lock:
            if self._waiting.pop(name, None):
                self._finished[name].set()
        while not self._finished[name].is_set() and (line := self._take(last=False)):
            self._finished[_name(line)].set()
            _prepare(line)
        while not self._finished[name].wait(WAKE_SECONDS):
            pass

    def start(self, count: int) -> None:
        """Start up to `count` processes, the first time only."""
        if self._processes:
            return
        command = [sys.executable, "-P", "-m", __name__]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        with suppress(OSError):
            for _ in range(min(count, MOST_PROCESSES, len(self._waiting))):
                process = Popen(command, bufsize=0, stdin=PIPE, stdout=PIPE, stderr=DEVNULL, env=environment)
                self._processes.append(process)
                self._feeders.append(threading.Thread(target=self._feed, args=(process,), daemon=True))
                self._feeders[-1].start()

    def stop(self) -> None:
        for process in self._processes:
            process.kill()
        for feeder in self._feeders:
            feeder.join()

    def _feed(self, process: Popen[bytes]) -> None:
        assert process.stdin and process.stdout
        with suppress(OSError), process:
            while line := self._take(last=True):
                try:
                    process.stdin.write(f"{line}\n".encode())
                    if not process.stdout.readline():
                        return
                finally:
                    self._finished[_name(line)].set()

    def _take(self, last: bool) -> str | None:
        with self._lock:
            return self._waiting.popitem(last)[1] if self._waiting else None


def example(line: str) -> tuple[Any, tuple[Any, ...]]:
    """The kernel of a line, and arguments of the kinds that it is called with. Its annotations give all but arrays."""
    name, *words = line.split()
    module, function = f"dld_cli.core.{name}".rsplit(".", 1)
    kernel = getattr(import_module(module), function)
    arrays = (np.empty((1,) * int(axes), dtype) for dtype, axes in (word.split(":") for word in words))
    hints = get_type_hints(kernel.function)
    return kernel, tuple(_example_of(hint, arrays) for parameter, hint in hints.items() if parameter != "return")


def _example_of(hint: Any, arrays: Iterator[Any]) -> Any:
    if hint in (bool, int, float):
        return hint()
    if get_origin(hint) is tuple:
        return tuple(_example_of(part, arrays) for part in get_args(hint))
    if hasattr(hint, "_fields"):
        return hint(*(_example_of(part, arrays) for part in get_type_hints(hint).values()))
    return next(arrays)


def _name(line: str) -> str:
    return line.split()[0]


def _prepare(line: str) -> None:
    with suppress(Exception):
        kernel, arguments = example(line)
        kernel.prepare(arguments)


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the caller does the stopping
    gc.disable()  # numba makes much garbage, and this process is short-lived
    sys.modules["scipy.linalg"] = cast(Any, None)  # numba would import it to look for BLAS, which no kernel calls
    lines: SimpleQueue[str] = SimpleQueue()
    questions, answers = os.dup(0), os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # on Windows, loading a library can hang while this one is read
    os.dup2(2, 1)  # what numba prints is no answer
    threading.Thread(target=_read_until_closed, args=(questions, lines), daemon=True).start()
    while True:
        _prepare(lines.get())
        os.write(answers, b"\n")


def _read_until_closed(questions: int, lines: SimpleQueue[str]) -> None:
    """The pipe closes however the caller ends, and this process ends with it, even in the middle of a kernel."""
    with open(questions, "rb", buffering=0) as pipe:
        for line in pipe:
            lines.put(line.decode())
    os._exit(0)


if __name__ == "__main__":
    _serve()
