"""`dld build` on files: check the outputs, build, and write the model and whatever else was asked for."""

import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import astuple, dataclass, replace
from pathlib import Path

from dld_cli import __version__
from dld_cli.batch.checkpoints import Clock, checkpoint_folder
from dld_cli.batch.executor import CheckpointExecutor
from dld_cli.batch.folder import Folder
from dld_cli.batch.job import Record, error_record
from dld_cli.batch.marks import Marks
from dld_cli.batch.outputs import Extras, Inputs, folder_suffix
from dld_cli.batch.request import check_workers
from dld_cli.batch.summary import write_records
from dld_cli.batch.targets import Target, list_targets, read_one, unpacked
from dld_cli.batch.task import digest
from dld_cli.batch.workers import workers_for
from dld_cli.core.errors import DldError, UsageError
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.groupwise.building import Build, assemble, assemble_parts, refuse_template
from dld_cli.core.groupwise.consensus import Agreement, Consensus
from dld_cli.core.groupwise.group import FEWEST_SCANS
from dld_cli.core.groupwise.members import Member
from dld_cli.core.groupwise.options import BuildOptions
from dld_cli.core.groupwise.parts.pairing import PartedScan
from dld_cli.core.solve.estimate import Progress
from dld_cli.io.files.options import ReadOptions, current_options, using
from dld_cli.io.models import save_model
from dld_cli.io.shapes import (
    SUMMARY_NAME,
    check_format,
    list_inputs,
    read_shape,
    shape_folders,
    write_shape,
)
from dld_cli.io.shapes.parted_scans import PartedPath, list_parted
from dld_cli.io.shapes.path_list import expand_lists

COLUMNS = (
    *("name", "target", "output", "verdict", "reasons", "mirrored", "gap", "used", "error"),
    *("coverage", "cut_away", "source", "resolution"),
)


@dataclass(frozen=True)
class BuildRequest:
    """Each field is the argument or flag of that name."""

    scans: Sequence[str]
    output: str
    fits: str | None = None
    file_format: str | None = None
    template: str | None = None
    transfer: str | None = None
    report: str | None = None
    threads: int | None = None
    jobs: int = 1
    scheduler: str | None = None
    resume: bool = False
    parts: bool = False

    def __post_init__(self) -> None:
        check_workers(self.threads, self.jobs, self.scheduler)
        if self.parts:
            refuse_template(self.template)
        if self.file_format is not None and self.fits is None:
            raise UsageError("--format is that of the fits, and none are asked for", "Give --fits a folder")


def build_files(
    request: BuildRequest, options: BuildOptions, progress: Progress, tell: Callable[[Record], None]
) -> tuple[Build, list[Agreement]]:
    """`tell` gets each scan's record, in the order given. The model follows its fits, for `make`."""
    model = Path(request.output)
    parted = list_parted(request.scans) if request.parts else []
    if request.parts:
        files = [file for specimen in parted for file in specimen.files]
        targets = [Target(specimen.name, str(specimen.path), specimen.path) for specimen in parted]
    else:
        files = list_inputs(expand_lists(request.scans))
        targets = list_targets(files)
        _refuse_folders_of_folders(request.scans, len(targets))
    template = None if request.template is None else read_shape(request.template)
    marks = None
    if request.transfer is not None:
        marks = Marks.read(Path(request.transfer), [target.name for target in targets])
    extras = Extras(marks.suffix if marks else None, report=None if request.report is None else Path(request.report))
    extras.check_usage(model, several=True)
    folder = Folder(Path(request.fits or ""), folder_suffix(request.file_format) or ".ply", extras)
    on_mean = extras.beside(model).landmarks
    given = [*request.scans, request.template] if request.template else request.scans
    inputs = Inputs([*map(Path, given), *files, *(marks.files if marks else [])])
    with ExitStack() as stack:
        if request.fits is not None:
            targets = _prepare(folder, targets, inputs, model)
            stack.enter_context(folder.held())
        for path in filter(None, (model, on_mean, extras.report)):
            inputs.check(path)
        key = _key(targets, options, template)
        if request.parts:
            key = digest(key, [(str(file), *_stamp(file)) for file in files])
        work = stack.enter_context(checkpoint_folder(model, key, resume=request.resume))
        built = _built(request, targets, parted, options, template, work, progress)

        progress("writing", 1.0)
        names = [target.name for target in targets]
        consensus = marks.agreed(dict(zip(names, built.fits, strict=True)), built.model) if marks else None
        records = [_record(target, fit) for target, fit in zip(targets, built.fits, strict=True)]
        if request.fits is not None:
            if marks and consensus:
                _write_landmarks(folder, names, built, marks, consensus)
            _write_fits(folder, names, built, records)
        if marks and consensus and on_mean:
            marks.write(on_mean, consensus.on_mean)
        save_model(built.model, model)
        for record in records:
            tell(record)
        if extras.report:
            from dld_cli.report.build_page import write_build_report

            write_build_report(extras.report, model.name, built, names, options)
    return built, consensus.agreement() if consensus else []


