"""Which row of each specimen in a long table is which point."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.io.formats.delimited.column_sets import FEWEST_POINTS
from dld_cli.io.text.cells import is_worded
from dld_cli.io.text.layout import counts_rows
from dld_cli.io.text.names import Role, is_row_title, role_of
from dld_cli.io.text.plain import excerpt, folded
from dld_cli.io.text.reader import Table

Rows = dict[str, list[int]]  # of each specimen
# The share of all labels that the average specimen has, if they are the same points: under a title, and without.
_SURE_SHARE, _UNSURE_SHARE = 0.25, 0.8
_NO_LABEL = {"", "NA", "NaN", "nan", "N/A", "#N/A", "<NA>"}


class Long(NamedTuple):
    """Each specimen's rows of the table, with -1 for a point that it has no row for, and the points' labels."""

    rows: Rows
    labels: list[str]

    def points(self, rows: Array) -> list[Array]:
        padded = np.vstack([rows, np.full(rows.shape[1], np.nan)])
        return [padded[own] for own in self.rows.values()]


class PointColumn(NamedTuple):
    """`counts` if it only numbers each specimen's rows. It `is_weak` if its numbers may mean something else."""

    title: str
    labels: list[str]
    counts: bool
    is_weak: bool

    def yields_to(self, other: "PointColumn") -> bool:
        if self.is_weak:
            return self.counts or not other.is_weak
        return self.counts and is_worded(other.labels)

    def agrees_with(self, other: "PointColumn") -> bool:
        """Whether one is a spelling of the other, slips and gaps aside."""
        pairs = {pair for pair in zip(self.labels, other.labels, strict=True) if _NO_LABEL.isdisjoint(pair)}
        return any(len({pair[side] for pair in pairs}) == len(pairs) for side in (0, 1))


def point_column(table: Table, rows: Rows, names: list[str], places: list[int]) -> PointColumn | None:
    """The column among `places` that tells each specimen's points apart, and that the specimens share."""
    columns = [column for place in places if (column := _as_points(table, rows, names, place))]
    columns.sort(key=lambda column: not _NO_LABEL.isdisjoint(column.labels))
    for column in columns:
        if all(other is column or other.yields_to(column) or other.agrees_with(column) for other in columns):
            return column
    if not columns:
        return None
    rival = next(other for other in columns if not other.agrees_with(columns[0]))
    cause = f"its columns {excerpt(columns[0].title)} and {excerpt(rival.title)} pair the specimens' points differently"
    raise DldError(cause, "Delete the one that does not name the points")


def by_label(rows: Rows, labels: list[str], is_sure: bool) -> Long | None:
    """Points in the same order for all, where the specimens share their labels."""
    sequences = [[labels[row] for row in own] for own in rows.values()]
    order = list(dict.fromkeys(label for sequence in sorted(sequences, key=len, reverse=True) for label in sequence))
    if all(sequence == sequences[0] for sequence in sequences) and (is_sure or len(order) == len(sequences[0])):
        repeats, rest = divmod(len(sequences[0]), len(order))
        if repeats == 1 or rest or len(order) < FEWEST_POINTS or sequences[0] != order * repeats:
            return Long(rows, sequences[0])
    if not _are_shared(labels, len(rows), is_sure):
        return None
    for name, sequence in zip(rows, sequences, strict=True):
        label, count = Counter(sequence).most_common(1)[0]
        if is_sure and _lacks_label(sequence, sequences):
            raise DldError(f"has a point without a label for {excerpt(name)}", "Give it its label, or delete the row")
        if count > 1:
            if not is_sure:
                return None
            cause = f"has the point {excerpt(label)} {count} times for {excerpt(name)}"
            raise DldError(cause, "Give each repeat of a specimen a name of its own")
    if all(label.isascii() and label.isdigit() and len(label) < 19 for label in order):
        order.sort(key=int)
    places = [{labels[row]: row for row in own} for own in rows.values()]
    return Long({name: [own.get(label, -1) for label in order] for name, own in zip(rows, places, strict=True)}, order)


def may_name_points(rows: Rows, labels: list[str]) -> bool:
    """Whether most labels are single within their specimen and recur in others, but not at the same places."""
    sequences = [[labels[row] for row in own] for own in rows.values()]
    single = sum(len(set(sequence) - _NO_LABEL) for sequence in sequences)
    is_reordered = any(len(set(alike)) > 1 for alike in zip(*sequences, strict=False))
    return is_reordered and single >= _UNSURE_SHARE * len(labels) and _are_shared(labels, len(rows), is_sure=True)


def spelled_alike(cells: list[str], others: list[str]) -> list[str]:
    """Each name in its commonest spelling, unless case or the like is all that tells some rows apart."""
    usual = {folded(cell): cell for cell, _ in reversed(Counter(cells).most_common())}
    if len(usual) == len(set(cells)):
        return cells
    alike = [usual[folded(cell)] for cell in cells]
    return alike if len(set(zip(alike, others, strict=True))) == len(set(zip(cells, others, strict=True))) else cells


def _as_points(table: Table, rows: Rows, names: list[str], place: int) -> PointColumn | None:
    title = table.layout.title(place)
    is_titled = role_of(title) in (Role.POINT, Role.EITHER)
    labels = table.texts(place, gaps=False)
    if len(set(labels)) < FEWEST_POINTS:
        return None
    pairs = [pair for pair in zip(names, labels, strict=True) if pair[1] not in _NO_LABEL]
    if len(set(pairs)) < len(pairs) or not _are_shared([label for _, label in pairs], len(rows), is_titled):
        return None
    counts = all(counts_rows([labels[row] for row in own]) for own in rows.values())
    is_weak = not is_worded(labels) and (is_row_title(title) or not is_titled)
    return PointColumn(title, spelled_alike(labels, names), counts, is_weak)


def _are_shared(labels: list[str], specimens: int, is_sure: bool) -> bool:
    count = len(set(labels))
    least = _SURE_SHARE if is_sure else _UNSURE_SHARE
    return FEWEST_POINTS <= count < len(labels) and len(labels) / specimens / count >= least


def _lacks_label(sequence: list[str], sequences: list[list[str]]) -> bool:
    """A word such as NA, for the nasion, is a label if most specimens have it."""
    gaps = _NO_LABEL.intersection(sequence)
    return any(not gap or sum(gap in other for other in sequences) <= len(sequences) / 2 for gap in gaps)
