"""Fitted and true shapes paired by name, and their points by label. A folder's files are read in their turn."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path

from dld_cli.core.errors import DldError, listed, warn
from dld_cli.core.geometry.shape import Shape, with_rows
from dld_cli.io.formats import has_labels, may_hold_several, stem_of
from dld_cli.io.formats.stack import shape_names
from dld_cli.io.shapes import read_shape, read_shapes
from dld_cli.io.shapes.folders import files_of, landmark_files
from dld_cli.io.shapes.names import specimen_name


@dataclass(frozen=True)
class Entry:
    """A file, or one shape that was read from it. `labels` gives those of that many points."""

    file: Path
    labels: Callable[[int], Sequence[str]]
    read: Shape | None = None

    @property
    def source(self) -> str:
        return str(self.file) if self.read is None else self.read.source

    @property
    def name(self) -> str:
        is_whole_file = self.read is None or self.read.name == stem_of(self.file)
        return specimen_name(self.file) if is_whole_file else self.shape.name

    @cached_property
    def shape(self) -> Shape:
        return read_shape(self.file) if self.read is None else self.read


@dataclass(frozen=True)
class Side:
    """The shapes that have one name in the folder or stack `place`. There should be exactly one.

    `landmarks` are the files `<name>.landmarks.*` beside it.
    """

    place: Path
    name: str
    members: list[Entry]
    landmarks: list[Entry] = field(default_factory=list)

    @property
    def source(self) -> str | None:
        return self.members[0].source if self.members else None

    def one_of(self, members: list[Entry]) -> Entry:
        if not members:
            remedy = "Give each fit and its truth the same name, apart from the suffix"
            raise DldError(f"has no shape named {self.name}", remedy, self.place)
        if len(members) > 1:
            cause = f"has several shapes named {self.name}: {', '.join(member.source for member in members)}"
            raise DldError(cause, "Keep one of them", self.place)
        return replace(members[0])  # a copy, so that its shape is not kept


def pair_up(fitted: Path, truth: Path) -> list[tuple[Side, Side]]:
    """In the order of `fitted`, then what only `truth` has. Two files without names of their own pair by position."""
    ours, theirs = _sides(fitted), _sides(truth)
    if len(ours) == len(theirs) and _is_unnamed(fitted, ours) and _is_unnamed(truth, theirs):
        theirs = dict(zip(ours, theirs.values(), strict=True))
    return [(ours.get(name, Side(fitted, name, [])), theirs.get(name, Side(truth, name, []))) for name in ours | theirs]


def read_pair(fitted: Side, truth: Side) -> tuple[Shape, Shape]:
    """The two shapes to compare. Against landmarks, a shape's own landmarks stand in for it."""
    ours, theirs = fitted.one_of(fitted.members), truth.one_of(truth.members)
    if fitted.landmarks and not truth.landmarks:
        ours = _counterpart(ours, fitted, theirs)
    elif truth.landmarks and not fitted.landmarks:
        theirs = _counterpart(theirs, truth, ours)
    if not all(has_labels(one.file) for one in (ours, theirs)):
        return ours.shape, theirs.shape
    return _by_label(ours, theirs)


def _counterpart(whole: Entry, side: Side, other: Entry) -> Entry:
    """Of a shape and its landmarks, the one that is nearer to the other in its number of points, by ratio."""
    if other.shape.faces is not None or len(other.shape) == len(whole.shape):
        return whole
    landmarks = side.one_of(side.landmarks)
    count = len(other.shape)
    return min(whole, landmarks, key=lambda one: max(len(one.shape) / count, count / len(one.shape)))


def _by_label(ours: Entry, theirs: Entry) -> tuple[Shape, Shape]:
    from dld_cli.io.shapes.labels import paired_rows  # and with it the table reader

    shapes = ours.shape, theirs.shape
    labels = ours.labels(len(ours.shape)), theirs.labels(len(theirs.shape))
    if (pairs := paired_rows(*labels, ours.shape.source, theirs.shape.source)) is None:
        return shapes
    for shape, own, rows, other in zip(shapes, labels, pairs, shapes[::-1], strict=True):
        if lone := [own[row] for row in sorted(set(range(len(own))) - set(rows))]:
            verb = "is" if len(lone) == 1 else "are"
            warn(f"{listed(lone, 5)} {verb} left out, as {other.source} has no such label.", shape.source)
    first, second = (with_rows(shape, rows) for shape, rows in zip(shapes, pairs, strict=True))
    return first, second


def _sides(place: Path) -> dict[str, Side]:
    members = defaultdict(list)
    for member in _folder_members(place) if place.is_dir() else _members(place, read_shapes(place)):
        members[member.name].append(member)
    beside = landmark_files(place) if place.is_dir() else {}
    return {
        name: Side(place, name, own, [_members(file)[0] for file in beside.get(name, []) if file != own[0].file])
        for name, own in members.items()
    }


def _folder_members(folder: Path) -> list[Entry]:
    members: list[Entry] = []
    for file in files_of(folder):
        try:
            members += _members(file, read_shapes(file) if may_hold_several(file) else None)
        except DldError:
            members += _members(file)  # it fails again in its turn
    return members


def _members(file: Path, shapes: list[Shape] | None = None) -> list[Entry]:
    @cache
    def labels(count: int) -> Sequence[str]:
        from dld_cli.io.shapes.labels import read_labels

        return read_labels(file, count)

    return [Entry(file, labels)] if shapes is None else [Entry(file, labels, shape) for shape in shapes]


def _is_unnamed(place: Path, sides: dict[str, Side]) -> bool:
    if place.is_dir():
        return False
    return len(sides) == 1 or list(sides) == shape_names(None, len(sides), stem_of(place))
