"""Fitted and true shapes paired by name. A folder's files are read only when their turn comes."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.formats import STACKS, stem_of, suffix_of
from dld_cli.io.shapes import list_inputs, read_shape, read_shapes
from dld_cli.io.stack import shape_names

_NAMED_INSIDE = (*STACKS, ".tps")

Member = Path | Shape


@dataclass(frozen=True)
class Side:
    """The shapes that have one name in the folder or stack `place`. There should be exactly one."""

    place: Path
    name: str
    members: list[Member]

    @property
    def source(self) -> str | None:
        return _source(self.members[0]) if self.members else None

    def read(self) -> Shape:
        if not self.members:
            remedy = "Give each fit and its truth the same name, apart from the suffix"
            raise DldError(f"has no shape named {self.name}", remedy, self.place)
        if len(self.members) > 1:
            cause = f"has several shapes named {self.name}: {', '.join(map(_source, self.members))}"
            raise DldError(cause, "Keep one of them", self.place)
        member = self.members[0]
        return read_shape(member) if isinstance(member, Path) else member


def pair_up(fitted: Path, truth: Path) -> list[tuple[Side, Side]]:
    """In the order of `fitted`, then what only `truth` has. Two files without names of their own pair by position."""
    ours, theirs = _members(fitted), _members(truth)
    if len(ours) == len(theirs) and _is_unnamed(fitted, ours) and _is_unnamed(truth, theirs):
        theirs = dict(zip(ours, theirs.values(), strict=True))
    return [(Side(fitted, name, ours.get(name, [])), Side(truth, name, theirs.get(name, []))) for name in ours | theirs]


def _members(place: Path) -> dict[str, list[Member]]:
    members = defaultdict(list)
    for member in _folder_members(place) if place.is_dir() else read_shapes(place):
        members[stem_of(member) if isinstance(member, Path) else member.name].append(member)
    return members


def _folder_members(folder: Path) -> list[Member]:
    members: list[Member] = []
    for file in list_inputs(folder):
        try:
            members += read_shapes(file) if suffix_of(file) in _NAMED_INSIDE else [file]
        except DldError:
            members.append(file)  # it fails again in its turn
    return members


def _is_unnamed(place: Path, members: dict[str, list[Member]]) -> bool:
    if place.is_dir():
        return False
    return len(members) == 1 or list(members) == shape_names(None, len(members), stem_of(place))


def _source(member: Member) -> str:
    return str(member) if isinstance(member, Path) else member.source
