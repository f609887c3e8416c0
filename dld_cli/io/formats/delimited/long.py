"""Tables with a point a row and several specimens: specimen,landmark,x,y,z."""

import re
from collections.abc import Sequence
from itertools import combinations, groupby

from dld_cli.core.errors import DldError, warn
from dld_cli.io.formats.delimited.column_sets import FEWEST_POINTS
from dld_cli.io.formats.delimited.long_points import Long, Rows, by_label, may_name_points, point_column, spelled_alike
from dld_cli.io.text.cells import filled_on, is_worded
from dld_cli.io.text.layout import Layout, counts_rows
from dld_cli.io.text.names import Role, names_specimens_surely, role_of
from dld_cli.io.text.plain import excerpt, folded
from dld_cli.io.text.reader import Table

_SMALL_BYTES = 1 << 20  # a larger table is a scan, and its columns are read as text only for a good reason
_SIDES = {"l", "r", "left", "right", "m", "mid", "midline", ""}
_WHOLE = re.compile("[0-9]*(?:[.,]0+)?")  # pandas writes 1.0 throughout a column that once had a gap


def candidates(table: Table, axes: Sequence[int]) -> list[tuple[int, int | None]]:
    """The columns that may name the specimen and the point, likeliest first, by the titles and the first rows."""
    layout = table.layout
    cells = {place: layout.column(place) for place in range(layout.width) if place not in axes}
    keys = [place for place in cells if _is_key(cells[place])]

    def having(*roles: Role) -> list[int]:
        return [place for role in roles for place in cells if _role(layout, place) is role]

    points = having(Role.POINT, Role.EITHER)
    titled = sorted(having(Role.SPECIMEN), key=lambda place: not names_specimens_surely(layout.title(place)))
    sure = [(specimen, point) for specimen in titled for point in [*points, None]]
    untitled = [place for place in having(Role.UNKNOWN) if place in keys]
    specimens = [place for place in having(Role.EITHER) + untitled if not set(map(folded, cells[place])) <= _SIDES]
    if table.path.stat().st_size >= _SMALL_BYTES:
        specimens = [place for place in specimens if layout.title(place) != "label"]
        specimens = [place for place in specimens if place not in untitled or having(Role.POINT)]
        specimens = [place for place in specimens if _opens_with_run(filled_on(cells[place]))]
    points += [place for place in untitled if _opens_with_count(cells[place]) or not layout.names]
    worded = [place for place in untitled if place not in points and is_worded(cells[place])]
    pairs: list[tuple[int, int | None]] = [
        (specimen, point)
        for specimen in specimens
        for point in points + (worded if specimen not in untitled else [])
        if specimen != point and _may_cross(cells[specimen], cells[point])
    ]
    pairs.sort(key=lambda pair: -sum(map(str.__eq__, cells[pair[0]], cells[pair[0]][1:])))  # a specimen's rows adjoin
    pairs.sort(key=lambda pair: layout.title(pair[0]) == "label")
    alone = [place for place in specimens if place not in untitled or is_worded(cells[place])]
    return sure + pairs + [(place, None) for place in alone if _opens_with_run(cells[place])]


def find_long(table: Table, axes: Sequence[int]) -> Long | None:
    """Where the titles and the rows leave a doubt, the table is one shape, with a warning."""
    layout = table.layout
    for specimen, point in _finest_first(table, candidates(table, axes)):
        role, names = _role(layout, specimen), filled_on(table.texts(specimen, gaps=False))
        labels = [] if point is None else table.texts(point, gaps=False)
        if labels:
            names, labels = spelled_alike(names, labels), spelled_alike(labels, names)
        rows: Rows = {}
        for row, name in enumerate(names):
            rows.setdefault(name, []).append(row)
        sizes, is_sure = set(map(len, rows.values())), role is Role.SPECIMEN
        if len(rows) == 1 or sizes == {1} or (not is_sure and min(sizes) < FEWEST_POINTS):
            continue
        if is_sure:
            return _paired(table, axes, specimen, rows, names)
        if point is None:
            is_found = _adjoin(names)
            is_sure = role is Role.EITHER and layout.title(specimen) != "label" and len(sizes) == 1
        else:
            is_found = by_label(rows, labels, is_sure=False) is not None
            is_sure = is_worded(names) or {role, _role(layout, point)} != {Role.UNKNOWN}  # else a grid, perhaps
        if is_found and is_sure:
            if point is not None:
                _check_crossing(table, specimen, point, names, labels)
            return _paired(table, axes, specimen, rows, names)
        if is_found:
            _warn_of_one_shape(table, specimen)
            return None
    if table.path.stat().st_size < _SMALL_BYTES:
        _warn_of_repeats(table, axes)
    return None


