"""Fit many targets into a folder."""

import time
from base64 import b64decode
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, fields, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from dld_cli import __version__
from dld_cli.batch.folder import Folder
from dld_cli.batch.hints import Hint, Hints
from dld_cli.batch.job import Job, Record, error_record
from dld_cli.batch.journal import Journal
from dld_cli.batch.outputs import Inputs
from dld_cli.batch.request import Request
from dld_cli.batch.summary import write_summary
from dld_cli.batch.targets import Target, unpacked
from dld_cli.batch.task import Outcome, Runner, Task, digest, file_digest
from dld_cli.batch.workers import workers_for
from dld_cli.core.errors import DldError, warn
from dld_cli.core.solve.estimate import Progress
from dld_cli.io.files.options import current_options
from dld_cli.io.models.features import feature_arrays
from dld_cli.io.shapes import SUMMARY_NAME

FIRST_MODEL_FIELDS, FIRST_SETTINGS = 6, 17  # as many as the first journals knew


def fit_into_folder(
    request: Request,
    job: Job,
    targets: Sequence[Target],
    folder: Folder,
    *,
    hints: Hints,
    inputs: Inputs,
    progress: Progress,
) -> Generator[Record, None, None]:
    """Yield each target's record, in input order. The summary and the report are written last."""
    job = replace(job, thumbnails=bool(folder.extras.report))
    runner, targets = Runner(job, current_options(), _key(job, request)), folder.named(targets)
    with workers_for(
        len(targets), jobs=request.jobs, scheduler=request.scheduler, folder=folder.path, threads=request.threads
    ) as workers:
        folder.prepare(targets, inputs)
        with folder.held(), Journal.open(folder.path, resume=request.resume) as journal:
            rows = _Rows(targets, folder, journal)
            with closing(workers(runner, rows.tasks(hints, resume=request.resume))) as outcomes:
                yield from rows.in_order(_timed(outcomes, len(targets), progress))
            progress("writing the summary", 1.0)
            write_summary(
                folder.path / SUMMARY_NAME, rows.named_records(), job.fitter.model.dimension, _mode_count(job)
            )
            if folder.extras.report:
                _write_report(folder.extras.report, rows, job.model_name)


def _write_report(path: Path, rows: "_Rows", model: str) -> None:
    from dld_cli.report.batch_page import write_batch_report

    try:
        write_batch_report(path, list(rows.named_records()), rows.thumbnails(), model, rows.view)
    except DldError as error:
        raise DldError(error.cause, f"{error.remedy}. The fits are kept, for --resume", error.source) from None


@dataclass
class _Rows:
    """The results so far. All but the errors are in the journal, and not in memory."""

    targets: Sequence[Target]
    folder: Folder
    journal: Journal
    errors: dict[int, str] = field(default_factory=dict)

    def tasks(self, hints: Hints, *, resume: bool) -> Iterator[Task]:
        for place, target in enumerate(unpacked(self.targets)):
            outputs, hint = self.folder.outputs(target.name), Hint()
            try:
                hint = hints.of(target.name, target.source)
            except DldError as error:
                target = replace(target, content=error)
            yield Task(place, target, outputs, hint, self.journal.get(outputs.fit.name) if resume else None)

    def in_order(self, outcomes: Iterator[Outcome]) -> Iterator[Record]:
        """Note each outcome at once, and pass it on when those before it have come."""
        waiting: dict[int, Outcome] = {}
        turn, told = 0, set()
        for outcome in outcomes:
            if outcome.entry is None:
                self.errors[outcome.place] = outcome.error
            elif outcome.seconds is not None:
                self.journal.add(outcome.entry)
            waiting[outcome.place] = replace(outcome, entry=None)
            while due := waiting.pop(turn, None):
                for message in due.warnings:
                    if message not in told:  # one about the settings would come with every target
                        told.add(message)
                        warn(message)
                timing: Record = {"skipped": True} if due.seconds is None else {"seconds": due.seconds}
                yield self._record(turn) | ({} if turn in self.errors else timing)
                turn += 1

    def named_records(self) -> Iterator[Record]:
        return ({"name": target.name, **self._record(place)} for place, target in enumerate(self.targets))

    def thumbnails(self) -> list[bytes | None]:
        return [
            None if place in self.errors else b64decode(self.journal[self._output(place).name].thumbnail or "")
            for place in range(len(self.targets))
        ]

    def view(self, place: int) -> bytes | None:
        return None if place in self.errors else b64decode(self.journal[self._output(place).name].view or "")

    def _output(self, place: int) -> Path:
        return self.folder.outputs(self.targets[place].name).fit

    def _record(self, place: int) -> Record:
        source, output = self.targets[place].source, self._output(place)
        if place in self.errors:
            return error_record(source, self.errors[place])
        return {"target": source, "output": str(output), **self.journal[output.name].record}


def _timed(outcomes: Iterator[Outcome], total: int, progress: Progress) -> Iterator[Outcome]:
    """The pace is taken from the first fit on, so that neither start-up nor skipped targets distort it."""
    progress(f"0 of {total}", 0.0)
    fitted, first, left = 0, 0.0, ""
    for done, outcome in enumerate(outcomes, 1):
        fitted += outcome.seconds is not None
        if fitted > 1:
            left = f", {timedelta(seconds=round((time.monotonic() - first) / (fitted - 1) * (total - done)))} left"
        elif outcome.seconds is not None:
            first = time.monotonic()
        progress(f"{done} of {total}{left}", done / total)
        yield outcome


def _key(job: Job, request: Request) -> str:
    """A digest of all that shapes every result. How and where the batch runs is no part of it."""
    transfer = request.transfer and file_digest(Path(request.transfer))
    model = job.fitter.model
    arrays, later_arrays = _first_and_later(replace(model, features=None), FIRST_MODEL_FIELDS)
    if model.features is not None:
        later_arrays += feature_arrays(model.features).values()
    settings, later_settings = _first_and_later(job.fitter.settings, FIRST_SETTINGS)
    options = current_options().key()
    return digest(__version__, *arrays, settings, options, job.properties, transfer, *later_arrays, *later_settings)


def _first_and_later(item: Any, count: int) -> tuple[tuple[Any, ...], list[Any]]:
    """The first fields' values; and the name and value of each later one that is set, so that old keys still hold."""
    values = [(own.name, getattr(item, own.name), own.default) for own in fields(item)]
    later = [(name, value) for name, value, default in values[count:] if digest(value) != digest(default)]
    return tuple(value for _, value, _ in values[:count]), [part for pair in later for part in pair]


def _mode_count(job: Job) -> int:
    known = len(job.fitter.model.variances)
    return min(job.fitter.settings.modes or known, known)
