"""The executor of `--scheduler`. Importing this needs the extra `cluster`."""

import ctypes
import logging
import os
import pickle
import platform
import threading
import time
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager, suppress
from itertools import chain
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

import dask
from distributed import Client, Future, KilledWorker, SchedulerPlugin, WorkerPlugin, get_worker

from dld_cli.batch.engine.digests import exact_version
from dld_cli.batch.engine.here import outcome_of
from dld_cli.batch.engine.items import Call, Function, Outcome, Receiver
from dld_cli.core.errors import DldError, warn
from dld_cli.core.kernels.threads import set_threads

CONNECT_SECONDS = 10
CALLS_A_WORKER = 2  # one runs and one waits: more would hide no more latency, and hold more arguments in memory
COUNT_SECONDS = 2.0  # between counts of the workers, which may come and go
SAME_INSTALL = "Install the same dld-cli[cluster] for the scheduler and every worker"

# A client would keep its last 1,000 messages, and so the arguments of as many calls.
_NO_MESSAGE_LOG = {"distributed.admin.low-level-log-length": 0}
_MALLOC_LIMITS = {-1: 64 << 20, -3: 32 << 20}  # M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, at glibc's own ceilings
_one_call = threading.Lock()  # the thread budget, the BLAS limit and the warning filters belong to the process


@contextmanager
def connected(address: str) -> Iterator[Client]:
    for name in ("distributed", "distributed.client", "tornado", "asyncio"):  # their tracebacks would bury our error
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        with dask.config.set(_NO_MESSAGE_LOG):
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        remedy = "Start one with `dask scheduler`, and give the address that it prints"
        raise DldError(f"is not a Dask scheduler that answers ({error})", remedy, address) from None
    try:
        yield client
    finally:
        with suppress(Exception):
            client.close(timeout=CONNECT_SECONDS)


def on_cluster(
    client: Client, shared: Path, threads: int | None, function: Function, calls: Iterator[Call], receive: Receiver
) -> None:
    """The scheduler keeps the function, and hands it to each worker as that joins."""
    with closing(_outcomes(client, shared, _Batch(function, threads), calls)) as outcomes:
        for outcome in outcomes:
            receive(outcome)


def _outcomes(client: Client, shared: Path, plugin: "_Batch", calls: Iterator[Call]) -> Generator[Outcome, None, None]:
    """A generator, so that an error of the receiver's is not laid to the scheduler."""
    address = client.scheduler.address
    first = next(calls, None)
    if first is None:
        return
    try:
        _check_workers(client, shared, address)
        with installed(client, plugin) as name:
            yield from _submitted(client, name, chain([first], calls), address)
    except BrokenPipeError:  # of our own output: kept items are told of as the calls are drawn
        raise
    except (OSError, CancelledError):
        raise DldError("no longer answers", "Start the scheduler again, and run with --resume", address) from None


@contextmanager
def installed(client: Client, plugin: WorkerPlugin) -> Iterator[str]:
    """The plugin's name on every worker. It goes when the block ends, or when the client does, however that dies."""
    name = f"dld-{os.urandom(8).hex()}"
    try:
        client.register_plugin(_Sweeper(client.id, name), name=name)
    except ImportError as error:
        raise DldError(f"cannot load dld ({error})", SAME_INSTALL, client.scheduler.address) from None
    try:
        client.register_plugin(plugin, name=name)
        yield name
    finally:
        if client.status == "running":
            with suppress(Exception):
                client.unregister_worker_plugin(name)


def _check_workers(client: Client, folder: Path, address: str) -> None:
    if not client.nthreads():
        warn("has no workers yet, so the batch waits for some. Start them with `dask worker`.", address)
        return
    try:
        views = client.run(_view, str(folder.absolute()))
    except OSError:
        return  # a worker that has just died is no reason to stop
    except Exception as error:
        raise DldError(f"has a worker that cannot run dld ({error!r})", SAME_INSTALL, address) from None
    for worker, (version, sees_folder) in views.items():
        if version != exact_version():
            raise DldError(f"has dld {version}, and this is {exact_version()}", SAME_INSTALL, worker)
        if not sees_folder:
            raise DldError(f"is not seen by the worker {worker}", "Write to a file system that all share", folder)


def _submitted(client: Client, name: str, calls: Iterator[Call], address: str) -> Iterator[Outcome]:
    """Dask blames every call that a dying worker held. So those it gives up on get one more try, alone."""
    flying: dict[Future, tuple[Call, bool]] = {}
    ended: SimpleQueue[Future] = SimpleQueue()
    suspects: list[Call] = []
    room, counted = 0, -COUNT_SECONDS

    def submit(call: Call, *, alone: bool) -> None:
        future = client.submit(_on_worker, name, pickle.dumps(call), pure=False)
        flying[future] = call, alone
        future.add_done_callback(ended.put)

    while True:
        if client.status != "running":
            raise ConnectionError("the connection closed")
        if time.monotonic() - counted >= COUNT_SECONDS:
            room, counted = CALLS_A_WORKER * max(1, len(client.nthreads())), time.monotonic()
        if suspects and not flying:
            submit(suspects.pop(), alone=True)
        elif not suspects and not any(alone for _, alone in flying.values()):
            while len(flying) < room and (call := next(calls, None)):
                submit(call, alone=False)
        if not flying:
            return
        try:
            future = ended.get(timeout=COUNT_SECONDS)
        except Empty:
            continue
        call, alone = flying.pop(future)
        try:
            yield future.result()
        except KilledWorker:
            if alone:
                yield Outcome(call.place, lost=True)
            else:
                suspects.append(call)
        except (OSError, CancelledError):
            raise
        except Exception as error:
            raise DldError(f"has a worker that cannot run the batch ({error!r})", SAME_INSTALL, address) from None
        future.release()


class _Batch(WorkerPlugin):
    def __init__(self, function: Function, threads: int | None) -> None:
        self.function, self.threads = function, threads

    def setup(self, worker: object) -> None:
        """Dask's nanny has glibc hand memory back at once, so that every temporary array is paged in anew."""
        if "MALLOC_TRIM_THRESHOLD_" in os.environ and platform.libc_ver()[0] == "glibc":
            for setting, size in _MALLOC_LIMITS.items():
                ctypes.CDLL(None).mallopt(setting, size)


class _Sweeper(SchedulerPlugin):
    """When its client leaves, it takes the worker plugin of its name off the cluster, and then itself."""

    def __init__(self, client: str, name: str) -> None:
        self.client, self.name = client, name

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self.client:
            if self.name in scheduler.worker_plugins:
                scheduler.loop.add_callback(scheduler.unregister_worker_plugin, None, self.name)
            scheduler.remove_plugin(self.name)


def _on_worker(name: str, call: bytes) -> Outcome:
    """The call comes as bytes, which Dask does not search for futures and the scheduler does not open."""
    worker: Any = get_worker()
    batch = worker.plugins[name]
    with _one_call:
        set_threads(batch.threads or worker.state.nthreads)
        return outcome_of(batch.function, pickle.loads(call))


def _view(folder: str) -> tuple[str, bool]:
    return exact_version(), os.path.isdir(folder)
