"""Where a batch is fitted. Processes and Dask are imported only when they are asked for."""

from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from pathlib import Path

from dld_cli.batch.request import Request
from dld_cli.batch.task import Outcome, Runner, Task
from dld_cli.core.errors import DldError

Workers = Callable[[Runner, Iterator[Task]], Generator[Outcome, None, None]]


@contextmanager
def workers_for(request: Request, target_count: int) -> Iterator[Workers]:
    """A function from tasks to their outcomes, in any order. It draws a task only when there is room for one."""
    jobs = min(request.jobs, target_count)
    if request.scheduler is not None:
        try:
            from dld_cli.batch.cluster import connected, on_cluster
        except ImportError:
            remedy = "Install the extra: pip install 'dld-cli[cluster]'"
            raise DldError("--scheduler needs dask.distributed, which is not installed", remedy) from None
        with connected(request.scheduler) as client:
            yield lambda runner, tasks: on_cluster(client, runner, tasks, Path(request.output), request.threads)
    elif jobs > 1:
        from dld_cli.batch.pool import on_processes

        yield lambda runner, tasks: on_processes(runner, tasks, jobs)
    else:
        yield lambda runner, tasks: (runner(task) for task in tasks)
