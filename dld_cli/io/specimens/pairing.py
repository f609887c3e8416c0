"""The specimens of a study: each shape with its row of the table."""

import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from dld_cli.core.errors import DldError, listed, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.stats.predictors import CROSSED, columns_asked
from dld_cli.core.stats.variables import SIZES
from dld_cli.io.files.source import reading
from dld_cli.io.formats import is_shape_or_picture, suffix_of
from dld_cli.io.formats.delimited import holds_morphologika
from dld_cli.io.shapes import specimen_name
from dld_cli.io.specimens.table import Row, SpecimenTable, check_width, read_specimen_table
from dld_cli.io.text.cells import is_comment

_SHEETS = (".csv", ".tsv", ".txt")


def open_specimens(path: Path, titles: Sequence[str], subject: str | None = None) -> tuple[SpecimenTable, list[str]]:
    """The table, and the columns that these titles name. It must have all but those that the shapes give."""
    with reading(path):
        wanted = [*titles, *(name.strip() for title in titles for name in CROSSED.split(title)), subject or "name"]
        table = read_specimen_table(path, list(dict.fromkeys(wanted)))
        known = [title for title in titles if title.casefold() in map(str.casefold, table.header)]
        names = columns_asked(titles, subject, known)[1]
        for name in names:
            if table.find(name) is None and name not in SIZES:
                raise table.missing_column(name, list(SIZES))
    return table, names


def is_sheet(files: Sequence[Path]) -> bool:
    """Whether the shapes are in one table, which may then have other columns too."""
    if len(files) != 1 or suffix_of(files[0]) not in _SHEETS:
        return False
    with reading(files[0]):
        return not holds_morphologika(files[0])


def own_columns(
    shapes: Sequence[Shape], table: SpecimenTable, titles: Sequence[str], groups: Collection[str]
) -> dict[str, list[str | float | None]]:
    """From the sheet that the shapes were read from. It has a row a shape, or a row a point."""
    rows = [row for row in table.rows if not is_comment(row[0])]
    with reading(table.path):
        places = {title: place for title in titles if (place := table.find(title)) is not None}
        if places and len(rows) != len(shapes):
            rows = _first_rows(shapes, rows, table, places)
        return {title: table.values(place, rows, title in groups) for title, place in places.items()}


def _first_rows(shapes: Sequence[Shape], rows: list[Row], table: SpecimenTable, places: dict[str, int]) -> list[Row]:
    names = [shape.name for shape in shapes]
    column = next((at for at in range(len(table.header)) if {row[at] for row in rows} == set(names)), None)
    if column is None:
        raise DldError("has no column that names its shapes", "Give the specimens' columns in a --table of their own")
    first: dict[str, Row] = {}
    for row in rows:
        own = first.setdefault(row[column], row)
        for title, place in places.items():
            if row[place] not in (own[place], ""):
                cause = (
                    f"line {row.line}: {title} is {row[place]} for {row[column]}, but {own[place]} on line {own.line}"
                )
                raise DldError(cause, "Give each specimen one value, on its first row or on all")
    return [first[name] for name in names]


def paired(
    shapes: Sequence[Shape], table: SpecimenTable, titles: Sequence[str], groups: Collection[str], absent: Sequence[str]
) -> tuple[list[Shape], dict[str, list[str | float | None]], list[Shape]]:
    """The shapes that have a row, the columns in their order, and the other shapes.

    `absent` names specimens whose rows are known to have no shape.
    """
    with reading(table.path):
        rows = rows_by_name([*(shape.name for shape in shapes), *absent], table)
        kept = [shape for shape in shapes if shape.name in rows]
        if not kept:
            raise _nothing_pairs(shapes, table)
        if rowless := [shape for shape in shapes if shape.name not in rows]:
            warn(f"left out {len(rowless)} with no row: {listed(shape.name for shape in rowless)}.", table.path)
        taken, place = {row.line for row in rows.values()}, table.name_column
        spare = [row for row in table.rows if row.line not in taken and not is_comment(row[0])]
        if spare:
            warn(f"no shape has the name {listed([row[place] or f'on line {row.line}' for row in spare])}.", table.path)
        chosen = [rows[shape.name] for shape in kept]
        for row in chosen:
            check_width(table, row)
        places = {title: table.find(title) for title in titles}
        columns = {title: table.values(at, chosen, title in groups) for title, at in places.items() if at is not None}
    return kept, columns, rowless


