"""What runs a build's work on each scan."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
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


@dataclass(frozen=True)
class OnDemand(Sequence):
    """A sequence whose items are loaded when they are asked for, and not kept."""

    load: Callable[[int], Any]
    size: int

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, place: Any) -> Any:
        if not 0 <= place < self.size:
            raise IndexError(place)
        return self.load(place)
