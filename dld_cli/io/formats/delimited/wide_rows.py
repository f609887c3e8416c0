"""What the rows of a wide table are, specimens or points, and which column names them."""

import re
from collections.abc import Sequence

from dld_cli.core.errors import DldError, warn
from dld_cli.io.formats.delimited.column_sets import is_point_number
from dld_cli.io.text.layout import Layout, counts_rows
from dld_cli.io.text.names import Role, is_row_title, names_specimens_surely, plain_title, role_of
from dld_cli.io.text.plain import excerpt
from dld_cli.io.text.reader import Table

_SAY_ROWS = "a column `specimen` if each row is one, or `landmark` if each row is a point"


def rows_are_points(table: Table, others: list[int], stems: list[str]) -> bool:
    """Whether the specimens stand side by side. `others` are the columns that hold no coordinates."""
    layout = table.layout
    varied = [place for place in others if len(set(layout.column(place))) > 1 or len(layout.sample) == 1]
    indexes = [place for place in others if is_row_title(layout.title(place))]
    specimens = _having(layout, varied, Role.SPECIMEN)
    points = [place for place in _having(layout, varied, Role.POINT) if place not in indexes]
    points = [place for place in points if not layout.title(place).endswith("s") or _is_key(layout, place)]
    if specimens and points:
        one, other = (excerpt(layout.written[places[0]]) for places in (specimens, points))
        cause = f"by {one} each row is a specimen, and by {other} it is a point"
        raise DldError(cause, "Rename the column that is neither, or pass --columns for one set of x, y and z")
    if specimens or points:
        return bool(points)
    if all(role_of(re.sub(" ?[0-9]+$", "", stem)) is Role.SPECIMEN for stem in stems):
        return True
    if all(is_point_number(stem) for stem in stems if stem) or _having(layout, others, Role.SPECIMEN):
        return False
    if any(_counts_points(layout.column(place)) for place in varied):
        return True
    _doubt_rows(table, [place for place in others if place not in indexes], indexes, stems[0])
    return False


def row_names(table: Table, others: list[int], count: int, first_is_name: bool) -> list[str] | None:
    """The likeliest column that tells the first `count` rows apart, or else the one whose title says that it does."""
    layout = table.layout
    numeric = set(layout.numeric_columns())
    specimens = _having(layout, others, Role.SPECIMEN)
    specimens.sort(key=lambda place: not names_specimens_surely(layout.title(place)))
    either = sorted(_having(layout, others, Role.EITHER), key=lambda place: counts_rows(layout.column(place)[:count]))
    worded = [place for place in others if place not in numeric]
    numbers = [place for place in others if is_row_title(layout.title(place)) or (first_is_name and place == 0)]
    numbers = [place for place in numbers if not counts_rows(layout.column(place)[:count])]
    titled = [cells for place in specimens + either if any(cells := table.texts(place, gaps=False)[:count])]
    options = titled + [cells for place in worded + numbers if any(cells := table.texts(place, gaps=False)[:count])]
    return next((cells for cells in options if len(set(cells)) == len(cells)), titled[0] if titled else None)


def _doubt_rows(table: Table, titled: list[int], indexes: list[int], stem: str) -> None:
    """Titles such as `ant_x` and `nose_x` look alike, so only a column can tell what a row is."""
    layout = table.layout
    names = [place for place in _having(layout, titled, Role.EITHER) if layout.title(place) != "label"]
    if any(not counts_rows(layout.column(place)) for place in names):
        return
    has_labels = any(layout.title(place) == "label" for place in titled)
    has_index = any(layout.title(place) == "index" or counts_rows(layout.column(place)) for place in indexes)
    if has_labels or (has_index and not titled):
        cause = f"{excerpt(stem)} may be a point of a specimen in each row, or a specimen with a point in each row"
        raise DldError(cause, f"Head {_SAY_ROWS}")
    warn(f"each row is taken as a specimen, and {excerpt(stem)} as a point; to be sure, head {_SAY_ROWS}.", table.path)


def _having(layout: Layout, places: Sequence[int], role: Role) -> list[int]:
    return [place for place in places if role_of(layout.title(place)) is role]


def _is_key(layout: Layout, place: int) -> bool:
    return len(set(layout.column(place))) == len(layout.sample)


def _counts_points(cells: list[str]) -> bool:
    return all(role_of(re.sub(" ?[0-9]+$", "", plain_title(cell))) is Role.POINT for cell in cells)