def _refuse_folders_of_folders(scans: Sequence[str], count: int) -> None:
    """A table that lies beside the specimens' folders would be the only scan."""
    if count >= FEWEST_SCANS:
        return
    for path in filter(Path.is_dir, map(Path, scans)):
        if len(shape_folders(path)) >= FEWEST_SCANS:
            remedy = "If each holds the parts of one specimen, give --parts; or else name those folders"
            raise DldError("holds folders of shapes, and too few scans of its own", remedy, path)


def _prepare(folder: Folder, targets: list[Target], inputs: Inputs, model: Path) -> list[Target]:
    if os.path.realpath(folder.path) in (*inputs.given, os.path.realpath(model)):
        raise DldError("is also an input or the model", "Give --fits a folder of its own", folder.path)
    check_format(folder.path / f"fit{folder.suffix}")
    targets = folder.named(targets)
    folder.prepare(targets, inputs)
    return targets


def _built(
    request: BuildRequest,
    targets: list[Target],
    parted: list[PartedPath],
    options: BuildOptions,
    template: Shape | None,
    work: Path,
    progress: Progress,
) -> Build:
    base = Path.cwd() if request.scheduler else Path()
    reading = current_options()
    with ExitStack() as stack:
        workers = None
        if request.jobs > 1 or request.scheduler:
            seen = targets[0].file.parent
            workers = stack.enter_context(
                workers_for(
                    len(targets), jobs=request.jobs, scheduler=request.scheduler, folder=seen, threads=request.threads
                )
            )
        executor = CheckpointExecutor(work, workers, Clock(progress))
        if request.parts:
            return assemble_parts([_parted_scan(specimen, base) for specimen in parted], options, executor)
        sources = (_Source(target, reading, base) for target in unpacked(targets))
        return assemble(sources, len(targets), options, template, executor)


def _parted_scan(specimen: PartedPath, base: Path) -> PartedScan:
    if isinstance(specimen.parts, DldError):
        return PartedScan(str(specimen.path), specimen.parts)
    return PartedScan(str(specimen.path), {name: replace(part, base=base) for name, part in specimen.parts.items()})


@dataclass(frozen=True)
class _Source:
    target: Target
    options: ReadOptions
    base: Path

    def __call__(self) -> Shape:
        content = self.target.content
        if content is None:
            with using(self.options):
                content = read_one(replace(self.target, file=self.base / self.target.file)).content
        if not isinstance(content, Shape):
            assert content is not None
            raise DldError(content.cause, content.remedy, self.target.source)
        return replace(content, source=self.target.source)


def _key(targets: list[Target], options: BuildOptions, template: Shape | None) -> str:
    """A digest of all that shapes the work. How and where it runs, and what is kept of the model, is no part of it."""
    files = [(target.source, *_stamp(target.file)) for target in targets]
    choices = options.mirror, options.points, options.seed, options.cuts, astuple(current_options())
    given = () if template is None else (template.points, template.faces)
    return digest(__version__, files, choices, *given)


def _stamp(file: Path) -> tuple[int, ...]:
    try:
        return file.stat().st_size, file.stat().st_mtime_ns
    except OSError:
        return ()


def _record(target: Target, fit: Member | DldError) -> Record:
    if isinstance(fit, DldError):
        return error_record(target.source, fit.about(target.source))
    facts = {
        name: getattr(fit, name) for name in ("verdict", "reasons", "mirrored", "gap", "used", "coverage", "cut_away")
    }
    return {"target": target.source, "output": None, **facts, **fit.acquisition._asdict()}


def _write_landmarks(folder: Folder, names: list[str], built: Build, marks: Marks, consensus: Consensus) -> None:
    for name, fit in zip(names, built.fits, strict=True):
        path = folder.outputs(name).landmarks
        if path and isinstance(fit, Member):
            marks.write(path, consensus.onto(fit))


def _write_fits(folder: Folder, names: list[str], built: Build, records: list[Record]) -> None:
    """Each record gets its `output`."""
    told = False
    for name, fit, record in zip(names, built.fits, records, strict=True):
        if isinstance(fit, Member):
            outputs = folder.outputs(name)
            with warnings.catch_warnings(action="ignore" if told else None):  # of the format, which is one for all
                write_shape(outputs.fit, fit)
            told = True
            record["output"] = str(outputs.fit)
    _write_summary(folder.path / SUMMARY_NAME, names, records)


def _write_summary(path: Path, names: list[str], records: list[Record]) -> None:
    named = ({"used": False, **record, "name": name} for name, record in zip(names, records, strict=True))
    write_records(path, COLUMNS, named)
