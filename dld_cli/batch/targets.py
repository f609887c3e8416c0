"""The targets in a list of files, read one file at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from dld_cli.core.errors import DldError
from dld_cli.core.shape import Shape
from dld_cli.io.formats import stem_of
from dld_cli.io.shapes import read_shapes


@dataclass(frozen=True)
class Target:
    """A shape, or why there is none. It begins at `start` of the whole job, and makes up `share` of it."""

    name: str
    source: str
    content: Shape | DldError
    start: float = 0.0
    share: float = 1.0


def read_targets(files: Sequence[Path]) -> Iterator[Target]:
    for done, file in enumerate(files):
        try:
            shapes = read_shapes(file)
        except DldError as error:
            yield Target(stem_of(file), str(file), error)
            continue
        share = 1 / (len(files) * len(shapes))
        for index, shape in enumerate(shapes):
            yield Target(shape.name, shape.source, shape, done / len(files) + index * share, share)
