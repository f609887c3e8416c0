"""The specimens of a study: each shape with its row of the table."""

import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields
from pathlib import Path, PureWindowsPath

from dld_cli.core.errors import DldError, listed, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.stats.predictors import CROSSED, columns_asked
from dld_cli.core.stats.variables import SIZES
from dld_cli.io.files.source import reading
from dld_cli.io.formats import is_shape_or_picture, suffix_of
from dld_cli.io.formats.delimited import holds_dialect
from dld_cli.io.shapes.names import specimen_name
from dld_cli.io.specimens.table import Row, SpecimenTable, check_width, read_specimen_table
from dld_cli.io.text.cells import is_comment

_SHEETS = (".csv", ".tsv", ".txt")
_NUMBER = re.compile(r"[-+0-9.,]*")


@dataclass(frozen=True)
class NamedTable(SpecimenTable):
    """A table whose column of names has been chosen."""

    chosen: int = 0

    @property
    def name_column(self) -> int:
        return self.chosen

    @property
    def name_title(self) -> str:
        return _title(self, self.chosen)


def open_specimens(
    path: Path, titles: Sequence[str], subject: str | None = None, told: str | None = None
) -> tuple[SpecimenTable, list[str]]:
    """The table, and the columns that these titles name. It must have all but those that the shapes give.

    `told` is the title of the column of names.
    """
    with reading(path):
        wanted = [*titles, *(name.strip() for title in titles for name in CROSSED.split(title)), subject or "name"]
        table = read_specimen_table(path, list(dict.fromkeys([*wanted, told or "name"])))
        if told is not None:
            _told_column(table, told)
        known = [title for title in titles if title.casefold() in map(str.casefold, table.header)]
        names = columns_asked(titles, subject, known)[1]
        for name in names:
            if table.find(name) is None and name not in SIZES:
                raise table.missing_column(name, list(SIZES))
    return table, names


def has_column(path: Path, titles: Sequence[str]) -> bool:
    """Whether the table has the first of these."""
    with reading(path):
        return read_specimen_table(path, titles).find(titles[0]) is not None


def with_names(table: SpecimenTable, names: Sequence[str], asked: Collection[str], told: str | None) -> NamedTable:
    """With the column that is `told`, or else the one that pairs with these names, or else the usual one."""
    with _about(table):
        place = naming_column(table, names, asked) if told is None else _told_column(table, told)
    own = {field.name: getattr(table, field.name) for field in fields(SpecimenTable)}
    return NamedTable(**own, chosen=table.name_column if place is None else place)


def _told_column(table: SpecimenTable, told: str) -> int:
    """By its title, or by its number from 1."""
    place = table.find(told)
    if place is None and told.isdecimal() and 1 <= int(told) <= len(table.header):
        return int(told) - 1
    if place is None:
        raise table.missing_column(told, [])
    return place


def naming_column(
    table: SpecimenTable, names: Sequence[str], asked: Collection[str], passed_over: Collection[int] = ()
) -> int | None:
    """The column that pairs with the most names. One called `name` settles a doubt, and any other doubt is refused."""
    places = [place for place in range(len(table.header)) if place not in passed_over]
    called = [place for place in places if is_called_name(table.header[place])]
    if called and 2 * len(pairs_by_column(table, called[0], names)) > len(names):
        return called[0]
    tested = {table.find(title) for title in asked}
    found = {place: pairs_by_column(table, place, names) for place in places}
    found = {
        place: pairs
        for place, pairs in found.items()
        if pairs and (place in called or _may_name(pairs, min(len(names), len(table.rows)), place in tested))
    }
    most = max(map(len, found.values()), default=0)
    rivals = [place for place, own in found.items() if len(own) == most or (_are_numbers(own) and 2 * len(own) > most)]
    if not rivals or set(rivals) & set(called):
        return next((place for place in called if place in rivals), None)
    best, *others = sorted([at for at in rivals if not _repeats(found[at])] or rivals, key=lambda at: -len(found[at]))
    for other in others:
        if any(found[best].get(name, rows) != rows for name, rows in found[other].items()):
            first, second = (_title(table, place) for place in sorted((best, other)))
            cause = f"has the shapes' names in both the columns {first} and {second}, in different orders"
            raise DldError(cause, "Choose one with --names, or call it name", table.path)
    return best


def is_called_name(title: str) -> bool:
    return title.lstrip("#% ").casefold() == "name"


