"""The one thread budget. Work is cut into fixed blocks, so that no result depends on the number of threads."""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from traceback import walk_stack
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

WAKE_SECONDS = 0.2  # Windows delivers no Ctrl-C during a wait

_requested: int | None = None
_began_serial = False


def set_threads(count: int | None) -> None:
    """Use `count` threads from now on; None goes back to the environment's choice."""
    global _requested
    _requested = count


def thread_count() -> int:
    if _requested:
        return _requested
    for name in ("DLD_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        value = os.environ.get(name, "")
        if value.isdecimal() and int(value) > 0:
            return int(value)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`work` on every item, results in order.

    The caller works too, and never waits for a helper that has not begun. So a short job loses nothing to a busy
    core, and `work` may call this function itself.
    """
    queue = list(enumerate(items))
    results: list[Any] = [None] * len(queue)
    jobs = iter(queue)

    def drain() -> None:
        try:
            for place, item in jobs:
                results[place] = work(item)
        finally:
            queue.clear()

    threads = thread_count()
    helpers = [_pool(threads - 1, os.getpid()).submit(drain) for _ in range(min(threads, len(queue)) - 1)]
    drain()
    for helper in helpers:
        if not helper.cancel():
            _result(helper)
    return results


def together(*jobs: Callable[[], Any]) -> list[Any]:
    """The results of unlike jobs, run side by side."""
    return in_parallel(lambda job: job(), jobs)


def interruptibly(job: Callable[[], Result]) -> Result:
    """The result of a job that would keep Ctrl-C waiting or swallow it, as LLVM does. An abandoned job runs on."""
    is_importing = any(frame.f_globals.get("__name__") == "importlib._bootstrap" for frame, _ in walk_stack(None))
    if is_importing or threading.current_thread() is not threading.main_thread():
        return job()  # another thread could wait for ever for the module that this one is importing
    pool = ThreadPoolExecutor(1, thread_name_prefix="dld")
    future = pool.submit(job)
    pool.shutdown(wait=False)
    return _result(future)


@contextmanager
def holding(lock: Any) -> Iterator[None]:
    while not lock.acquire(timeout=WAKE_SECONDS):
        pass
    try:
        yield
    finally:
        lock.release()


def _result(future: Future[Result]) -> Result:
    while not future.done():
        wait([future], WAKE_SECONDS)
    return future.result()


def blocks(count: int, most: int, step: int = 1) -> list[slice]:
    """At most `most` slices that cover `count` items, each starting at a multiple of `step`."""
    width = max(1, -(-count // (most * step))) * step
    return [slice(start, min(start + width, count)) for start in range(0, count, width)]


def serial_blas() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread: its sums depend on its thread count, and its idle threads spin on our cores."""
    return nullcontext() if _began_serial and _has_own_blas() else _blas().limit(limits=1, user_api="blas")


def begin_serial() -> None:
    """For a process of our own, before NumPy is imported. OpenBLAS then starts no threads, and needs no holding."""
    global _began_serial
    _began_serial = os.environ.setdefault("OPENBLAS_NUM_THREADS", "1") == "1" and "numpy" not in sys.modules


def _has_own_blas() -> bool:
    """Whether it is that of NumPy's wheels, and no other has come with SciPy."""
    import numpy

    built_with = numpy.show_config("dicts").get("Build Dependencies", {})
    return built_with.get("blas", {}).get("name") == "scipy-openblas" and "scipy" not in sys.modules


@cache
def _pool(size: int, process: int) -> ThreadPoolExecutor:
    """One pool a process, because threads do not survive a fork."""
    return ThreadPoolExecutor(size, thread_name_prefix="dld")


@cache
def _blas() -> Any:
    import numpy  # noqa: F401  (the controller sees only libraries that are loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
