"""The shapes of a study with their cells, from a table of any kind."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from dld_cli.core.errors import DldError, listed
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.stats.predictors import columns_asked
from dld_cli.core.stats.question import Question
from dld_cli.core.stats.variables import SIZES, group_name
from dld_cli.io.files.source import reading
from dld_cli.io.specimens import pairing
from dld_cli.io.specimens.frame_rows import by_name
from dld_cli.io.specimens.frames import Frame
from dld_cli.io.specimens.table import check_width
from dld_cli.io.text.cells import is_comment


@dataclass(frozen=True)
class Specimens:
    """`everyone` has all the shapes in their order, and `members` those that the `columns` have a cell for.

    `cells` has the columns by the shapes' names, also for the unused fits. `left_out` names the shapes that are no
    members, and `name_column` is None where the rows went by position.
    """

    everyone: list[Shape]
    members: list[Shape]
    columns: dict[str, list[Any]]
    cells: dict[str, dict[str, Any]]
    rowless: list[Shape] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    name_column: str | None = None


def specimens_of(
    shapes: list[Shape],
    names: Sequence[str],
    table: Frame | Path,
    question: Question,
    *,
    told: str | None,
    unused: Collection[str],
    needs_names: bool,
) -> Specimens:
    """`names` are the shapes' own, or those of the scans of fits. `told` is the title of the column of names.

    Shapes that pair by position and have no names take those of that column, or if the study `needs_names`, of `name`.
    """
    titles, groups = [*question.titles, *question.with_columns], [*question.groups, question.subject or ""]
    label = told or ("name" if needs_names else None)
    if isinstance(table, Frame):
        asked = columns_asked(titles, question.subject, list(table.columns))[1]
        for title in [*(title for title in asked if title not in SIZES), *filter(None, [told])]:
            if title not in table.columns:
                raise DldError(f"there is no column {title}", f"Choose from {listed([*table.columns, *SIZES])}")
        named = by_name(table, names, asked, told)
        if named is None:
            columns = {title: table.cells(title) for title in asked if title in table.columns}
            return _by_position(shapes, columns, table.cells(label) if label and label in table.columns else None)
    else:
        file, asked = pairing.open_specimens(table, titles, question.subject, told)
        named = pairing.with_names(file, list(filter(None, names)), asked, told)
        if not any(names):
            return _in_file_order(shapes, named, asked, groups, label is not None)
    shapes = [replace(shape, name=name or shape.source) for shape, name in zip(shapes, names, strict=True)]
    pairing.check_names(shapes)
    absent = [shape.name for shape in shapes if shape.source in unused]
    used = [shape for shape in shapes if shape.source not in unused]
    if not used:
        raise DldError("all the shapes are fits that their build did not use", "Give shapes besides those")
    members, cells, rowless = pairing.paired(used, named, asked, groups, absent)
    of_all = pairing.cells_by_name([shape.name for shape in shapes], named, asked, groups)
    left_out = [*absent, *(shape.name for shape in rowless)]
    return Specimens(shapes, members, cells, of_all, rowless, left_out, named.name_title)


def _in_file_order(
    shapes: list[Shape], table: pairing.NamedTable, asked: Sequence[str], groups: Collection[str], are_named: bool
) -> Specimens:
    rows = [row for row in table.rows if not is_comment(row[0])]
    with reading(table.path):
        if len(rows) != len(shapes):
            cause = f"has {len(rows)} rows for {len(shapes)} shapes, which have no names to pair by"
            raise DldError(cause, "Give a row a shape, or shapes with names")
        for row in rows:
            check_width(table, row)
        columns = pairing.own_columns(shapes, table, asked, groups)
    return _by_position(shapes, columns, [row[table.name_column] for row in rows] if are_named else None)


def _by_position(shapes: list[Shape], columns: dict[str, list[Any]], labels: Sequence[Any] | None) -> Specimens:
    """Those with no name take one of the `labels`, or else their place."""
    spare = range(len(shapes)) if labels is None else labels
    if len(spare) != len(shapes):
        raise DldError(f"name has {len(spare)} cells for {len(shapes)} shapes", "Give one cell a shape")
    shapes = [replace(shape, name=shape.name or group_name(name)) for shape, name in zip(shapes, spare, strict=True)]
    names = [shape.name for shape in shapes]
    cells = {title: dict(zip(names, own, strict=False)) for title, own in columns.items()}  # the study checks lengths
    return Specimens(shapes, shapes, columns, cells)
