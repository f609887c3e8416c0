"""Tables with a point a row and several specimens: specimen,landmark,x,y,z."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Array
from dld_cli.io.text.cells import is_number
from dld_cli.io.text.layout import Layout, counts_rows
from dld_cli.io.text.names import Role, role_of
from dld_cli.io.text.plain import excerpt, folded
from dld_cli.io.text.reader import Table

_FEWEST_POINTS = 3  # of a specimen, where no title says that there are specimens
_SMALL_BYTES = 1 << 20  # a larger table is a scan, and its columns are read as text only for a good reason
# The share of all labels that the average specimen has, if they are the same points: under a title, and without.
_SURE_SHARE, _UNSURE_SHARE = 0.25, 0.8
_SIDES = {"l", "r", "left", "right", "m", "mid", "midline", ""}


class Long(NamedTuple):
    """Each specimen's rows of the table, with -1 for a point that it has no row for, and the points' labels."""

    rows: dict[str, list[int]]
    labels: list[str]

    def points(self, rows: Array) -> list[Array]:
        padded = np.vstack([rows, np.full(rows.shape[1], np.nan)])
        return [padded[own] for own in self.rows.values()]


def candidates(table: Table, axes: Sequence[int]) -> list[tuple[int, int | None]]:
    """The columns that may name the specimen and the point, likeliest first, by the titles and the first rows."""
    layout = table.layout
    cells = {place: layout.column(place) for place in range(layout.width) if place not in axes}
    keys = [place for place in cells if _is_worded(cells[place]) or "".join(cells[place]).isdigit()]

    def having(*roles: Role) -> list[int]:
        return [place for role in roles for place in cells if _role(layout, place) is role]

    points = having(Role.POINT, Role.EITHER)
    if specimens := having(Role.SPECIMEN):
        return [(specimen, point) for specimen in specimens for point in [*points, None]]
    untitled = [place for place in having(Role.UNKNOWN) if place in keys]
    specimens = [place for place in having(Role.EITHER) + untitled if not set(map(folded, cells[place])) <= _SIDES]
    if table.path.stat().st_size >= _SMALL_BYTES:
        specimens = [place for place in specimens if layout.titles[place : place + 1] != ["label"]]
        specimens = [place for place in specimens if place not in untitled or having(Role.POINT)]
        specimens = [place for place in specimens if _opens_with_run(_filled_down(cells[place]))]
    points += [place for place in untitled if counts_rows(cells[place][:_FEWEST_POINTS]) or not layout.names]
    pairs: list[tuple[int, int | None]] = [
        (specimen, point)
        for specimen in specimens
        for point in points
        if specimen != point and _may_cross(cells[specimen], cells[point])
    ]
    pairs.sort(key=lambda pair: -sum(map(str.__eq__, cells[pair[0]], cells[pair[0]][1:])))  # a specimen's rows adjoin
    alone = [place for place in specimens if place not in untitled or _is_worded(cells[place])]
    return pairs + [(place, None) for place in alone if _opens_with_run(cells[place])]


def find_long(table: Table, axes: Sequence[int]) -> Long | None:
    """Where the titles and the rows leave a doubt, the table is one shape, with a warning."""
    layout = table.layout
    for specimen, point in candidates(table, axes):
        role, names = _role(layout, specimen), _filled_down(table.texts(specimen, gaps=False))
        labels = [] if point is None else table.texts(point, gaps=False)
        if labels:
            names, labels = _spelled_alike(names, labels), _spelled_alike(labels, names)
        rows: dict[str, list[int]] = {}
        for row, name in enumerate(names):
            rows.setdefault(name, []).append(row)
        sizes, is_sure = set(map(len, rows.values())), role is Role.SPECIMEN
        if len(rows) == 1 or sizes == {1} or (not is_sure and min(sizes) < _FEWEST_POINTS):
            continue
        if point is None:
            found = Long(rows, []) if is_sure or len(list(groupby(names))) == len(rows) else None
            is_sure |= role is Role.EITHER and layout.titles[specimen] != "label" and len(sizes) == 1
        else:
            found = _by_label(table, rows, labels, is_sure)
            is_sure |= _is_worded(names) or {role, _role(layout, point)} != {Role.UNKNOWN}  # else a grid, perhaps
        if found and is_sure:
            return found
        if found:
            warn(f"is read as one shape; if column {specimen + 1} names several, head it `specimen`.", table.path)
            return None
    _warn_of_repeats(table, axes)
    return None


def _role(layout: Layout, place: int) -> Role:
    return role_of("".join(layout.titles[place : place + 1]))


def _is_worded(cells: list[str]) -> bool:
    return any(cell and not is_number(cell) for cell in cells)


def _warn_of_repeats(table: Table, axes: Sequence[int]) -> None:
    layout = table.layout
    for place, title in enumerate(layout.titles[: layout.width]):
        if place not in axes and role_of(title) is Role.POINT and table.path.stat().st_size < _SMALL_BYTES:
            labels = table.texts(place, gaps=False)
            once = list(dict.fromkeys(labels))
            if _FEWEST_POINTS <= len(once) < len(labels) and labels == once * (len(labels) // len(once)):
                warn(
                    f"is read as one shape, but its {title} repeats; for several, add a column `specimen`.", table.path
                )


def _spelled_alike(cells: list[str], others: list[str]) -> list[str]:
    """Each name in its commonest spelling, unless case or the like is all that tells some rows apart."""
    usual = {folded(cell): cell for cell, _ in reversed(Counter(cells).most_common())}
    alike = [usual[folded(cell)] for cell in cells]
    return alike if len(set(zip(alike, others, strict=True))) == len(set(zip(cells, others, strict=True))) else cells


def _by_label(table: Table, rows: dict[str, list[int]], labels: list[str], is_sure: bool) -> Long | None:
    """Points in the same order for all, where the specimens share their labels."""
    sequences = [[labels[row] for row in own] for own in rows.values()]
    order = list(dict.fromkeys(label for sequence in sorted(sequences, key=len, reverse=True) for label in sequence))
    if all(sequence == sequences[0] for sequence in sequences) and (is_sure or len(order) == len(sequences[0])):
        repeats, rest = divmod(len(sequences[0]), len(order))
        if repeats == 1 or rest or len(order) < _FEWEST_POINTS or sequences[0] != order * repeats:
            return Long(rows, sequences[0])
    share = len(labels) / len(rows) / len(order)
    if len(order) == len(labels) or len(order) < _FEWEST_POINTS or share < (_SURE_SHARE if is_sure else _UNSURE_SHARE):
        return None
    for name, sequence in zip(rows, sequences, strict=True):
        label, count = Counter(sequence).most_common(1)[0]
        if count > 1:
            if not is_sure:
                return None
            cause = f"has the point {excerpt(label)} {count} times for {excerpt(name)}"
            raise DldError(cause, "Give each repeat of a specimen a name of its own")
    if all(label.isascii() and label.isdigit() and len(label) < 19 for label in order):
        order.sort(key=int)
    places = [{labels[row]: row for row in own} for own in rows.values()]
    if short := [name for name, own in zip(rows, places, strict=True) if len(own) < len(order)]:
        more = f" and {len(short) - 1} more" * (len(short) > 1)
        warn(f"has no row for some points of {excerpt(short[0])}{more}, so those count as missing.", table.path)
    return Long({name: [own.get(label, -1) for label in order] for name, own in zip(rows, places, strict=True)}, order)


def _may_cross(first: list[str], second: list[str]) -> bool:
    """Whether two columns together tell the rows apart, and one alone does not."""
    pairs = [pair for pair in zip(_filled_down(first), second, strict=True) if pair[1]]
    return len(set(pairs)) == len(pairs) > min(len(set(first)), len(set(second)))


def _opens_with_run(cells: list[str]) -> bool:
    return len(cells) >= 2 * _FEWEST_POINTS and len(set(cells[:_FEWEST_POINTS])) == 1 and bool(cells[0])


def _filled_down(cells: list[str]) -> list[str]:
    """A spreadsheet's merged cell has its text on the first row only."""
    filled: list[str] = []
    for cell in cells:
        filled.append(cell or "".join(filled[-1:]))
    return filled
