"""The specimens of a study: the fits that are fit for use, each with its row of the table."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path, PureWindowsPath

from dld_cli.core.cohort.variables import SIZES, listed
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.formats import FORMATS, stem_of, suffix_of
from dld_cli.io.shapes import SUMMARY_NAME
from dld_cli.io.source import reading
from dld_cli.io.specimen_table import Row, SpecimenTable, check_width, read_specimen_table
from dld_cli.io.table.cells import is_comment

_PICTURES = (".jpg", ".jpeg", ".png", ".tif", ".tiff", ".bmp")  # what landmarks were placed on


def usable_fits(files: Sequence[Path]) -> tuple[list[Path], list[str]]:
    """The files less those that a summary beside them marks as not used, and the names of these."""
    unused = set[Path]()
    for folder in dict.fromkeys(file.parent for file in files):
        marks = _summary_marks(folder / SUMMARY_NAME)
        marked = {file: marks.get(_specimen(stem_of(file))) for file in files if file.parent == folder}
        if found := [file for file, mark in marked.items() if mark == "unused"]:
            names = listed([stem_of(file) for file in found])
            warn(f"left out {len(found)} that the model does not use: {names}.", folder / SUMMARY_NAME)
            unused.update(found)
        if failed := [stem_of(file) for file, mark in marked.items() if mark == "failed"]:
            warn(f"the fit failed for {listed(failed)}. Remove such fits, or they count.", folder / SUMMARY_NAME)
    return [file for file in files if file not in unused], [stem_of(file) for file in files if file in unused]


def open_specimens(path: Path, titles: Sequence[str]) -> SpecimenTable:
    """The table, which must have each of these columns but those that the shapes give."""
    with reading(path):
        table = read_specimen_table(path, titles)
        for title in titles:
            if table.find(title) is None and title not in SIZES:
                raise table.missing_column(title, list(SIZES))
    return table


def paired(
    shapes: Sequence[Shape], table: SpecimenTable, titles: Sequence[str], groups: Collection[str], absent: Sequence[str]
) -> tuple[list[Shape], dict[str, list[str | float | None]], list[str]]:
    """The shapes that have a row, the columns in their order, and the names of the other shapes.

    `absent` names specimens whose rows are known to have no shape.
    """
    with reading(table.path):
        rows = _rows_by_name([*(shape.name for shape in shapes), *absent], table)
        kept = [shape for shape in shapes if shape.name in rows]
        if not kept:
            raise _nothing_pairs(shapes, table)
        if rowless := [shape.name for shape in shapes if shape.name not in rows]:
            warn(f"left out {len(rowless)} with no row: {listed(rowless)}.", table.path)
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


def check_names(shapes: Sequence[Shape]) -> None:
    first: dict[str, Shape] = {}
    for shape in shapes:
        if first.setdefault(shape.name, shape) is not shape:
            cause = f"has the name {shape.name}, as {first[shape.name].source} has"
            raise DldError(cause, "Give each specimen once, under a name of its own", shape.source)


def _rows_by_name(names: Sequence[str], table: SpecimenTable) -> dict[str, Row]:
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
    return _specimen(stem_of(file) if suffix_of(file) in (*FORMATS, *_PICTURES) else name)


def _specimen(stem: str) -> str:
    return stem.removesuffix(".landmarks")


def _loose(name: str) -> str:
    """The same in any case and Unicode form, and whatever stands for a blank, a dash or a sign barred from files."""
    plain = unicodedata.normalize("NFKC", _without_suffix(name)).casefold()
    return re.sub(r"""[\s_/\\:*?"<>|\u2013\u2212-]""", "_", plain)


def _without_zeros(name: str) -> str:
    """As a spreadsheet saves a name that looks like a number."""
    return name.lstrip("0") or "0" if name.isdecimal() else ""


def _summary_marks(path: Path) -> dict[str, str]:
    """The names that a batch's summary marks as "unused" or, where it has no such column, as "failed"."""
    if not path.is_file():
        return {}
    with reading(path):
        table = read_specimen_table(path, ["used", "verdict"])
        used, verdict = table.find("used"), table.find("verdict")
    if used is not None:
        return {row[table.name_column]: "unused" for row in table.rows if row[used].lower() in ("false", "0", "no")}
    return {row[table.name_column]: "failed" for row in table.rows if verdict is not None and row[verdict] == "failed"}
