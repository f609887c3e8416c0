"""Which specimens a study keeps, and their cells."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from dld_cli.core.errors import DldError, listed, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.stats.question import Question
from dld_cli.core.stats.variables import SIZES, group_name, is_missing

FEWEST_SPECIMENS = 3


@dataclass(frozen=True, eq=False)
class Rows:
    """Shapes, and columns with a cell for each."""

    shapes: list[Shape]
    columns: dict[str, list[Any]]

    def only(self, rows: Sequence[int]) -> "Rows":
        columns = {name: [cells[row] for row in rows] for name, cells in self.columns.items()}
        return Rows([self.shapes[row] for row in rows], columns)

    def with_blank(self, shapes: Sequence[Shape]) -> "Rows":
        return Rows(
            [*self.shapes, *shapes], {name: cells + [None] * len(shapes) for name, cells in self.columns.items()}
        )


def sorted_rows(
    members: list[Shape],
    table: Mapping[str, Iterable[Any]],
    names: Sequence[str],
    asked: Collection[str],
    unused: Collection[str],
    question: Question,
) -> tuple[Rows, Rows, list[str]]:
    """The specimens that have all that the study needs; those that lack a column that is `asked` about; and the names
    of all that are left out. A shape whose source is in `unused` is neither studied nor placed.
    """
    columns, ungrouped = {}, set[int]()
    rejected = {row for row, member in enumerate(members) if member.source in unused}
    gaps = set(rejected)
    for name in names:
        if name not in table:
            if name in SIZES:
                continue
            raise DldError(f"there is no column {name}", f"Choose from {listed([*map(str, table), *SIZES])}")
        columns[name] = cells = list(table[name])
        if len(cells) != len(members):
            raise DldError(f"{name} has {len(cells)} cells for {len(members)} shapes", "Give one cell a shape")
        empty = [row for row, cell in enumerate(cells) if is_missing(cell)]
        if len(empty) == len(cells) > 0:
            raise DldError(f"{name} is empty for every specimen", "Fill it in, or choose another column")
        if empty:
            named = listed([members[row].name for row in empty])
            warn(f"left out {len(empty)} with an empty cell for {name}: {named}.")
        gaps.update(empty)
        ungrouped.update(empty if name in asked else ())
    own = [member.name for member in members]
    if question.tree:
        labels = list(map(group_name, columns[question.subject])) if question.subject else own
        gaps |= _absent(labels, set(question.tree.tips), gaps, "that the tree lacks")
    if question.with_shapes is not None:
        gaps |= _absent(own, question.with_shapes, gaps, "that --with has no shape for")
    kept = [row for row in range(len(members)) if row not in gaps]
    if len(kept) < FEWEST_SPECIMENS:
        cause = f"a test needs at least {FEWEST_SPECIMENS} specimens with a value in each column, and has {len(kept)}"
        raise DldError(cause, "Give more shapes, or fill in the table")
    everyone = Rows(members, columns)
    return everyone.only(kept), everyone.only(sorted(ungrouped - rejected)), [own[row] for row in sorted(gaps)]


def _absent(labels: Sequence[str], known: Collection[str], gone: Collection[int], why: str) -> set[int]:
    rows = [row for row, label in enumerate(labels) if label not in known and row not in gone]
    if rows:
        warn(f"left out {len(rows)} {why}: {listed(dict.fromkeys(labels[row] for row in rows))}.")
    return set(rows)
