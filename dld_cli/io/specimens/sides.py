"""`--sides`: a table that says which scans are left ones."""

from collections.abc import Sequence
from pathlib import Path

from dld_cli.core.errors import DldError, listed, warn
from dld_cli.core.model.anatomy import is_left_side
from dld_cli.io.files.source import reading
from dld_cli.io.specimens.pairing import rows_by_name
from dld_cli.io.specimens.table import check_width, read_specimen_table


def read_sides(path: Path, names: Sequence[str]) -> list[bool | None]:
    """For each name whether it is a left one, or None where the table does not say."""
    with reading(path):
        table = read_specimen_table(path, ["side"])
        place = table.find("side")
        if place is None:
            raise table.missing_column("side", [])
        rows = rows_by_name(list(dict.fromkeys(names)), table)
        if not rows:
            theirs = table.rows[0][table.name_column]
            cause = f"names none of the scans: it has names such as {theirs!r}, and they such as {names[0]!r}"
            raise DldError(cause, "Give it the columns name and side")
        sides = {}
        for name, row in rows.items():
            check_width(table, row)
            for word in filter(None, table.values(place, [row], as_groups=True)):
                sides[name] = is_left_side(word, f"{path}, line {row.line}")
    if unknown := [name for name in names if name not in sides]:
        warn(f"has no side for {listed(unknown)}, so the shape tells it there.", path)
    return [sides.get(name) for name in names]
