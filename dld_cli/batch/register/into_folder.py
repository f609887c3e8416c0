"""Fit many targets into a folder."""

import time
from base64 import b64decode
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import partial
from pathlib import Path

from dld_cli.batch.engine.checkpoints import Checkpoints
from dld_cli.batch.engine.here import one_by_one
from dld_cli.batch.engine.items import Item, Outcome, Receiver, Result
from dld_cli.batch.engine.lock import locked
from dld_cli.batch.engine.mapping import LOST_REMEDY, in_order, map_items
from dld_cli.batch.folder import Folder
from dld_cli.batch.outputs import Inputs
from dld_cli.batch.records import Record, Tell, error_record
from dld_cli.batch.register.arguments import RegisterArguments
from dld_cli.batch.register.fitting import Fitting
from dld_cli.batch.register.hints import Hint, Hints
from dld_cli.batch.register.keys import batch_key, target_key
from dld_cli.batch.register.row import FitRow, TargetRow
from dld_cli.batch.summary import write_summary
from dld_cli.batch.targets import Target, unpacked
from dld_cli.core.errors import DldError, warn
from dld_cli.core.estimate import Progress
from dld_cli.io.files.options import current_options
from dld_cli.io.shapes import SUMMARY_NAME


def fit_into_folder(
    arguments: RegisterArguments,
    fitting: Fitting,
    targets: Sequence[Target],
    folder: Folder,
    *,
    hints: Hints,
    inputs: Inputs,
    progress: Progress,
    tell: Tell,
) -> None:
    """`tell` gets each target's record, in input order. The summary and the report are written last."""
    fitting = replace(fitting, thumbnails=bool(folder.extras.report))
    targets = folder.named(targets)
    items = _items(targets, folder, hints, batch_key(fitting, arguments.transfer) + fitting.own_key())
    fit_row = FitRow(fitting, current_options(), arguments.base)
    with arguments.executor(len(targets), folder.path, one_by_one) as executor:
        folder.prepare(targets, inputs)
        with locked(folder.path), Checkpoints.open(folder.path, resume=arguments.resume) as checkpoints:
            results = _Results(targets, folder, checkpoints, arguments.base, tell)
            map_items(fit_row, items, _timed(in_order(results.add), len(targets), progress), executor, checkpoints)
            progress("writing the summary", 1.0)
            dimension, modes = fitting.fitter.model.dimension, _mode_count(fitting)
            write_summary(folder.path / SUMMARY_NAME, results.named_records(), dimension, modes, fitting.columns)
            if folder.extras.report:
                _write_report(folder.extras.report, results, fitting.model_name)
            checkpoints.close_sorted()


def _items(targets: Sequence[Target], folder: Folder, hints: Hints, key: str) -> Iterator[Item]:
    needs = ("record", "thumbnail") if folder.extras.report else ("record",)
    for target in unpacked(targets):
        outputs, hint = folder.outputs(target.name), Hint()
        try:
            hint = hints.of(target.name, target.source)
        except DldError as error:
            target = replace(target, content=error)
        yield Item(
            load=partial(TargetRow, target, hint, outputs),
            name=outputs.fit.name,
            key=target_key(key, target, hint),
            files=outputs.by_role(),
            needs=needs,
        )


@dataclass
class _Results:
    """Those so far. All but the errors are in the checkpoints, and not in memory."""

    targets: Sequence[Target]
    folder: Folder
    checkpoints: Checkpoints
    base: Path
    tell: Tell
    errors: dict[int, str] = field(default_factory=dict)
    warned: set[str] = field(default_factory=set)

    def add(self, outcome: Outcome) -> None:
        place, target = outcome.place, self.targets[outcome.place]
        for message in (self._as_given(message, target) for message in outcome.warnings):
            if message not in self.warned:  # one about the settings would come with every target
                self.warned.add(message)
                warn(message)
        if outcome.kept:
            self.tell(self._record(place) | {"skipped": True})
        elif isinstance(outcome.value, Result):
            self.tell(self._record(place) | {"seconds": outcome.value.seconds})
        else:
            error = DldError("was not fitted, as its worker was killed", LOST_REMEDY) if outcome.lost else outcome.value
            self.errors[place] = self._as_given(str(error.about(target.source)), target)
            self.tell(self._record(place))

    def named_records(self) -> Iterator[Record]:
        return ({"name": target.name, **self._record(place)} for place, target in enumerate(self.targets))

    def picture(self, kind: str, place: int) -> bytes | None:
        if place in self.errors:
            return None
        return b64decode(self.checkpoints.notes(self._output(place).name).get(kind) or "")

    def _output(self, place: int) -> Path:
        return self.folder.outputs(self.targets[place].name).fit

    def _record(self, place: int) -> Record:
        source, output = self.targets[place].source, self._output(place)
        if place in self.errors:
            return error_record(source, self.errors[place])
        return {"target": source, "output": str(output), **self.checkpoints.notes(output.name)["record"]}

    def _as_given(self, message: str, target: Target) -> str:
        for path in (target.file, *self.folder.outputs(target.name).by_role().values()):
            message = message.replace(str(self.base / path), str(path))
        return message


def _write_report(path: Path, results: _Results, model: str) -> None:
    from dld_cli.report.batch_page import write_batch_report

    thumbnails = [results.picture("thumbnail", place) for place in range(len(results.targets))]
    try:
        write_batch_report(path, list(results.named_records()), thumbnails, model, partial(results.picture, "view"))
    except DldError as error:
        raise DldError(error.cause, f"{error.remedy}. The fits are kept, for --resume", error.source) from None


def _timed(receive: Receiver, total: int, progress: Progress) -> Receiver:
    """The pace is taken from the first fit on, so that neither start-up nor skipped targets distort it."""
    progress(f"0 of {total}", 0.0)
    done, fitted, first, left = 0, 0, 0.0, ""

    def count(outcome: Outcome) -> None:
        nonlocal done, fitted, first, left
        is_fit = isinstance(outcome.value, Result)
        done += 1
        fitted += is_fit
        if fitted > 1:
            left = f", {timedelta(seconds=round((time.monotonic() - first) / (fitted - 1) * (total - done)))} left"
        elif is_fit:
            first = time.monotonic()
        progress(f"{done} of {total}{left}", done / total)
        receive(outcome)

    return count


def _mode_count(fitting: Fitting) -> int:
    known = len(fitting.fitter.model.variances)
    return min(fitting.fitter.settings.modes or known, known)
