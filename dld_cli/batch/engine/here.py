"""The executors that work in this process."""

import threading
import warnings
from collections.abc import Iterator

from dld_cli.batch.engine.items import Call, Function, Outcome, Receiver
from dld_cli.core.errors import DldWarning
from dld_cli.core.kernels.threads import in_parallel, thread_count


def outcome_of(function: Function, call: Call) -> Outcome:
    """With the call's warnings, which are not shown. Their filters belong to the process: make one call at a time."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DldWarning)
        value = function(call.argument)
    return Outcome(call.place, value, [str(warning.message) for warning in caught])


def one_by_one(function: Function, calls: Iterator[Call], receive: Receiver) -> None:
    """Each call has every thread to itself."""
    for call in calls:
        receive(outcome_of(function, call))


def on_threads(function: Function, calls: Iterator[Call], receive: Receiver) -> None:
    """A call a thread. Warnings are shown as they arise. After an error, nothing more is drawn or handed over."""
    turn, stopped = threading.Lock(), threading.Event()

    def draw() -> Call | None:
        with turn:
            return None if stopped.is_set() else next(calls, None)

    def work(_: int) -> None:
        try:
            while call := draw():
                value = function(call.argument)
                with turn:
                    if not stopped.is_set():
                        receive(Outcome(call.place, value))
        except BaseException:
            with turn:
                stopped.set()
            raise

    in_parallel(work, range(thread_count()))
