"""Complete the shapes in files, into a file, a table or a folder."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from dld_cli.batch.engine.here import one_by_one
from dld_cli.batch.engine.items import Item, Outcome
from dld_cli.batch.engine.mapping import map_items
from dld_cli.batch.folder import Folder
from dld_cli.batch.outputs import Extras, Inputs, check_result_format, folder_suffix
from dld_cli.batch.records import Record, Tell, error_record
from dld_cli.batch.targets import Target
from dld_cli.core.errors import DldError, UsageError, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.model import Model
from dld_cli.core.model.completion import check_noise, complete
from dld_cli.io.formats import WRITABLE, WRITABLE_STACKS, stem_of, suffix_of
from dld_cli.io.models import load_model
from dld_cli.io.results.fit_files import completed_shape
from dld_cli.io.shapes import list_inputs, write_labelled, write_shapes
from dld_cli.io.shapes.partial import read_partial, rows_or_names

Labels = dict[Path, tuple[str, ...]]


@dataclass(frozen=True)
class CompleteArguments:
    """Each field is the argument or flag of `dld complete` with that name."""

    model: str
    shapes: Sequence[str]
    output: str
    file_format: str | None
    noise: float | None
    mirror: bool
    properties: bool


class _Row(NamedTuple):
    target: Target
    path: Path
    labels: tuple[str, ...]


def complete_files(arguments: CompleteArguments, progress: Callable[[str, float], None], tell: Tell) -> None:
    """`tell` gets a record a shape. One that fails costs only its own file, but a table is written whole or not."""
    check_noise(arguments.noise)
    model, files = load_model(arguments.model), list_inputs(arguments.shapes)
    targets, labels = _read(files, model)
    inputs = Inputs([*map(Path, [arguments.model, *arguments.shapes]), *files])
    targets, paths = _outputs(arguments, targets, model, inputs)
    is_table = len(set(paths)) < len(paths)
    table: list[tuple[Record, Shape]] = []

    def receive(outcome: Outcome) -> None:
        for message in outcome.warnings:
            warn(message)
        record, unwritten = outcome.value
        if unwritten is None:
            tell(record)
        else:
            table.append((record, unwritten))
        done = outcome.place + 1
        progress(f"{done} of {len(targets)}", done / len(targets))

    progress(f"0 of {len(targets)}", 0.0)
    pairs = zip(targets, paths, strict=True)
    items = (Item(partial(_Row, target, path, labels.get(target.file, ()))) for target, path in pairs)
    map_items(partial(_complete_row, arguments, model, is_table), items, receive, one_by_one)
    if not is_table:
        return
    if len(table) < len(targets):
        raise DldError("is not written, as it would lack those shapes", "Mend them, or name a folder", arguments.output)
    write_shapes(arguments.output, [shape for _, shape in table])
    for record, _ in table:
        tell(record)


def _complete_row(arguments: CompleteArguments, model: Model, is_table: bool, row: _Row) -> tuple[Record, Shape | None]:
    """The record, and the shape if that is left for a table."""
    target = row.target
    try:
        if isinstance(target.content, DldError):
            raise target.content
        assert target.content is not None
        given = rows_or_names(target.content, row.labels, model)
        noise, mirror = arguments.noise, arguments.mirror
        whole = complete(model, given, noise=noise, mirror=mirror, details=arguments.properties, source=target.source)
        record = {"target": target.source, "output": str(row.path), **whole.record()}
        shape = completed_shape(whole, target.name, row.path)
        if is_table:
            return record, shape
        write_labelled(row.path, shape, row.labels if given is target.content else ())
    except DldError as error:
        record = error_record(target.source, error.about(target.source))
    return record, None


def _outputs(
    arguments: CompleteArguments, targets: list[Target], model: Model, inputs: Inputs
) -> tuple[list[Target], list[Path]]:
    """The targets with their final names, and the file of each, all checked."""
    out, suffix, several = Path(arguments.output), folder_suffix(arguments.file_format), len(targets) > 1
    is_folder = out.is_dir() or arguments.output.endswith(("/", os.sep)) or bool(suffix and not out.suffix)
    if is_folder or (several and suffix_of(out) not in WRITABLE):
        folder = Folder(out, suffix or ".ply", Extras())
        check_result_format(out / f"shape{folder.suffix}", model, arguments.properties)
        targets = folder.named(targets)
        folder.prepare(targets, inputs)
        return targets, [folder.outputs(target.name).fit for target in targets]
    if several and suffix_of(out) not in WRITABLE_STACKS:
        remedy = f"Name a folder, or a file that ends in one of {', '.join(WRITABLE_STACKS)}"
        raise UsageError(f"can hold one shape, but there are {len(targets)}", remedy, out)
    if suffix and suffix != suffix_of(out):
        raise UsageError(f"is not a {suffix} file", "Leave out --format: one file's suffix picks its format", out)
    check_result_format(out, model, arguments.properties)
    inputs.check(out)
    return targets, [out] * len(targets)


def _read(files: list[Path], model: Model) -> tuple[list[Target], Labels]:
    targets, labels = list[Target](), Labels()
    for file in files:
        try:
            shapes, labels[file] = read_partial(file, *model.mean.shape)
            targets += [Target(shape.name, shape.source, file, content=shape) for shape in shapes]
        except DldError as error:
            targets.append(Target(stem_of(file), str(file), file, content=error))
    return targets, labels
