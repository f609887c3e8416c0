"""Runs a study's fits and keeps a CSV row for each, so that a study that was stopped carries on where it was."""

import csv
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np

from dld_cli.core.kernels.threads import set_threads

Job = dict[str, Any]  # what tells one fit from the others: the first columns of its row
Row = dict[str, Any]


@dataclass(frozen=True)
class Plan:
    data: Path
    out: Path
    full: bool = False
    flame: Path | None = None

    @property
    def folder(self) -> Path:
        """Each grid has its own, because a thinned fit and a whole one can have the same job."""
        return self.out / ("full" if self.full else "default")


def grid(**axes: Sequence[Any]) -> list[Job]:
    """Every combination, with the last axis changing fastest."""
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def seeded(*words: object) -> np.random.Generator:
    """Random numbers that depend on these words alone, and not on the order in which the jobs run."""
    return np.random.default_rng([crc32(str(word).encode()) for word in words])


def run(path: Path, jobs: Sequence[Job], measure: Callable[[Job], Row], workers: int = 1) -> list[Row]:
    """Measure the jobs that `path` has no row for, and return every job's row.

    One worker is this process, with all its threads. Several are processes of one thread each.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    columns = list(jobs[0])

    def key(row: Row) -> tuple[str, ...]:
        return tuple(str(row[column]) for column in columns)

    done = {key(row) for row in _finished(path)}
    waiting = [job for job in jobs if key(job) not in done]
    with path.open("a", newline="") as file:
        for count, row in enumerate(_measured(waiting, measure, workers), len(jobs) - len(waiting) + 1):
            writer = csv.DictWriter(file, list(row), lineterminator="\n")
            if file.tell() == 0:
                writer.writeheader()
            writer.writerow(row)
            file.flush()
            if sys.stderr.isatty():
                print(f"\r{path.stem}: {count} of {len(jobs)}", end="\n" * (count == len(jobs)), file=sys.stderr)
    rows = {key(row): row for row in _finished(path)}
    return [{name: _number(text) for name, text in rows[key(job)].items()} | job for job in jobs]


def select(rows: Sequence[Row], **values: Any) -> list[Row]:
    return [row for row in rows if all(row[name] == value for name, value in values.items())]


def distinct(rows: Sequence[Row], column: str) -> list[Any]:
    return list(dict.fromkeys(row[column] for row in rows))


def _finished(path: Path) -> list[dict[str, str]]:
    """The rows so far. A line that a kill cut short is removed from the file."""
    with path.open("a+b") as file:
        file.seek(0)
        whole = b"".join(file.read().rpartition(b"\n")[:2])
        file.truncate(len(whole))
    return list(csv.DictReader(whole.decode().splitlines()))


def _measured(jobs: Sequence[Job], measure: Callable[[Job], Row], workers: int) -> Iterator[Row]:
    if workers == 1:
        yield from (job | measure(job) for job in jobs)
        return
    pool = ProcessPoolExecutor(workers, get_context("spawn"), set_threads, (1,))
    try:
        futures = {pool.submit(measure, job): job for job in jobs}
        yield from (futures[future] | future.result() for future in as_completed(futures))
    finally:
        pool.shutdown(cancel_futures=True)


def _number(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