def _check_crossing(table: Table, specimen: int, point: int, names: list[str], labels: list[str]) -> None:
    """Where no title tells the points from the specimens, the specimens usually come first, each with its rows."""
    role = _role(table.layout, point)
    if role is Role.POINT or table.layout.title(point) == "label":
        return
    may_be_points = len(set(names)) >= FEWEST_POINTS
    if may_be_points and point < specimen and _adjoin(labels):
        cause = f"column {point + 1} may name the specimens and {specimen + 1} their points, or the other way round"
        raise DldError(cause, "Head the one `specimen` and the other `landmark`")
    is_usual = specimen < point and _adjoin(names)
    if (may_be_points and not is_usual) or (role is Role.EITHER and is_worded(labels)):
        reading = f"column {specimen + 1} is taken as the specimens, and {point + 1} as their points"
        warn(f"{reading}; to be sure, head the right one `specimen`.", table.path)


def _finest_first(table: Table, pairs: list[tuple[int, int | None]]) -> list[tuple[int, int | None]]:
    """Of columns such as `sample` and `specimen`, the one with the most names tells the specimens apart.

    Under a title that surely names one specimen, the columns without such a title name only its parts.
    """
    layout = table.layout
    titled = dict.fromkeys(place for place, _ in pairs if _role(layout, place) is Role.SPECIMEN)
    if any(names_specimens_surely(layout.title(place)) for place in titled):
        pairs = [pair for pair in pairs if pair[0] in titled]
    if len(titled) < 2:
        return pairs

    def rank(place: int) -> tuple[bool, int]:
        return names_specimens_surely(layout.title(place)), len(set(filled_on(table.texts(place, gaps=False))))

    ranks = {place: rank(place) for place in titled}
    return sorted(pairs, key=lambda pair: ranks.get(pair[0], (False, 0)), reverse=True)


def _paired(table: Table, axes: Sequence[int], specimen: int, rows: Rows, names: list[str]) -> Long:
    """The specimens' rows, paired by their labels if they have any in common, and otherwise in their order."""
    layout = table.layout
    others = [place for place in range(layout.width) if place != specimen and place not in axes]
    titled = [place for role in (Role.POINT, Role.EITHER) for place in others if _role(layout, place) is role]
    keys = [place for place in others if _role(layout, place) is not Role.PART and _is_key(layout.column(place))]
    column = point_column(table, rows, names, titled + [place for place in keys if place not in titled])
    if column is None or column.is_weak:
        _refuse_finer(table, specimen, names, keys)
    options = [column.labels] if column else [spelled_alike(table.texts(at, gaps=False), names) for at in titled]
    long = next(filter(None, (by_label(rows, labels, is_sure=True) for labels in options)), Long(rows, []))
    if short := [name for name, own in long.rows.items() if -1 in own]:
        more = f" and {len(short) - 1} more" if len(short) > 1 else ""
        warn(f"has no row for some points of {excerpt(short[0])}{more}, so those count as missing.", table.path)
    elif column and column.is_weak and long.rows != rows and role_of(column.title) is Role.UNKNOWN:
        warn(f"its points are paired by {excerpt(column.title)}; delete that column to keep their order.", table.path)
    elif not long.labels:
        _warn_of_row_order(table, rows, keys)
    return long


def _warn_of_row_order(table: Table, rows: Rows, places: list[int]) -> None:
    """A column with too many gaps or slips to pair the points by may still show that their order does not."""
    for place in places:
        if may_name_points(rows, table.texts(place, gaps=False)):
            remedy = f"if column {place + 1} names them, head it `landmark`"
            warn(f"its points are paired in the order of their rows; {remedy}.", table.path)
            return


