"""`dld build` on files: check the outputs, build, and write the model and whatever else was asked for."""

import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import astuple, dataclass, replace
from pathlib import Path

import numpy as np

from dld_cli.api.carrying import Carrying
from dld_cli.api.telling import told_about
from dld_cli.batch.build.clock import Clock
from dld_cli.batch.build.marks import Marks
from dld_cli.batch.build.stages import Stages
from dld_cli.batch.engine.digests import digest
from dld_cli.batch.engine.here import on_threads
from dld_cli.batch.engine.lock import locked
from dld_cli.batch.engine.private_folder import private_checkpoints
from dld_cli.batch.engine.workers import Workers
from dld_cli.batch.fingerprints import files_fingerprint, fingerprint
from dld_cli.batch.folder import Folder
from dld_cli.batch.outputs import Extras, Inputs, check_pairs_format, check_values_format, folder_suffix
from dld_cli.batch.records import Record, Tell, error_record
from dld_cli.batch.summary import write_records
from dld_cli.batch.targets import Target, list_targets, read_one, unpacked
from dld_cli.core.build.assembly import assemble, refuse_template
from dld_cli.core.build.group import FEWEST_SCANS
from dld_cli.core.build.landmark_votes import Agreement, Consensus
from dld_cli.core.build.members import Member
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build.outcome import Build
from dld_cli.core.build.parts.assembly import assemble_parts
from dld_cli.core.build.parts.pairing import PartedScan, whole_scans
from dld_cli.core.build.told import Told
from dld_cli.core.errors import DldError, UsageError
from dld_cli.core.estimate import Progress
from dld_cli.core.geometry.point_data import PAIR
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.files.options import ReadOptions, current_options, using
from dld_cli.io.formats import FORMATS
from dld_cli.io.models import save_model
from dld_cli.io.shapes import (
    SUMMARY_NAME,
    check_format,
    finite_shape,
    list_inputs,
    read_shape,
    write_shape,
)
from dld_cli.io.shapes.folders import shape_folders
from dld_cli.io.shapes.parted_scans import PartedPath, list_parted
from dld_cli.io.shapes.path_list import expand_lists

COLUMNS = (
    *("name", "target", "output", "verdict", "reasons", "mirrored", "gap", "used", "error"),
    *("coverage", "cut_away", "source", "resolution", "findings", "stability", "cautions"),
)


@dataclass(frozen=True)
class BuildArguments(Workers):
    """Each field is the argument or flag of that name."""

    scans: Sequence[str]
    output: str
    fits: str | None = None
    file_format: str | None = None
    template: str | None = None
    transfer: str | None = None
    report: str | None = None
    resume: bool = False
    parts: bool = False
    sides: str | None = None
    landmarks: str | None = None
    include: Sequence[str] | None = None
    values: Sequence[str] | None = None
    aligned: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.parts:
            refuse_template(self.template)
        if self.file_format is not None and self.fits is None and self.aligned is None:
            raise UsageError("--format is that of the fits, and none are asked for", "Give --fits a folder")
        if self.values and self.fits is None:
            raise UsageError("--values are stored with the fits, and none are asked for", "Give --fits a folder")


def build_files(
    arguments: BuildArguments, options: BuildOptions, progress: Progress, tell: Tell
) -> tuple[Build, list[Agreement]]:
    """`tell` gets each scan's record, in the order given. The model follows its fits, for `make`."""
    model = Path(arguments.output)
    if arguments.parts:
        options.refuse_for_parts()
    parted = list_parted(arguments.scans) if arguments.parts else []
    if arguments.parts:
        files = [file for specimen in parted for file in specimen.files]
        targets = [Target(specimen.name, str(specimen.path), specimen.path) for specimen in parted]
    else:
        files = list_inputs(expand_lists(arguments.scans))
        targets = list_targets(files)
        _refuse_folders_of_folders(arguments.scans, len(targets))
    template = None if arguments.template is None else read_shape(arguments.template)
    included = [name.strip() for names in arguments.include or () for name in names.split(",") if name.strip()]
    told = told_about([target.name for target in targets], arguments.sides, arguments.landmarks, included)
    marks = None
    if arguments.transfer is not None:
        marks = Marks.read(Path(arguments.transfer), [target.name for target in targets])
    report, aligned = (None if path is None else Path(path) for path in (arguments.report, arguments.aligned))
    extras = Extras(marks.suffix if marks else None, report=report, aligned=aligned)
    extras.check_usage(model, several=True)
    folder = Folder(Path(arguments.fits or ""), folder_suffix(arguments.file_format) or ".ply", extras)
    on_mean = extras.beside(model).landmarks
    given = filter(
        None, [*arguments.scans, arguments.template, arguments.sides, *(one.landmarks_source for one in told)]
    )
    inputs = Inputs([*map(Path, given), *files, *(marks.files if marks else [])])
    carrying = Carrying.of(arguments.values, aligned is not None)
    check_values_format(folder.path / f"fit{folder.suffix}", carrying.values)
    if options.symmetric and arguments.fits is not None:
        check_pairs_format(folder.path / f"fit{folder.suffix}")
    if carrying.values:
        progress("looking for the values", 0.0)
        carrying.check_all(_sources(targets, parted, arguments.base))
    with ExitStack() as stack:
        if arguments.fits is not None:
            targets = _prepare(folder, targets, inputs, model)
            stack.enter_context(locked(folder.path))
        elif aligned:
            targets = folder.named(targets)
            extras.prepare_aligned(None, inputs)
        for target in targets if aligned else ():
            if (path := folder.outputs(target.name).aligned) and path.resolve() == model.resolve():
                raise DldError("is also an aligned scan", "Choose another output path", model)
        for path in filter(None, (model, on_mean, extras.report)):
            inputs.check(path)
        with ExitStack() as working:
            # The scheduler must answer before any work is deleted, and is let go before the outputs are written.
            executor = working.enter_context(arguments.executor(len(targets), targets[0].file.parent, on_threads))
            work = model.parent / f".{model.name}.build"
            checkpoints = stack.enter_context(private_checkpoints(work, resume=arguments.resume))
            progress("looking at the scans", 0.0)
            keys = _keys(targets, parted, options, template)
            steering = (told, options.mirror, options.pose, options.method, options.symmetric)
            stages = Stages(executor, checkpoints, keys, Clock(progress), steering)
            built = _built(arguments, targets, parted, told, options, template, stages)

        progress("writing", 1.0)
        names = [target.name for target in targets]
        consensus = marks.agreed(dict(zip(names, built.fits, strict=True)), built.model) if marks else None
        records = [_record(target, fit) for target, fit in zip(targets, built.fits, strict=True)]
        if arguments.fits is not None and marks and consensus:
            _write_landmarks(folder, names, built, marks, consensus)
        fits = carrying.onto_all(built, _sources(targets, parted, arguments.base)) if carrying else built.fits
        _write_fits(folder, names, fits, records, with_fits=arguments.fits is not None)
        if arguments.fits is not None:
            _write_summary(folder.path / SUMMARY_NAME, names, records, built.cautions)
        if marks and consensus and on_mean:
            marks.write(on_mean, consensus.on_mean)
            built = replace(built, model=marks.stored_in(built.model, consensus.on_mean))
        save_model(built.model, model)
        for record in records:
            tell(record)
        if extras.report:
            from dld_cli.report.build_page import write_build_report

            own_template = arguments.template and Path(arguments.template).name
            write_build_report(extras.report, model.name, built, names, options, own_template)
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
    arguments: BuildArguments,
    targets: list[Target],
    parted: list[PartedPath],
    told: list[Told],
    options: BuildOptions,
    template: Shape | None,
    stages: Stages,
) -> Build:
    if arguments.parts:
        return assemble_parts([_parted_scan(specimen, arguments.base) for specimen in parted], told, options, stages)
    return assemble(_sources(targets, parted, arguments.base), told, options, template, stages)


