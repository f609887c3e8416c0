"""Send one target to a file, or several to a folder."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from dld_cli.api.register import Fitter
from dld_cli.batch.outputs import Extras, Inputs, Outputs, check_result_format, check_values_format, folder_suffix
from dld_cli.batch.records import Tell, error_record
from dld_cli.batch.register.arguments import RegisterArguments
from dld_cli.batch.register.fitting import Fitting
from dld_cli.batch.register.hints import Hints
from dld_cli.batch.targets import Target, list_targets, read_one
from dld_cli.core.errors import DldError, UsageError
from dld_cli.core.estimate import Progress
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.model import Model
from dld_cli.core.settings import UNTRAINED_METHODS, Settings
from dld_cli.io.formats import STACKS, WRITABLE, suffix_of
from dld_cli.io.models.or_shape import read_model
from dld_cli.io.shapes import list_inputs

DEFAULT_SUFFIX = ".ply"


def register_files(arguments: RegisterArguments, settings: Settings, progress: Progress, tell: Tell) -> None:
    """Fit the model in a file to files, folders or stacks, and `tell` one record a target."""
    for option in ("landmarks", "start", "sides"):
        if getattr(arguments, option) is not None:
            settings.require_auto(f"--{option}")
    settings = replace(settings, mirror=settings.mirror or arguments.sides is not None)
    fit_files(arguments, *fitting_for(arguments, settings), progress, tell)


def fit_files(arguments: RegisterArguments, fitting: Fitting, extras: Extras, progress: Progress, tell: Tell) -> None:
    suffix, out = folder_suffix(arguments.file_format), Path(arguments.output)
    files, targets = listed_targets(arguments.targets, fitting.fitter.model)
    sides: dict[str, str] = {}
    if arguments.sides is not None:
        from dld_cli.batch.register.sides import with_sides

        fitter, sides = with_sides(fitting.fitter, arguments.sides, targets)
        fitting = replace(fitting, fitter=fitter)
    hints = Hints(arguments.landmarks, arguments.start, fitting.fitter.model, sides)
    tables = hints.tables
    given = [
        Path(path)
        for path in (
            arguments.model,
            *arguments.targets,
            arguments.landmarks,
            arguments.transfer,
            arguments.start,
            arguments.sides,
            *(shape.source for shape in fitting.shapes()),
        )
        if path
    ]
    inputs = Inputs([*given, *files, *(tables.files if tables else [])])
    several = len(targets) > 1
    extras.check_usage(out, several=several)

    if several and tables and not tables.is_folder:
        remedy = "Give --landmarks a folder with a <name>.csv for each"
        raise UsageError("is one landmark table, but there are several targets", remedy, tables.path)
    is_batch = _is_batch(arguments, files, several=several)
    if not several:
        with warnings.catch_warnings(action="ignore" if is_batch else None):  # a batch reads it again
            only = read_one(targets[0])
        if isinstance(only.content, DldError):  # no folder is made for nothing
            tell(error_record(only.source, only.content.about(only.source)))
            return
    if is_batch:
        from dld_cli.batch.folder import Folder
        from dld_cli.batch.register.into_folder import fit_into_folder

        if os.path.realpath(out) in inputs.given:
            raise DldError("is also an input", "Choose another output path", arguments.output)
        folder = Folder(out, suffix or DEFAULT_SUFFIX, extras)
        check_result_format(out / f"fit{folder.suffix}", fitting.fitter.model, fitting.properties)
        check_values_format(out / f"fit{folder.suffix}", fitting.values)
        fit_into_folder(arguments, fitting, targets, folder, hints=hints, inputs=inputs, progress=progress, tell=tell)
        return
    if suffix and suffix != suffix_of(out):
        raise UsageError(f"is not a {suffix} file", "Leave out --format: one file's suffix picks its format", out)
    if arguments.resume or arguments.scheduler:
        flag = "--resume" if arguments.resume else "--scheduler"
        raise UsageError(f"names one file, and {flag} works on a folder", "Name a folder, ending in /", out)
    check_result_format(out, fitting.fitter.model, fitting.properties)
    check_values_format(out, fitting.values)
    extras.prepare_aligned(out.parent, inputs)
    _fit_alone(fitting, only, extras.beside(out), hints, inputs, progress, tell)


def listed_targets(paths: Sequence[str], model: Model) -> tuple[list[Path], list[Target]]:
    if model.parts is not None:
        from dld_cli.batch.register.part_folders import list_parted_targets

        return list_parted_targets(paths, model.parts)
    files = list_inputs(paths)
    return files, list_targets(files)


def _is_batch(arguments: RegisterArguments, files: list[Path], *, several: bool) -> bool:
    out = Path(arguments.output)
    if out.is_dir() or arguments.output.endswith(("/", os.sep)):
        return True
    if several and suffix_of(out) in WRITABLE:
        raise UsageError("names one file, but there are several targets", "Name a folder for their fits", out)
    could_be_several = Path(arguments.targets[0]).is_dir() or suffix_of(files[0]) in STACKS
    has_batch_flag = any((arguments.file_format, arguments.resume, arguments.scheduler))
    return several or (not out.suffix and (could_be_several or has_batch_flag))


def _fit_alone(
    fitting: Fitting, target: Target, outputs: Outputs, hints: Hints, inputs: Inputs, progress: Progress, tell: Tell
) -> None:
    """A picture or trace that cannot be written is an error after the fit's record, and not in place of it."""
    assert isinstance(target.content, Shape)
    name = target.name
    try:
        for path in outputs.by_role().values():
            inputs.check(path)
        hint = hints.of(name, target.source)
        fit, fault = fitting.fit(
            name, target.content, hint, outputs, lambda stage, done: progress(f"{name}, {stage}", done)
        )
    except UsageError:
        raise
    except DldError as error:
        tell(error_record(target.source, error.about(target.source)))
        return
    tell({"target": target.source, "output": str(outputs.fit), **fit.record()})
    if fault:
        raise fault


def fitting_for(arguments: RegisterArguments, settings: Settings) -> tuple[Fitting, Extras]:
    fitter = Fitter(read_model(arguments.model, may_be_shape=settings.method in UNTRAINED_METHODS), settings)
    carrier, carried_as = None, None
    if arguments.transfer is not None:
        from dld_cli.io.results.fit_files import read_transfer, transfer_suffix

        carrier = read_transfer(arguments.transfer, fitter.model)
        carried_as = transfer_suffix(arguments.transfer)
    trace, plot, report = (
        None if path is None else Path(path) for path in (arguments.trace, arguments.plot, arguments.report)
    )
    fitting = Fitting(fitter, carrier, arguments.properties, model_name=Path(arguments.model).name)
    if arguments.ignore:
        from dld_cli.api.regions import given_regions

        fitting = replace(fitting, ignore=given_regions(list(arguments.ignore), fitter.model))
    fitting = replace(fitting, values=tuple(arguments.values or ()))
    aligned = None if arguments.aligned is None else Path(arguments.aligned)
    return fitting, Extras(carried_as, arguments.matches, trace, plot, report, aligned=aligned)
