"""Which specimens a study keeps, and their cells."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from dld_cli.core.errors import DldError, listed, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.stats.variables import SIZES, is_missing

FEWEST_SPECIMENS = 3


def complete_rows(
    members: list[Shape], table: Mapping[str, Iterable[Any]], names: Sequence[str], unused: Collection[str]
) -> tuple[list[Shape], dict[str, list[Any]], list[str]]:
    """The shapes that have a value in every column, those columns, and the names of the other shapes.

    A shape whose source is in `unused` is left out too.
    """
    columns = {}
    gaps = {row for row, member in enumerate(members) if member.source in unused}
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
    kept = [row for row in range(len(members)) if row not in gaps]
    if len(kept) < FEWEST_SPECIMENS:
        cause = f"a test needs at least {FEWEST_SPECIMENS} specimens with a value in each column, and has {len(kept)}"
        raise DldError(cause, "Give more shapes, or fill in the table")
    columns = {name: [cells[row] for row in kept] for name, cells in columns.items()}
    return [members[row] for row in kept], columns, [members[row].name for row in sorted(gaps)]