def _sources(targets: list[Target], parted: list[PartedPath], base: Path) -> Iterable[Callable[[], Shape]]:
    """What reads each whole scan."""
    if parted:
        return whole_scans([_parted_scan(specimen, base) for specimen in parted])
    reading = current_options()
    return (_Source(target, reading, base) for target in unpacked(targets))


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


def _keys(targets: list[Target], parted: list[PartedPath], options: BuildOptions, template: Shape | None) -> list[str]:
    """For each scan, a digest of it and of the options that it is read with."""
    choices = (options.points, options.seed, options.cuts, astuple(current_options()))
    given = () if template is None else (template.points, template.faces, template.point_data.get(PAIR))
    common = digest(choices, *given)
    if parted:
        names = [sorted(one.parts) for one in parted if not isinstance(one.parts, DldError)]
        common = digest(common, names)  # which parts are measured depends on those that all have
        scans = [files_fingerprint(specimen.files) for specimen in parted]
    else:
        with warnings.catch_warnings(action="ignore"):  # they come again with the shapes
            scans = [fingerprint(target) for target in unpacked(targets)]
    return [digest(common, target.source, scan) for target, scan in zip(targets, scans, strict=True)]


def _record(target: Target, fit: Member | DldError) -> Record:
    if isinstance(fit, DldError):
        return error_record(target.source, fit.about(target.source))
    facts = {
        name: getattr(fit, name) for name in ("verdict", "reasons", "mirrored", "gap", "used", "coverage", "cut_away")
    }
    return {
        "target": target.source,
        "output": None,
        **facts,
        **fit.acquisition._asdict(),
        "findings": fit.findings,
        "stability": fit.stability,
    }


def _write_landmarks(folder: Folder, names: list[str], built: Build, marks: Marks, consensus: Consensus) -> None:
    for name, fit in zip(names, built.fits, strict=True):
        path = folder.outputs(name).landmarks
        if path and isinstance(fit, Member):
            marks.write(path, consensus.onto(fit))


def _write_fits(
    folder: Folder, names: list[str], fits: Iterable[Member | DldError], records: list[Record], *, with_fits: bool
) -> None:
    """And their aligned scans. Each record gets its `output`."""
    told = False
    for name, fit, record in zip(names, fits, records, strict=True):
        if isinstance(fit, Member):
            outputs = folder.outputs(name)
            with warnings.catch_warnings(action="ignore" if told else None):  # of the format, which is one for all
                if outputs.aligned and fit.aligned is not None:
                    write_shape(outputs.aligned, fit.aligned)
                if with_fits:
                    write_shape(outputs.fit, _as_shape(fit, folder.suffix))
                    record["output"] = str(outputs.fit)
            told = True


def _as_shape(fit: Member, suffix: str) -> Shape:
    point_data = {"stability": np.asarray(fit.point_stability, np.float32)} if FORMATS[suffix].point_data else {}
    return Shape(finite_shape(fit).points, fit.faces, parts=fit.parts, point_data=point_data | fit.point_data)


def _write_summary(path: Path, names: list[str], records: list[Record], cautions: list[str]) -> None:
    """Each row has the build's cautions, so that they go wherever a part of the table does."""
    named = (
        {"used": False, **record, "name": name, "cautions": " | ".join(cautions)}
        for name, record in zip(names, records, strict=True)
    )
    write_records(path, COLUMNS, named)
