"""What `dld register` was asked, apart from the settings of the fit. Imports nothing heavy."""

from collections.abc import Sequence
from dataclasses import dataclass

from dld_cli.core.errors import UsageError


@dataclass(frozen=True)
class Request:
    """Each field is the argument or flag of that name. Paths are as typed: a final slash asks for a folder."""

    model: str
    targets: Sequence[str]
    output: str
    file_format: str | None = None
    landmarks: str | None = None
    start: str | None = None
    transfer: str | None = None
    matches: bool = False
    properties: bool = False
    trace: str | None = None
    plot: str | None = None
    report: str | None = None
    threads: int | None = None
    jobs: int = 1
    scheduler: str | None = None
    resume: bool = False

    def __post_init__(self) -> None:
        check_workers(self.threads, self.jobs, self.scheduler)


def check_workers(threads: int | None, jobs: int, scheduler: str | None) -> None:
    for flag, count in (("--threads", threads), ("--jobs", jobs)):
        if count is not None and count < 1:
            raise UsageError(f"{flag} is {count}", "Give 1 or more")
    if scheduler is not None and not scheduler.strip():
        raise UsageError("--scheduler is empty", "Give the address that `dask scheduler` prints")
    if scheduler and jobs > 1:
        raise UsageError("--jobs counts local processes, and --scheduler uses none", "Leave one of the two out")
