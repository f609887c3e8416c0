"""Send one target to a file, or several to a folder."""

import os
import warnings
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path

from dld_cli.batch.hints import Hints
from dld_cli.batch.job import Job, Record, error_record
from dld_cli.batch.outputs import Extras, Inputs, Outputs, check_result_format, folder_suffix
from dld_cli.batch.request import Request
from dld_cli.batch.targets import Target, list_targets, read_one
from dld_cli.core.errors import DldError, UsageError
from dld_cli.core.fitter import Fitter
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.model import ShapeModel
from dld_cli.core.settings import UNTRAINED_METHODS, Settings
from dld_cli.core.solve.estimate import Progress
from dld_cli.io.formats import FORMATS, STACKS, WRITABLE, suffix_of
from dld_cli.io.models import is_model_file, load_model
from dld_cli.io.shapes import list_inputs, read_shape

DEFAULT_SUFFIX = ".ply"


def register_files(request: Request, settings: Settings, progress: Progress) -> Generator[Record, None, None]:
    """Fit the model in a file to files, folders or stacks, and yield one record a target."""
    suffix, out = folder_suffix(request.file_format), Path(request.output)
    for option, value in (("--landmarks", request.landmarks), ("--start", request.start)):
        if value is not None:
            settings.require_auto(option)
    job, extras = _job(request, settings)
    files, targets = _listed(request.targets, job.fitter.model)
    hints = Hints(request.landmarks, request.start, job.fitter.model)
    tables = hints.tables
    given = [
        Path(path)
        for path in (request.model, *request.targets, request.landmarks, request.transfer, request.start)
        if path
    ]
    inputs = Inputs([*given, *files, *(tables.files if tables else [])])
    several = len(targets) > 1
    extras.check_usage(out, several=several)

    if several and tables and not tables.is_folder:
        remedy = "Give --landmarks a folder with a <name>.csv for each"
        raise UsageError("is one landmark table, but there are several targets", remedy, tables.path)
    is_batch = _is_batch(request, files, several=several)
    if not several:
        with warnings.catch_warnings(action="ignore" if is_batch else None):  # a batch reads it again
            only = read_one(targets[0])
        if isinstance(only.content, DldError):  # no folder is made for nothing
            yield error_record(only.source, only.content.about(only.source))
            return
    if is_batch:
        from dld_cli.batch.folder import Folder
        from dld_cli.batch.many import fit_into_folder

        if os.path.realpath(out) in inputs.given:
            raise DldError("is also an input", "Choose another output path", request.output)
        folder = Folder(out, suffix or DEFAULT_SUFFIX, extras)
        check_result_format(out / f"fit{folder.suffix}", job.fitter.model, job.properties)
        yield from fit_into_folder(request, job, targets, folder, hints=hints, inputs=inputs, progress=progress)
        return
    if suffix and suffix != suffix_of(out):
        raise UsageError(f"is not a {suffix} file", "Leave out --format: one file's suffix picks its format", out)
    if request.resume or request.scheduler:
        flag = "--resume" if request.resume else "--scheduler"
        raise UsageError(f"names one file, and {flag} works on a folder", "Name a folder, ending in /", out)
    check_result_format(out, job.fitter.model, job.properties)
    yield from _fit_alone(job, only, extras.beside(out), hints, inputs, progress)


def _listed(paths: Sequence[str], model: ShapeModel) -> tuple[list[Path], list[Target]]:
    if model.parts is not None:
        from dld_cli.batch.part_folders import list_parted_targets

        return list_parted_targets(paths, model.parts)
    files = list_inputs(paths)
    return files, list_targets(files)


def _is_batch(request: Request, files: list[Path], *, several: bool) -> bool:
    out = Path(request.output)
    if out.is_dir() or request.output.endswith(("/", os.sep)):
        return True
    if several and suffix_of(out) in WRITABLE:
        raise UsageError("names one file, but there are several targets", "Name a folder for their fits", out)
    could_be_several = Path(request.targets[0]).is_dir() or suffix_of(files[0]) in STACKS
    has_batch_flag = any((request.file_format, request.resume, request.scheduler))
    return several or (not out.suffix and (could_be_several or has_batch_flag))


def _fit_alone(
    job: Job, target: Target, outputs: Outputs, hints: Hints, inputs: Inputs, progress: Progress
) -> Iterator[Record]:
    """A picture or trace that cannot be written is an error after the fit's record, and not in place of it."""
    assert isinstance(target.content, Shape)
    name = target.name
    try:
        for path in outputs.by_role().values():
            inputs.check(path)
        hint = hints.of(name, target.source)
        fit, fault = job.run(
            name, target.content, hint, outputs, lambda stage, done: progress(f"{name}, {stage}", done)
        )
    except UsageError:
        raise
    except DldError as error:
        yield error_record(target.source, error.about(target.source))
        return
    yield {"target": target.source, "output": str(outputs.fit), **fit.record()}
    if fault:
        raise fault


def _job(request: Request, settings: Settings) -> tuple[Job, Extras]:
    fitter, carrier, carried_as = Fitter(_load(request.model, settings), settings), None, None
    if request.transfer is not None:
        from dld_cli.io.results.fit_files import read_transfer, transfer_suffix

        carrier, carried_as = (
            read_transfer(Path(request.transfer), fitter.model),
            transfer_suffix(Path(request.transfer)),
        )
    trace, plot, report = (
        None if path is None else Path(path) for path in (request.trace, request.plot, request.report)
    )
    job = Job(fitter, carrier, request.properties, model_name=Path(request.model).name)
    return job, Extras(carried_as, request.matches, trace, plot, report)


def _load(path: str, settings: Settings) -> ShapeModel | Shape:
    if settings.method in UNTRAINED_METHODS and suffix_of(Path(path)) in FORMATS and not is_model_file(path):
        return read_shape(path)
    return load_model(path)
