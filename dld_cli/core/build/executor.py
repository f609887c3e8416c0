"""What runs a build's work on each scan."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol

from dld_cli.core.kernels.threads import in_parallel


class Executor(Protocol):
    def __call__(
        self, stage: str, work: Callable[[Any], Any], tasks: Iterable[Callable[[], Any]], count: int
    ) -> Sequence:
        """`work(task())` for each of `count` tasks, in order. The results may be kept on disk and read on demand.

        A task is a function that loads its input, so that one whose result is already there costs nothing.
        """


def in_memory(stage: str, work: Callable[[Any], Any], tasks: Iterable[Callable[[], Any]], count: int) -> Sequence:
    return in_parallel(lambda task: work(task()), tasks)


def prefixed(executor: Executor, prefix: str) -> Executor:
    """For one of several builds that share an executor, which tells stages apart by their names."""
    return lambda stage, work, tasks, count: executor(prefix + stage, work, tasks, count)