def _title(table: SpecimenTable, place: int) -> str:
    return table.header[place] or str(place + 1)


def _may_name(pairs: dict[str, list[Row]], count: int, is_tested: bool) -> bool:
    """Numbers and repeated words, such as boxes and patients, may equal some names by chance."""
    if not _are_numbers(pairs) and not _repeats(pairs):
        return True
    return 2 * len(pairs) > count and not is_tested and not (_are_numbers(pairs) and _repeats(pairs))


def _are_numbers(names: Collection[str]) -> bool:
    return all(map(str.isdecimal, names))


def _repeats(pairs: dict[str, list[Row]]) -> bool:
    return any(len(rows) > 1 for rows in pairs.values())


@contextmanager
def _about(table: SpecimenTable) -> Iterator[None]:
    try:
        yield
    except DldError as error:
        raise error.about(table.path) from None


def is_sheet(files: Sequence[Path]) -> bool:
    """Whether the shapes are in one table, which may then have other columns too."""
    if len(files) != 1 or suffix_of(files[0]) not in _SHEETS:
        return False
    with reading(files[0]):
        return not holds_dialect(files[0])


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
    with _about(table):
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
    with _about(table), warnings.catch_warnings(action="ignore"):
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
    found: dict[str, Row] = {}
    place = table.name_column
    for spelled, pairs in _pairs_by_spelling(table, place, names):
        for name, rows in pairs.items():
            if any(row.cells != rows[0].cells for row in rows):
                lines = listed([str(row.line) for row in rows])
                raise DldError(f"has several rows for {name}, on lines {lines}", "Keep one of them")
            found[name] = rows[0]
        if spelled is _without_zeros and pairs:
            guesses = listed([f"{name} with {rows[0][place]}" for name, rows in pairs.items()])
            warn(f"paired names that differ in their leading zeros: {guesses}.", table.path)
    return found


def pairs_by_column(table: SpecimenTable, place: int, names: Sequence[str]) -> dict[str, list[Row]]:
    """The rows that each name would have, if this column had the names."""
    return {name: rows for _, pairs in _pairs_by_spelling(table, place, names) for name, rows in pairs.items()}


def _pairs_by_spelling(
    table: SpecimenTable, place: int, names: Sequence[str]
) -> Iterator[tuple[Callable[[str], str], dict[str, list[Row]]]]:
    """Exact names pair first. The rest pair in ever looser spellings, wherever that leaves one name."""
    spare = table.rows
    for spelled in (str, _without_suffix, _loose, _without_zeros):
        ours, theirs = defaultdict(list), defaultdict(list)
        for name in names:
            ours[spelled(name)].append(name)
        for row in spare if names else ():
            theirs[spelled(row[place])].append(row)
        pairs = {ours[key][0]: rows for key, rows in theirs.items() if key and len(ours[key]) == 1}
        yield spelled, pairs
        taken = {row.line for rows in pairs.values() for row in rows}
        names, spare = [name for name in names if name not in pairs], [row for row in spare if row.line not in taken]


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
    names = [shape.name for shape in shapes]
    ours, theirs = names[0], table.rows[0][table.name_column] if table.rows else ""
    counts = [len(pairs_by_column(table, place, names)) for place in range(len(table.header))]
    remedy = "Give it a column with the shapes' names"
    if any(counts):
        remedy = f"Try --names {_title(table, counts.index(max(counts)))}"
    return DldError(f"names none of the shapes: it has names such as {theirs!r}, and they such as {ours!r}", remedy)


def _without_suffix(name: str) -> str:
    """A name from that of a file, perhaps with its folder."""
    if "." not in name or _NUMBER.fullmatch(name):
        return name
    file = Path(PureWindowsPath(name).name)
    return specimen_name(file) if is_shape_or_picture(file) else name.removesuffix(".landmarks")


def _loose(name: str) -> str:
    """The same in any case and Unicode form, and whatever stands for a blank, a dash or a sign barred from files."""
    plain = unicodedata.normalize("NFKC", _without_suffix(name)).casefold()
    return re.sub(r"""[\s_/\\:*?"<>|\u2013\u2212-]""", "_", plain)


def _without_zeros(name: str) -> str:
    """As a spreadsheet saves a name that looks like a number."""
    return name.lstrip("0") or "0" if name.isdecimal() else ""
