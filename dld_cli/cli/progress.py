"""A progress bar, on a terminal only."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from dld_cli.cli.show import printable

if TYPE_CHECKING:
    from rich.progress import Progress

_shown: list["Progress"] = []


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[str, float], None]]:
    """Yield a function to call with the stage and the share done. The bar is wiped at the end."""
    if not sys.stderr.isatty():
        yield lambda stage, share: None
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),  # results go above the bar, but never out of a pipe
    ) as bar:
        task = bar.add_task(printable(label), total=None)
        _shown.append(bar)
        try:
            yield lambda stage, share: bar.update(
                task, description=printable(f"{label}: {stage}"), total=1, completed=share
            )
        finally:
            _shown.remove(bar)


@contextmanager
def show_compiling(count: Callable[[], tuple[int, int]]) -> Iterator[None]:
    """A second row under the bar that is shown, if one is. `count` gives the kernels done and the kernels in all."""
    if not _shown:
        yield
        return
    bar = _shown[-1]
    done, total = count()
    description = f"compiling: {done} of {total} kernels"
    if len(bar.task_ids) > 1:  # a kernel that is compiled during the wait for another shares its row
        bar.update(bar.task_ids[-1], description=description, completed=done)
        yield
        return
    task = bar.add_task(description, completed=done, total=total)
    try:
        yield
    finally:
        bar.remove_task(task)
