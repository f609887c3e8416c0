"""From `--threads`, `--jobs` and `--scheduler` to an executor, which is imported only when it is asked for."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from dld_cli.core.errors import DldError, UsageError

if TYPE_CHECKING:
    from dld_cli.batch.engine.items import Executor


@dataclass(frozen=True, kw_only=True)
class Workers:
    """Each field is the flag of that name."""

    threads: int | None = None
    jobs: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        for flag, count in (("--threads", self.threads), ("--jobs", self.jobs)):
            if count is not None and count < 1:
                raise UsageError(f"{flag} is {count}", "Give 1 or more")
        if self.scheduler is not None and not self.scheduler.strip():
            raise UsageError("--scheduler is empty", "Give the address that `dask scheduler` prints")
        if self.scheduler and self.jobs > 1:
            raise UsageError("--jobs counts local processes, and --scheduler uses none", "Leave one of the two out")

    @property
    def base(self) -> Path:
        """Where a worker's paths count from. A cluster's have working folders of their own."""
        return Path.cwd() if self.scheduler else Path()

    @contextmanager
    def executor(self, count: int, shared: Path, otherwise: "Executor") -> Iterator["Executor"]:
        """For `count` items. A cluster must see the folder `shared`. Without workers, the work is done `otherwise`."""
        if self.scheduler is not None:
            try:
                from dld_cli.batch.engine.cluster import OnCluster, connected
            except ImportError:
                remedy = "Install the extra: pip install 'dld-cli[cluster]'"
                raise DldError("--scheduler needs dask.distributed, which is not installed", remedy) from None
            with connected(self.scheduler) as client:
                yield OnCluster(client, shared, self.threads)
        elif min(self.jobs, count) > 1:
            from dld_cli.batch.engine.processes import on_processes

            with on_processes(self.jobs) as executor:
                yield executor
        else:
            yield otherwise
