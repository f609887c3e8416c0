"""Where work is done. Processes and Dask are imported only when they are asked for."""

from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

from dld_cli.core.errors import DldError


class Task(Protocol):
    def lost(self) -> Any:
        """The outcome, where the task's worker was killed."""


Runner = Any  # a dataclass that is called on each task and gives its outcome. Its field `base` is where paths start.
Workers = Callable[[Runner, Iterator[Task]], Generator[Any, None, None]]


@contextmanager
def workers_for(
    count: int, *, jobs: int, scheduler: str | None, folder: Path, threads: int | None
) -> Iterator[Workers]:
    """A function from tasks to their outcomes, in any order. It draws a task only when there is room for one.

    A cluster's workers must see `folder`.
    """
    if scheduler is not None:
        try:
            from dld_cli.batch.cluster import connected, on_cluster
        except ImportError:
            remedy = "Install the extra: pip install 'dld-cli[cluster]'"
            raise DldError("--scheduler needs dask.distributed, which is not installed", remedy) from None
        with connected(scheduler) as client:
            yield lambda runner, tasks: on_cluster(client, runner, tasks, folder, threads)
    elif min(jobs, count) > 1:
        from dld_cli.batch.pool import on_processes

        yield lambda runner, tasks: on_processes(runner, tasks, min(jobs, count))
    else:
        yield lambda runner, tasks: (runner(task) for task in tasks)
