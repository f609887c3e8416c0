"""All that a study is asked, besides its shapes and its table."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from dld_cli.core.arrays import Array
from dld_cli.core.errors import UsageError
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.model.training import check_options
from dld_cli.core.stats.point_map import MAPS
from dld_cli.core.stats.sliding import CRITERIA, Sliders
from dld_cli.core.stats.tree import Tree

ALIGNMENTS = ("similarity", "parts")
MOST_PERMUTATIONS = 1_000_000


@dataclass(frozen=True, eq=False)
class Question:
    """Points are rows of the shapes as they were given, from 0. `partners` has the mirror image of each.

    The tips of the `tree` are named as the specimens, or as the values of `subject`. The second block for partial
    least squares is either `with_columns`, or `with_shapes` by the specimens' names.
    """

    by: str | None = None
    given: Sequence[str] = ()
    groups: Collection[str] = ()
    subject: str | None = None
    mirror: bool = False
    align: str = "similarity"
    part: str | None = None
    missing: str = "refuse"
    map: str | None = None
    permutations: int = 999
    seed: int = 0
    values: str | None = None
    slide: str = "bending"
    with_columns: Sequence[str] = ()
    with_shapes: Mapping[str, Shape] | None = None
    tree: Tree | None = None
    partners: Array | None = None
    sliders: Sliders | None = None
    links: Array | None = None

    def __post_init__(self) -> None:
        """Refuse what is wrong whatever the shapes."""
        names = [*self.titles, *self.with_columns]
        if not all(names):
            raise UsageError("--by, --given or --with has an empty name", "Name columns, as in --given age,sex")
        for options, own in (
            ("--by and --given", self.titles),
            ("--given and --with", [*self.given, *self.with_columns]),
        ):
            if twice := [name for place, name in enumerate(own) if name in own[:place]]:
                raise UsageError(f"{twice[0]} is named twice in {options}", "Name each column once")
        if not 1 <= self.permutations <= MOST_PERMUTATIONS:
            remedy = f"Give 1 to {MOST_PERMUTATIONS}, such as 999 or 9999"
            raise UsageError(f"--permutations is {self.permutations}", remedy)
        if self.seed < 0:
            raise UsageError(f"--seed is {self.seed}", "Give 0 or more")
        choices = ("align", self.align, ALIGNMENTS), ("map", self.map, MAPS), ("slide", self.slide, CRITERIA)
        for option, choice, known in choices:
            if choice not in (*known, None):
                raise UsageError(f"--{option} is {choice!r}", f"Choose from {', '.join(known)}")
        check_options(None, None, self.align, self.missing)
        if self.values is not None and self.map:
            raise UsageError("--values are numbers at points, which have no direction to map", "Leave out --map")
        if self.values is not None and self.sliders:
            cause = "--values belong to the points where they lie, and would not slide with them"
            raise UsageError(cause, "Leave out --sliders")

    @property
    def titles(self) -> list[str]:
        """The terms of the linear model, in their order."""
        return [*self.given, *([] if self.by is None else [self.by])]
