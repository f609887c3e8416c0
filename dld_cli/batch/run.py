"""Send one target to a file, or several to a folder."""

import os
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from dld_cli.batch.folder import fit_into_folder
from dld_cli.batch.job import Job, Record
from dld_cli.batch.landmarks import LandmarkTables
from dld_cli.batch.targets import read_targets
from dld_cli.core.errors import DldError, UsageError
from dld_cli.core.model import ShapeModel
from dld_cli.core.registration import as_template
from dld_cli.core.settings import UNTRAINED_METHODS, Settings
from dld_cli.io.formats import FORMATS, STACKS, WRITABLE, suffix_of
from dld_cli.io.model_file import is_model_file, load_model
from dld_cli.io.shapes import check_format, list_inputs, read_shape

DEFAULT_SUFFIX = ".ply"


def register_files(
    model: str,
    paths: Sequence[str],
    output: str,
    *,
    file_format: str | None,
    settings: Settings,
    landmarks: str | None,
    trace: str | None,
    progress: Callable[[str, float], None],
) -> Iterator[Record]:
    """Fit the model in a file to files, folders or stacks, and yield one record a target."""
    suffix, out, files = _suffix(file_format), Path(output), list_inputs(paths)
    shape_model = _load(model, settings)
    tables = None if landmarks is None else LandmarkTables(Path(landmarks), shape_model)
    given = [*map(Path, [model, *paths]), *files, *([tables.path, *tables.files] if tables else [])]
    inputs = {os.path.realpath(path): path for path in given}
    job = Job(shape_model, settings, tables, inputs, progress, Path(trace) if trace else None)
    targets = read_targets(files)
    first = list(islice(targets, 2))
    has_faces = shape_model.faces is not None
    is_folder = out.is_dir() or output.endswith(("/", os.sep))
    could_be_several = Path(paths[0]).is_dir() or files[0].suffix.lower() in STACKS

    if job.trace:
        _check_trace(job, job.trace, out, several=len(first) > 1)
    if len(first) == 1 and isinstance(first[0].content, DldError):
        yield job.fit(first[0], out)  # only its error: no folder is made for nothing
    elif len(first) > 1 and tables and not tables.is_folder:
        remedy = "Give --landmarks a folder with a <name>.csv for each"
        raise UsageError("is one landmark table, but there are several targets", remedy, tables.path)
    elif len(first) > 1 and suffix_of(out) in WRITABLE and not is_folder:
        raise UsageError("names one file, but there are several targets", "Name a folder for their fits", output)
    elif len(first) > 1 or is_folder or (not out.suffix and (suffix or could_be_several)):
        if os.path.realpath(out) in inputs:
            raise DldError("is also an input", "Choose another output path", output)
        check_format(out / f"fit{suffix or DEFAULT_SUFFIX}", has_faces)
        yield from fit_into_folder(job, chain(first, targets), out, suffix or DEFAULT_SUFFIX)
    elif suffix and suffix != suffix_of(out):
        raise UsageError(f"is not a {suffix} file", "Leave out --format: one file's suffix picks its format", output)
    else:
        check_format(out, has_faces)
        yield job.fit(first[0], out)


def _load(path: str, settings: Settings) -> ShapeModel:
    if settings.method in UNTRAINED_METHODS and suffix_of(Path(path)) in FORMATS and not is_model_file(path):
        return as_template(read_shape(path))
    return load_model(path)


def _check_trace(job: Job, trace: Path, output: Path, *, several: bool) -> None:
    if several:
        raise UsageError("can hold one fit, but there are several targets", "Trace one target at a time", trace)
    if suffix_of(trace) != ".npz" or os.path.realpath(trace) == os.path.realpath(output):
        raise UsageError("cannot hold the trace", "Give --trace an .npz file of its own", trace)
    job.check(trace)


def _suffix(file_format: str | None) -> str | None:
    if file_format is None:
        return None
    suffix = "." + file_format.lower().removeprefix(".")
    if suffix not in WRITABLE:
        raise UsageError(f"--format is {file_format!r}", f"Choose from {', '.join(known[1:] for known in WRITABLE)}")
    return suffix
