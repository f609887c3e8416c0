"""Complete the shapes in files, into a file, a table or a folder."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from dld_cli.batch.folder import Folder
from dld_cli.batch.job import Record, error_record
from dld_cli.batch.outputs import Extras, Inputs, check_result_format, folder_suffix
from dld_cli.batch.targets import Target
from dld_cli.core.errors import DldError, UsageError
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.model import ShapeModel
from dld_cli.core.model.completion import Completion, check_noise, complete
from dld_cli.io.formats import WRITABLE, WRITABLE_STACKS, stem_of, suffix_of
from dld_cli.io.models import load_model
from dld_cli.io.results.fit_files import write_completion
from dld_cli.io.shapes import list_inputs, write_labelled, write_shapes
from dld_cli.io.shapes.partial import read_partial

Labels = dict[Path, tuple[str, ...]]


@dataclass(frozen=True)
class Completing:
    """Each field is the argument or flag of `dld complete` with that name."""

    model: str
    shapes: Sequence[str]
    output: str
    file_format: str | None
    noise: float | None
    mirror: bool
    properties: bool

    def records(self, progress: Callable[[str, float], None]) -> Iterator[Record]:
        """One a shape. One that fails costs only its own file, but a table is written whole or not at all."""
        check_noise(self.noise)
        model, files = load_model(self.model), list_inputs(self.shapes)
        targets, labels = _read(files, model)
        targets, paths = self._outputs(targets, model, Inputs([*map(Path, [self.model, *self.shapes]), *files]))
        is_table, held = len(set(paths)) < len(paths), list[tuple[Record, Shape]]()
        for done, (target, path) in enumerate(zip(targets, paths, strict=True)):
            progress(f"{done} of {len(targets)}", done / len(targets))
            try:
                whole = self._completed(model, target)
                record = {"target": target.source, "output": str(path), **whole.record()}
                shape = Shape(whole.points, whole.faces, target.name, parts=whole.parts)
                if is_table:
                    held.append((record, shape))
                    continue
                if self.properties:
                    write_completion(path, whole)
                else:
                    write_labelled(path, shape, labels[target.file])
            except DldError as error:
                record = error_record(target.source, error.about(target.source))
            yield record
        if is_table and len(held) < len(targets):
            raise DldError("is not written, as it would lack those shapes", "Mend them, or name a folder", self.output)
        if is_table:
            write_shapes(self.output, [shape for _, shape in held])
            yield from (record for record, _ in held)

    def _completed(self, model: ShapeModel, target: Target) -> Completion:
        if isinstance(target.content, DldError):
            raise target.content
        assert target.content is not None
        return complete(model, target.content, noise=self.noise, mirror=self.mirror, details=self.properties)

    def _outputs(self, targets: list[Target], model: ShapeModel, inputs: Inputs) -> tuple[list[Target], list[Path]]:
        """The targets with their final names, and the file of each, all checked."""
        out, suffix, several = Path(self.output), folder_suffix(self.file_format), len(targets) > 1
        is_folder = out.is_dir() or self.output.endswith(("/", os.sep)) or bool(suffix and not out.suffix)
        if is_folder or (several and suffix_of(out) not in WRITABLE):
            folder = Folder(out, suffix or ".ply", Extras())
            check_result_format(out / f"shape{folder.suffix}", model, self.properties)
            targets = folder.named(targets)
            folder.prepare(targets, inputs)
            return targets, [folder.outputs(target.name).fit for target in targets]
        if several and suffix_of(out) not in WRITABLE_STACKS:
            remedy = f"Name a folder, or a file that ends in one of {', '.join(WRITABLE_STACKS)}"
            raise UsageError(f"can hold one shape, but there are {len(targets)}", remedy, out)
        if suffix and suffix != suffix_of(out):
            raise UsageError(f"is not a {suffix} file", "Leave out --format: one file's suffix picks its format", out)
        check_result_format(out, model, self.properties)
        inputs.check(out)
        return targets, [out] * len(targets)


def _read(files: list[Path], model: ShapeModel) -> tuple[list[Target], Labels]:
    targets, labels = list[Target](), Labels()
    for file in files:
        try:
            shapes, labels[file] = read_partial(file, *model.mean.shape)
            targets += [Target(shape.name, shape.source, file, content=shape) for shape in shapes]
        except DldError as error:
            targets.append(Target(stem_of(file), str(file), file, content=error))
    return targets, labels
