"""What runs on a Dask cluster. The function and the outcomes pass through the scheduler, so nobody waits on a worker.

Dask's own ways would: a broadcast needs every worker's answer, and a result is fetched from the worker that has it.
"""

import ctypes
import os
import pickle
import platform
import threading
from functools import lru_cache
from typing import Any

from distributed import SchedulerPlugin, get_worker
from distributed.metrics import time
from distributed.utils import sync

from dld_cli.batch.engine.digests import exact_version
from dld_cli.batch.engine.here import outcome_of
from dld_cli.batch.engine.items import Function
from dld_cli.core.errors import DldError
from dld_cli.core.kernels.threads import set_threads

SAME_INSTALL = "Install the same dld-cli[cluster] for the scheduler and every worker"
IDLE_SECONDS = 30  # after which a worker lets go of the function, and of the model in it

_MALLOC_LIMITS = {-1: 64 << 20, -3: 32 << 20}  # M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, at glibc's own ceilings
_one_call = threading.Lock()  # the thread budget, the BLAS limit and the warning filters belong to the process
_forgetting: list[threading.Timer] = []


class Relay(SchedulerPlugin):
    """It answers under its name until it is dismissed or its client leaves, however that dies."""

    def __init__(self, client: str, name: str, function: bytes) -> None:
        self.client, self.name, self._function = client, name, function
        self._outcomes: dict[str, bytes] = {}

    def start(self, scheduler: Any) -> None:
        self._scheduler = scheduler
        scheduler.handlers[self.name] = lambda request, arguments: getattr(self, request)(*arguments)

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self.client:
            self.dismiss()

    def dismiss(self) -> None:
        del self._scheduler.handlers[self.name]
        self._scheduler.remove_plugin(self.name)

    def function(self) -> bytes:
        return self._function

    def put(self, key: str, outcome: bytes) -> None:
        self._outcomes[key] = outcome

    def take(self, key: str) -> bytes | None:
        return self._outcomes.pop(key, None)

    def workers(self) -> dict[str, tuple[str, float, list[str]]]:
        """For each address: the status, the seconds since it was heard from, and the keys of the calls it holds."""
        return {
            address: (one.status.name, time() - one.last_seen, [str(task.key) for task in one.processing])
            for address, one in self._scheduler.workers.items()
        }


def ask(node: Any, relay: str, request: str, *arguments: Any) -> Any:
    """Have a client or a worker call a method of the relay of this name."""
    return sync(node.loop, getattr(node.scheduler, relay), request=request, arguments=arguments)


def on_worker(version: str, folder: str, threads: int | None, relay: str, key: str, call: bytes) -> None:
    """Each call checks its worker, so one that joins late is checked like the first."""
    worker: Any = get_worker()
    if exact_version() != version:
        raise DldError(f"has dld {exact_version()}, and this is {version}", SAME_INSTALL, worker.address)
    if not os.path.isdir(folder):
        raise DldError(f"is not seen by the worker {worker.address}", "Write to a file system that all share", folder)
    with _one_call:
        set_threads(threads or worker.state.nthreads)
        try:
            outcome = outcome_of(_function(relay), pickle.loads(call))
        finally:
            _forget_when_idle()
    ask(worker, relay, "put", key, pickle.dumps(outcome))


@lru_cache(maxsize=2)  # two commands may share a cluster
def _function(relay: str) -> Function:
    _keep_freed_memory()
    return pickle.loads(ask(get_worker(), relay, "function"))


def _forget_when_idle() -> None:
    while _forgetting:
        _forgetting.pop().cancel()
    _forgetting.append(timer := threading.Timer(IDLE_SECONDS, _function.cache_clear))
    timer.daemon = True
    timer.start()


def _keep_freed_memory() -> None:
    """Dask's nanny has glibc hand memory back at once, so that every temporary array is paged in anew."""
    if "MALLOC_TRIM_THRESHOLD_" in os.environ and platform.libc_ver()[0] == "glibc":
        for setting, size in _MALLOC_LIMITS.items():
            ctypes.CDLL(None).mallopt(setting, size)
