"""The executor of `--scheduler`. Importing this needs the extra `cluster`."""

import logging
import os
import pickle
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager, suppress
from functools import partial
from itertools import chain
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

import dask
from distributed import Client, Future, KilledWorker

from dld_cli.batch.engine.digests import exact_version
from dld_cli.batch.engine.items import Call, Function, Outcome, Receiver
from dld_cli.batch.engine.relay import SAME_INSTALL, Relay, ask, on_worker
from dld_cli.batch.engine.roster import Roster
from dld_cli.core.errors import DldError

CONNECT_SECONDS = 10
CALLS_A_WORKER = 2  # one runs and one waits: more would hide no more latency, and hold more arguments in memory
COUNT_SECONDS = 2.0  # between looks at the workers, which may come, stall and go

# A client would keep its last 1,000 messages, and so the arguments of as many calls.
_NO_MESSAGE_LOG = {"distributed.admin.low-level-log-length": 0}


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


class OnCluster:
    """The workers must see the folder `shared`."""

    def __init__(self, client: Client, shared: Path, threads: int | None) -> None:
        self._client, self._address = client, client.scheduler.address
        self._run = partial(on_worker, exact_version(), str(shared.absolute()), threads)
        self._roster = Roster(self._address)

    def __call__(self, function: Function, calls: Iterator[Call], receive: Receiver) -> None:
        with closing(self._outcomes(function, calls)) as outcomes:
            for outcome in outcomes:
                receive(outcome)

    def _outcomes(self, function: Function, calls: Iterator[Call]) -> Generator[Outcome, None, None]:
        """A generator, so that an error of the receiver's is not laid to the scheduler."""
        first = next(calls, None)
        if first is None:
            return
        try:
            with self._relay(function) as relay:
                yield from _Flight(self._client, relay, self._run, self._roster).outcomes(chain([first], calls))
        except BrokenPipeError:  # of our own output: kept items are told of as the calls are drawn
            raise
        except (OSError, CancelledError):
            remedy = "Start the scheduler again, and run with --resume"
            raise DldError("no longer answers", remedy, self._address) from None

    @contextmanager
    def _relay(self, function: Function) -> Iterator[str]:
        _check_open(self._client)
        name = f"dld-{os.urandom(8).hex()}"
        try:
            self._client.register_plugin(Relay(self._client.id, name, pickle.dumps(function)), name=name)
        except ImportError as error:
            raise DldError(f"cannot load dld ({error})", SAME_INSTALL, self._address) from None
        yield name
        ask(self._client, name, "dismiss")  # after an error, it goes with the client


class _Flight:
    """The calls of one function that are with the cluster."""

    def __init__(self, client: Client, relay: str, run: Callable[..., None], roster: Roster) -> None:
        self._client, self._relay, self._run, self._roster = client, relay, run, roster
        self._address = client.scheduler.address
        self._flying: dict[Future, Call] = {}
        self._copied: set[str] = set()
        self._ended: SimpleQueue[Future] = SimpleQueue()
        # Dask blames every call that a dying worker held. So those it gives up on get one more try, alone.
        self._suspects: list[Call] = []
        self._is_alone = False

    def outcomes(self, calls: Iterator[Call]) -> Iterator[Outcome]:
        counted = -COUNT_SECONDS
        while True:
            _check_open(self._client)
            if time.monotonic() - counted >= COUNT_SECONDS:
                self._look_at_workers()
                counted = time.monotonic()
            self._fill(calls)
            if not self._flying:
                return
            try:
                future = self._ended.get(timeout=COUNT_SECONDS)
            except Empty:
                continue
            if future in self._flying and (outcome := self._outcome(future)):
                yield outcome

    def _fill(self, calls: Iterator[Call]) -> None:
        if not self._flying:
            self._is_alone = bool(self._suspects)
            if self._is_alone:
                self._submit(self._suspects.pop())
        if not self._suspects and not self._is_alone:
            room = CALLS_A_WORKER * max(1, len(self._roster.able))
            while len(self._flying) - len(self._copied) < room and (call := next(calls, None)):
                self._submit(call)

    def _look_at_workers(self) -> None:
        """A call that is held up gets a copy, and the first to end counts. A silent worker may only be busy."""
        workers = ask(self._client, self._relay, "workers")
        if workers is None:
            raise ConnectionError("the scheduler has let go of this client")
        self._roster.update(workers)
        for future, call in list(self._flying.items()):
            if self._roster.able and future.key in self._roster.held_up and future.key not in self._copied:
                self._copied.add(future.key)
                self._submit(call)

    def _submit(self, call: Call) -> None:
        key = f"dld-{os.urandom(16).hex()}"
        task = pickle.dumps(_OnLoading(self._run, (self._relay, key, pickle.dumps(call))))
        able = self._roster.able if self._roster.stalled else []
        future = self._client.submit(pickle.loads, task, key=key, workers=able or None, allow_other_workers=bool(able))
        self._flying[future] = call
        future.add_done_callback(self._ended.put)

    def _outcome(self, future: Future) -> Outcome | None:
        """None if the call is to be made again."""
        call = self._flying[future]
        error = future.exception() if future.status == "error" else None
        _check_open(self._client)
        outcome = ask(self._client, self._relay, "take", future.key)
        if future.cancelled():
            raise CancelledError
        for copy in [copy for copy, its in self._flying.items() if its is call]:
            del self._flying[copy]
            self._copied.discard(copy.key)
            copy.release()
        if outcome is not None:
            return pickle.loads(outcome)
        if isinstance(error, DldError):
            raise error
        if error and not isinstance(error, KilledWorker):
            raise DldError(f"has a worker that cannot run the batch ({error!r})", SAME_INSTALL, self._address)
        if self._is_alone:
            return Outcome(call.place, lost=True)
        self._suspects.append(call)
        return None


class _OnLoading:
    """Unpickling this makes the call. So Dask sees only bytes, and a worker without dld answers with an error."""

    def __init__(self, function: Callable[..., None], arguments: tuple[Any, ...]) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


def _check_open(client: Client) -> None:
    if client.status != "running":
        raise ConnectionError("the connection closed")
