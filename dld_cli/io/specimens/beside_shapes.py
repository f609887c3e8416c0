"""What the files of shapes say about their specimens, with no table."""

import os
import warnings
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from dld_cli.core.geometry.shape import Shape
from dld_cli.io.files.source import PathName
from dld_cli.io.shapes.members import list_members
from dld_cli.io.specimens import pairing
from dld_cli.io.specimens.summaries import doubtful_fits, usable_fits


def unused_fits(files: Sequence[Path]) -> set[str]:
    """The files among these that the summary beside them marks as not used. A warning names them."""
    _, unused = usable_fits(files)
    return set(map(str, unused))


def doubted_fits(files: Sequence[Path]) -> set[str]:
    """Likewise those that it does not call good. A warning repeats each caution on their build."""
    return set(map(str, doubtful_fits(files)))


def own_columns(
    files: Sequence[Path], shapes: list[Shape], titles: Sequence[str], groups: Collection[str], subject: str | None
) -> dict[str, Any]:
    """The columns that the titles name, where the shapes come from one sheet that has them."""
    if not pairing.is_sheet(files):
        return {}
    table, names = pairing.open_specimens(files[0], titles, subject)
    return pairing.own_columns(shapes, table, names, [*groups, subject or ""])


def is_own_table(paths: Sequence[PathName], table: PathName) -> bool:
    """Whether the shapes are given as that very sheet."""
    return {os.path.realpath(path) for path in paths} == {os.path.realpath(table)}


def listed_again(paths: Sequence[PathName], table: PathName | None = None) -> list[Path]:
    with warnings.catch_warnings(action="ignore"):  # they were given when the shapes were read
        return list_members(paths, table)