def cells_by_name(
    names: Sequence[str], table: SpecimenTable, titles: Sequence[str], groups: Collection[str]
) -> dict[str, dict[str, str | float | None]]:
    """A second look at a table that was `paired`, with specimens that have no shape. Their cells may be unreadable."""
    columns = {}
    with reading(table.path), warnings.catch_warnings(action="ignore"):
        rows = rows_by_name(names, table)
        for title in titles:
            if (place := table.find(title)) is not None:
                with suppress(DldError):
                    cells = table.values(place, list(rows.values()), title in groups)
                    columns[title] = dict(zip(rows, cells, strict=True))
    return columns


def check_names(shapes: Sequence[Shape]) -> None:
    first: dict[str, Shape] = {}
    for shape in shapes:
        if first.setdefault(shape.name, shape) is not shape:
            cause = f"has the name {shape.name}, as {first[shape.name].source} has"
            raise DldError(cause, "Give each specimen once, under a name of its own", shape.source)


def rows_by_name(names: Sequence[str], table: SpecimenTable) -> dict[str, Row]:
    """Exact names pair first. The rest pair in ever looser spellings, wherever that leaves one name and one row."""
    found: dict[str, Row] = {}
    place, spare = table.name_column, table.rows
    for spelled in (str, _without_suffix, _loose, _without_zeros):
        ours, theirs = defaultdict(list), defaultdict(list)
        for name in names:
            if name not in found:
                ours[spelled(name)].append(name)
        for row in spare:
            theirs[spelled(row[place])].append(row)
        pairs = {ours[key][0]: rows for key, rows in theirs.items() if key and len(ours[key]) == 1}
        for name, rows in pairs.items():
            if any(row.cells != rows[0].cells for row in rows):
                lines = listed([str(row.line) for row in rows])
                raise DldError(f"has several rows for {name}, on lines {lines}", "Keep one of them")
            found[name] = rows[0]
        if spelled is _without_zeros and pairs:
            guesses = listed([f"{name} with {rows[0][place]}" for name, rows in pairs.items()])
            warn(f"paired names that differ in their leading zeros: {guesses}.", table.path)
        taken = {row.line for rows in pairs.values() for row in rows}
        spare = [row for row in spare if row.line not in taken]
    return found


def matched(ours: Sequence[str], theirs: Sequence[str], source: str) -> dict[str, str]:
    """Which of their names each of ours pairs with, as it would with the rows of a table."""
    rows = [Row(line, [name]) for line, name in enumerate(theirs, 1)]
    try:
        found = rows_by_name(ours, SpecimenTable(Path(source), ["name"], rows, ""))
    except DldError as error:
        cause = error.cause.partition(", on lines")[0].replace("rows", "names")
        raise DldError(cause, "Spell it as one of them", source) from None
    return {name: row[0] for name, row in found.items()}


def _nothing_pairs(shapes: Sequence[Shape], table: SpecimenTable) -> DldError:
    names = {_loose(shape.name) for shape in shapes}
    ours, theirs = shapes[0].name, table.rows[0][table.name_column]
    remedy = "Put the shapes' names in the first column, or in one called name"
    for place, title in enumerate(table.header):
        if any(_loose(row[place]) in names for row in table.rows):
            remedy = f"Call the column {title} name, or put it first"
    return DldError(f"names none of the shapes: it has names such as {theirs!r}, and they such as {ours!r}", remedy)


def _without_suffix(name: str) -> str:
    """A name from that of a file, perhaps with its folder."""
    file = Path(PureWindowsPath(name).name)
    return specimen_name(file) if is_shape_or_picture(file) else name.removesuffix(".landmarks")


def _loose(name: str) -> str:
    """The same in any case and Unicode form, and whatever stands for a blank, a dash or a sign barred from files."""
    plain = unicodedata.normalize("NFKC", _without_suffix(name)).casefold()
    return re.sub(r"""[\s_/\\:*?"<>|\u2013\u2212-]""", "_", plain)


def _without_zeros(name: str) -> str:
    """As a spreadsheet saves a name that looks like a number."""
    return name.lstrip("0") or "0" if name.isdecimal() else ""