def _refuse_finer(table: Table, specimen: int, names: list[str], places: list[int]) -> None:
    """Another column, such as `replicate`, may cut the specimens into equal runs of rows."""
    for place in places:
        pairs = list(zip(names, table.texts(place, gaps=False), strict=True))
        runs = [len(list(run)) for _, run in groupby(pairs)]
        if len(set(names)) < len(runs) == len(set(pairs)) and min(runs) == max(runs) >= FEWEST_POINTS:
            ours, theirs = (excerpt(table.layout.title(at)) for at in (specimen, place))
            cause = f"{ours} gives {len(set(names))} specimens, and together with {theirs} it gives {len(runs)}"
            remedy = f"Give each a name of its own in one column `specimen`, or rename {theirs} to `part`"
            raise DldError(cause, remedy)


def _is_key(cells: list[str]) -> bool:
    """Whether a column holds names or whole numbers."""
    return is_worded(cells) or (any(cells) and all(map(_WHOLE.fullmatch, cells)))


def _adjoin(cells: list[str]) -> bool:
    """Whether equal cells stand together."""
    return len(list(groupby(cells))) == len(set(cells))


def _role(layout: Layout, place: int) -> Role:
    return role_of(layout.title(place))


def _warn_of_one_shape(table: Table, specimen: int) -> None:
    warn(f"is read as one shape; if column {specimen + 1} names several, head it `specimen`.", table.path)


def _warn_of_repeats(table: Table, axes: Sequence[int]) -> None:
    """Points that recur in what is read as one shape."""
    layout = table.layout
    for place, title in enumerate(layout.titles[: layout.width]):
        if place not in axes and role_of(title) is Role.POINT:
            labels = table.texts(place, gaps=False)
            once = list(dict.fromkeys(labels))
            is_cycle = labels == once * (len(labels) // max(len(once), 1))
            mostly_repeats = _mostly_repeats(labels) and Role.PART not in map(role_of, layout.titles)
            if FEWEST_POINTS <= len(once) < len(labels) and (is_cycle or mostly_repeats):
                warn(
                    f"is read as one shape, but its {title} repeats; for several, add a column `specimen`.", table.path
                )
                return
    others = [place for place in range(layout.width) if place not in axes and _role(layout, place) is not Role.PART]
    others = [place for place in others if not set(map(folded, layout.column(place))) <= _SIDES]
    for first, second in combinations(others, 2):
        if _form_grid(table, first, second):
            _warn_of_one_shape(table, second if _role(layout, first) is Role.POINT else first)
            return


def _form_grid(table: Table, first: int, second: int) -> bool:
    """Whether the rows hold most pairs of two columns' values, each once, as those of specimens and points do."""
    starts = table.layout.column(first), table.layout.column(second)
    if not (any(map(_mostly_repeats, starts)) and any(map(_is_key, starts)) and _may_cross(*starts)):
        return False
    columns = filled_on(table.texts(first, gaps=False)), table.texts(second, gaps=False)
    fewer, more = sorted(len(set(cells)) for cells in columns)
    row_count = len(columns[0])
    return _may_cross(*columns) and FEWEST_POINTS <= more < row_count and fewer * more < 2 * row_count


def _mostly_repeats(cells: list[str]) -> bool:
    return 2 * len(set(cells)) <= len(cells)


def _may_cross(first: list[str], second: list[str]) -> bool:
    """Whether two columns together tell the rows apart, and one alone does not."""
    pairs = [pair for pair in zip(filled_on(first), second, strict=True) if pair[1]]
    return len(set(pairs)) == len(pairs) > min(len(set(first)), len(set(second)))


def _opens_with_count(cells: list[str]) -> bool:
    return counts_rows(list(dict.fromkeys(cells))[:FEWEST_POINTS])


def _opens_with_run(cells: list[str]) -> bool:
    return len(cells) >= 2 * FEWEST_POINTS and len(set(cells[:FEWEST_POINTS])) == 1 and bool(cells[0])
