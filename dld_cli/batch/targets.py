"""The targets in a list of files: first their names, then their shapes, one at a time."""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

from dld_cli.core.errors import DldError
from dld_cli.core.geometry.joining import joined
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.formats import may_hold_several, stem_of
from dld_cli.io.shapes import read_shape, read_shapes
from dld_cli.io.shapes.names import names_by_folder, part_name


@dataclass(frozen=True, slots=True)
class Target:
    """A file, or the shape at `index` of a collection. `content` is the shape, or why there is none, once read.

    With `part_files`, `file` is a folder, and those files in it are one scan together.
    """

    name: str
    source: str
    file: Path
    index: int | None = None
    content: Shape | DldError | None = None
    part_files: tuple[str, ...] = ()


def list_targets(files: Sequence[Path]) -> list[Target]:
    """Only collections, the files that may hold several shapes, are read."""
    with warnings.catch_warnings(action="ignore"):  # they come again with the shapes
        targets = [target for file in files for target in _targets_in(file)]
    counts = Counter(target.file for target in targets if target.index is not None)
    names = names_by_folder([one.file for one in targets if counts[one.file] < 2 and one.name == stem_of(one.file)])
    return [replace(target, name=names.get(target.file, target.name)) for target in targets]


def unpacked(targets: Sequence[Target]) -> Iterator[Target]:
    """The targets, those of a collection with their content. Any other file is left to whoever fits it."""
    for (file, start), group in groupby(enumerate(targets), lambda pair: _collection(*pair)):
        contents = iter(()) if start is None else _contents(file)
        for _, target in group:
            if start is None:
                yield target
            else:
                yield replace(target, content=next(contents, DldError("changed during the run", "Run again", file)))


def read_one(target: Target) -> Target:
    """A lone target with its content."""
    (target,) = unpacked([target])
    try:
        return replace(target, content=read_target(target)) if target.content is None else target
    except DldError as error:
        return replace(target, content=error)


def read_target(target: Target, base: Path = Path()) -> Shape:
    """The shape of one that is not in a collection. Its path counts from `base`."""
    path = base / target.file
    if not target.part_files:
        return read_shape(path)
    files = [path / name for name in target.part_files]
    return joined(list(map(read_shape, files)), list(map(part_name, files)), target.name, str(path))


def _collection(place: int, target: Target) -> tuple[Path, int | None]:
    """The file, and where its first shape stands in the batch: one file may be given twice."""
    return target.file, None if target.index is None else place - target.index


def _targets_in(file: Path) -> list[Target]:
    if not may_hold_several(file):
        return [Target(stem_of(file), str(file), file)]
    from dld_cli.batch.stacks import StackStream

    try:
        stack = StackStream.of(file)
        labels = stack.labels if stack else [(shape.name, shape.source) for shape in read_shapes(file)]
    except DldError as error:
        return [Target(stem_of(file), str(file), file, content=error)]
    return [Target(name, source, file, index) for index, (name, source) in enumerate(labels)]


def _contents(file: Path) -> Iterator[Shape | DldError]:
    from dld_cli.batch.stacks import StackStream

    try:
        stack = StackStream.of(file)
        yield from stack.shapes() if stack else read_shapes(file)
    except DldError as error:
        while True:
            yield error
