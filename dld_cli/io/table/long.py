"""Tables with a point a row and several specimens: specimen,landmark,x,y,z."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Array
from dld_cli.io.table.cells import is_number
from dld_cli.io.table.layout import Layout
from dld_cli.io.table.names import Role, role_of
from dld_cli.io.table.reader import Table
from dld_cli.io.text import excerpt

_FEWEST_POINTS = 3  # of a specimen, where no title says that there are specimens
_MOST_CELLS = 4  # specimens times labels, for each row: beyond it the labels are not ones that specimens share


class Long(NamedTuple):
    """Each specimen's rows of the table, with -1 for a point that it has no row for, and the points' labels."""

    rows: dict[str, list[int]]
    labels: list[str]

    def points(self, rows: Array) -> list[Array]:
        padded = np.vstack([rows, np.full(rows.shape[1], np.nan)])
        return [padded[own] for own in self.rows.values()]


def candidates(layout: Layout, axes: Sequence[int]) -> list[tuple[int, int | None]]:
    """The columns that may name the specimen and the point, likeliest first, by the titles and the first rows."""
    others = [place for place in range(layout.width) if place not in axes]
    roles = {place: role_of(layout.titles[place]) if place < len(layout.titles) else Role.UNKNOWN for place in others}
    cells = {place: layout.column(place) for place in others}
    worded = {place for place in others if any(cell and not is_number(cell) for cell in cells[place])}
    keys = [place for place in others if place in worded or all(cell.isdigit() for cell in cells[place] if cell)]

    def having(*wanted: Role) -> list[int]:
        return [place for role in wanted for place in others if roles[place] is role]

    points = having(Role.POINT, Role.EITHER) if layout.names else keys[1:2]
    if specimens := having(Role.SPECIMEN):
        return [(specimen, point) for specimen in specimens for point in [*points, None]]
    specimens = having(Role.EITHER) + [place for place in having(Role.UNKNOWN) if place in keys]
    pairs: list[tuple[int, int | None]] = [
        (specimen, point)
        for specimen in (specimens if layout.names else [place for place in keys[:1] if place in worded])
        for point in points
        if specimen != point and _may_cross(cells[specimen], cells[point])
    ]
    pairs.sort(key=lambda pair: -sum(map(str.__eq__, cells[pair[0]], cells[pair[0]][1:])))  # a specimen's rows adjoin
    return pairs + [
        (place, None) for place in specimens if _opens_with_run(cells[place]) and place in (*worded, *points)
    ]


def find_long(table: Table, axes: Sequence[int]) -> Long | None:
    layout = table.layout
    for specimen, point in candidates(layout, axes):
        role = role_of("".join(layout.titles[specimen : specimen + 1]))
        names = _filled_down(table.texts(specimen, gaps=False))
        rows: dict[str, list[int]] = {}
        for row, name in enumerate(names):
            rows.setdefault(name, []).append(row)
        sizes = set(map(len, rows.values()))
        if len(rows) == 1 or sizes == {1}:
            continue
        labels = [] if point is None else table.texts(point, gaps=False)
        if role is Role.SPECIMEN or (point is not None and max(sizes) >= _FEWEST_POINTS):
            if found := _by_label(table, rows, labels, is_sure=role is Role.SPECIMEN) if labels else Long(rows, []):
                return found
        elif point is None and len(sizes) == 1 and min(sizes) >= _FEWEST_POINTS:
            if role is Role.EITHER and layout.titles[specimen] != "label":
                return Long(rows, [])
            warn(f"is read as one shape; if column {specimen + 1} names several, head it `specimen`.", table.path)
    return None


def _by_label(table: Table, rows: dict[str, list[int]], labels: list[str], is_sure: bool) -> Long | None:
    """Points in the same order for all, where the specimens share their labels."""
    sequences = [[labels[row] for row in own] for own in rows.values()]
    order = list(dict.fromkeys(label for sequence in sorted(sequences, key=len, reverse=True) for label in sequence))
    if all(sequence == sequences[0] for sequence in sequences) and (is_sure or len(order) == len(sequences[0])):
        repeats, rest = divmod(len(sequences[0]), len(order))
        if repeats == 1 or rest or len(order) < _FEWEST_POINTS or sequences[0] != order * repeats:
            return Long(rows, sequences[0])
    if len(order) == len(labels) or len(order) * len(rows) > _MOST_CELLS * len(labels) or len(order) < _FEWEST_POINTS:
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
