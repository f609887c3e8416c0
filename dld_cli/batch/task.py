"""One target of a batch, done the same way in this process, in a local worker and on a cluster."""

import hashlib
import warnings
from base64 import b64encode
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from dld_cli.batch.hints import Hint
from dld_cli.batch.job import Job
from dld_cli.batch.journal import Entry
from dld_cli.batch.outputs import Outputs
from dld_cli.batch.targets import Target, read_target
from dld_cli.core.errors import DldError, DldWarning
from dld_cli.core.geometry.shape import Array
from dld_cli.io.files.options import ReadOptions, using
from dld_cli.io.files.source import reading
from dld_cli.io.shapes import read_shape

HEADERS = (".mhd", ".nhdr", ".gltf")  # their data may be in another file, so only the shape tells of a change


@dataclass(frozen=True)
class Task:
    """`place` is the target's row. `earlier` is a result that may be kept, if it still holds."""

    place: int
    target: Target
    outputs: Outputs
    hint: Hint
    earlier: Entry | None

    def failed(self, error: DldError) -> "Outcome":
        return Outcome(self.place, error=str(error.about(self.target.source)))

    def lost(self) -> "Outcome":
        remedy = "It may have run out of memory: run again with --resume, and fewer jobs or larger workers"
        return self.failed(DldError("was not fitted, as its worker was killed", remedy))


@dataclass(frozen=True)
class Outcome:
    """An entry or an error. `seconds` is None where nothing was fitted."""

    place: int
    entry: Entry | None = None
    error: str = ""
    seconds: float | None = None
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Runner:
    """All that a worker is sent once. `key` digests whatever else shapes a result. Paths count from `base`."""

    job: Job
    options: ReadOptions
    key: str
    base: Path = Path()

    def __call__(self, task: Task) -> Outcome:
        with warnings.catch_warnings(record=True) as caught, using(self.options):
            warnings.simplefilter("always", DldWarning)
            try:
                outcome = self._fit(task)
            except DldError as error:
                outcome = task.failed(error)
            except MemoryError:
                outcome = task.failed(DldError("ran out of memory", "Thin the scan, or use fewer jobs or modes"))
            except Exception as error:
                remedy = "Fit it alone, to one file, with DLD_DEBUG=1 for a traceback to report"
                outcome = task.failed(DldError(f"met a fault in dld itself: {error!r}", remedy))
        messages = [self._as_given(str(warning.message), task) for warning in caught]
        return replace(outcome, error=self._as_given(outcome.error, task), warnings=messages)

    def _fit(self, task: Task) -> Outcome:
        shape, file, outputs = task.target.content, self.base / task.target.file, task.outputs.under(self.base)
        if isinstance(shape, DldError):
            raise shape
        if shape is None and (file.suffix.lower() in HEADERS or task.target.part_files):
            shape = read_target(task.target, self.base)
        scan = file_digest(file) if shape is None else digest(shape.points, shape.faces)
        marks = [part for pair in (task.hint.landmarks or {}).items() for part in pair]
        later = [task.hint.start, getattr(task.hint.landmarks, "in_lps", False)]  # the first journals know neither
        key = digest(self.key, scan, file.suffix.lower(), *marks, *filter(None, later))
        if task.earlier and self._holds(task.earlier, key, outputs):
            return Outcome(task.place, task.earlier)

        shape = read_shape(file) if shape is None else shape
        fit, fault = self.job.run(task.target.name, shape, task.hint, outputs)
        if fault:
            raise fault
        pictures: list[str | None] = [None, None]
        if self.job.thumbnails:
            from dld_cli.report.thumbnail import large_view, thumbnail

            pictures = [b64encode(draw(shape, fit)).decode() for draw in (thumbnail, large_view)]
        files = {role: file_digest(path) for role, path in outputs.by_role().items()}
        entry = Entry(task.outputs.fit.name, key, files, fit.record() | {"seconds": 0.0}, *pictures)
        return Outcome(task.place, entry, seconds=fit.seconds)

    def _holds(self, earlier: Entry, key: str, outputs: Outputs) -> bool:
        if earlier.key != key or (self.job.thumbnails and not earlier.thumbnail):
            return False
        try:
            return all(earlier.files.get(role) == file_digest(path) for role, path in outputs.by_role().items())
        except DldError:
            return False

    def _as_given(self, message: str, task: Task) -> str:
        for path in (task.target.file, *task.outputs.by_role().values()):
            message = message.replace(str(self.base / path), str(path))
        return message


def digest(*parts: Array | object) -> str:
    """Of arrays by their values, and of anything else by its `repr`."""
    total = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            total.update(repr((part.shape, part.dtype.str)).encode())
            total.update(np.ascontiguousarray(part).ravel().view(np.uint8).data)
        else:
            total.update(ascii(part).encode() + b"\0")
    return total.hexdigest()


def file_digest(path: Path) -> str:
    with reading(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
