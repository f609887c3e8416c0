"""Tables with a specimen a row: x1,y1,z1,x2,..., as MorphoJ and R's two.d.array have them."""

import re
import warnings
from collections.abc import Sequence
from typing import BinaryIO, NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.conventions.marks import without_marks
from dld_cli.io.formats.delimited.column_sets import (
    FEWEST_POINTS,
    ColumnSet,
    check_axes,
    check_stages,
    column_sets,
    is_point_number,
    pattern_of,
    point_sets,
)
from dld_cli.io.formats.delimited.wide_foot import specimen_count, warn_of_namesakes
from dld_cli.io.formats.delimited.wide_rows import row_names, rows_are_points
from dld_cli.io.formats.stack import named_shapes, stacked
from dld_cli.io.text.layout import Layout
from dld_cli.io.text.names import AXES, Role, role_of
from dld_cli.io.text.plain import excerpt
from dld_cli.io.text.reader import Table
from dld_cli.io.text.rows import as_cell
from dld_cli.io.text.spreadsheet import write_table

_FEWEST_NUMBERED = 8  # fewer columns V1, V2, ... are more likely one point with its normal or colour
_FAR = 20  # times the extent of the other points, beyond which a set of x and y is none of them
_SAY_NAMES = "Name the columns x1,y1,x2,y2,... or x1,y1,z1,x2,..., or pass --columns if a row is one point"
_SAY_POINT = "Number its columns like the others if it is a point; if not, take the x and y out of their titles"


class Wide(NamedTuple):
    """`columns` is (points, 2 or 3). `sets` are those points' titles, if they name axes, and `unused` other ones."""

    columns: Array
    sets: list[ColumnSet]
    unused: list[ColumnSet]

    def others(self, layout: Layout) -> list[int]:
        """The columns that hold no coordinates."""
        return sorted(set(range(layout.width)) - set(self.columns.ravel().tolist()))


def find_wide(layout: Layout) -> Wide | None:
    sets = column_sets(layout.titles[: layout.width])
    points = point_sets(sets)
    if len(points) < FEWEST_POINTS:
        return _numbered(layout)
    if any(not one.stem for one in points) and not _repeats_bare_axes(layout, points):
        _refuse_bare_axes(layout, [one.title(layout) for one in points if len(one.stem) > 1 or one.stem.isdigit()])
        return _numbered(layout)
    axes = AXES if any("z" in one.places for one in points) else AXES[:2]
    check_axes(layout, sets, points, axes)
    check_stages(layout, points)
    stems = {one.stem for one in points}
    unused = [one for one in sets if one.stem not in stems and len(one.places) >= len(axes)]
    points = _in_order(points)
    return Wide(np.array([[one.places[axis] for axis in axes] for one in points]), points, unused)


def read_wide(table: Table, wide: Wide) -> list[Shape]:
    layout, others = table.layout, wide.others(table.layout)
    if is_side_by_side(table, wide):
        values = table.numbers(wide.columns.ravel().tolist(), gaps=False).reshape(-1, *wide.columns.shape)
        _warn_of_unused(table, wide.unused)
        specimens = list(without_marks(values, table.path).swapaxes(0, 1))
        return named_shapes(specimens, [one.name(layout) for one in wide.sets], table.path)
    values = without_marks(specimen_rows(table, wide), table.path)
    if wide.sets:
        values = _without_strays(table, wide, values)
    else:
        count, dimension = wide.columns.shape
        warn(f"its columns name no axes, so each row is taken as {count} points in {dimension}-D.", table.path)
    names = row_names(table, others, len(values), first_is_name=not wide.sets)
    warn_of_namesakes(table, names or (), len(values), others)
    return named_shapes(list(values), names, table.path)


def is_side_by_side(table: Table, wide: Wide) -> bool:
    return bool(wide.sets) and rows_are_points(table, wide.others(table.layout), [one.stem for one in wide.sets])


def specimen_rows(table: Table, wide: Wide) -> Array:
    """(specimens, points, 2 or 3), without the summaries under them."""
    columns = wide.columns.ravel().tolist()
    rows = table.numbers(columns, gaps=False, totals=True)
    return rows[: specimen_count(table, rows, columns, wide.others(table.layout))].reshape(-1, *wide.columns.shape)


def write_wide(file: BinaryIO, shapes: Sequence[Shape], separator: str) -> None:
    """R and MorphoJ both take this, with NA for a missing coordinate."""
    values = stacked(shapes)
    titles = [f"{axis}{point + 1}" for point in range(values.shape[1]) for axis in AXES[: values.shape[2]]]
    cells = np.where(np.isnan(values), np.array("NA", object), values).reshape(len(values), -1).tolist()
    rows = ([as_cell(shape.name), *row] for shape, row in zip(shapes, cells, strict=True))
    write_table(file, ["id", *titles], rows, separator)


def _repeats_bare_axes(layout: Layout, points: list[ColumnSet]) -> bool:
    """Whether the header is x,y,x,y,..., perhaps made unique by pandas or R as x,y,x.1,y.1,..."""
    repeats = (one for one in points if one.stem and layout.titles[one.places["x"]] != "x")
    return all(re.fullmatch(r"(?i)x[^_0-9]*\.[0-9]+", layout.written[one.places["x"]]) for one in repeats)


def _refuse_bare_axes(layout: Layout, titles: list[str]) -> None:
    """Plain x and y are a row's point, unless the row may be a specimen with its points under `titles`."""
    roles = {role_of(title) for title in layout.titles if title != "index"}
    is_numbered = len(titles) >= FEWEST_POINTS and all(re.search("[0-9]", title) for title in titles)
    is_named = len(titles) >= FEWEST_POINTS and bool(roles & {Role.SPECIMEN, Role.EITHER})
    if (is_numbered or is_named) and Role.POINT not in roles:
        cause = f"a row may be one point at x and y, or a specimen with its points from {titles[0]} on"
        raise DldError(cause, "Pass --columns for one point; for a specimen, rename or number the plain x, y and z")


def _in_order(points: list[ColumnSet]) -> list[ColumnSet]:
    """One numbered series is sorted, and any other sets follow it. Several series stay as they stand."""
    series = [one for one in points if re.fullmatch(r"\D*[0-9]{1,9}", one.stem)]
    is_one_series = len({pattern_of(one.stem) for one in series}) == 1
    if not is_one_series or (len(series) < len(points) and not _strays(points)):
        return points
    series.sort(key=lambda one: int(re.sub(r"\D", "", one.stem)))
    return series + [points[at] for at in _strays(points)]


def _strays(points: list[ColumnSet]) -> list[int]:
    """The one or two sets with a name among points that are numbered."""
    named = [at for at, one in enumerate(points) if one.stem and not re.search("[0-9]", one.stem)]
    numbered = sum(is_point_number(one.stem) for one in points)
    return named if len(named) < FEWEST_POINTS <= numbered else []


def _without_strays(table: Table, wide: Wide, values: Array) -> Array:
    """Leave out a set that lies far from the points, and refuse one that may or may not be among them."""
    named = [at for at, one in enumerate(wide.sets) if one.stem and not is_point_number(one.stem)]
    far = _far_points(values, named) if named else []
    for at in _strays(wide.sets):
        if at not in far:
            cause = f"{wide.sets[at].title(table.layout)} may be one more point, or a place or size of the specimen"
            raise DldError(cause, _SAY_POINT)
    are_named = len(named) > len(far)
    _warn_of_unused(table, [wide.sets[at] for at in far] + (wide.unused if are_named else []))
    return np.delete(values, far, axis=1) if far else values


def _far_points(values: Array, among: list[int]) -> list[int]:
    """Those that lie far from the rest in every specimen that has them."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of points that all lack
        distances = np.linalg.norm(values - np.nanmedian(values, axis=1, keepdims=True), axis=2)
        ratios = np.nanmin(distances / np.nanmedian(distances, axis=1, keepdims=True), axis=0)
    return [at for at in among if values.shape[1] > FEWEST_POINTS and _FAR < ratios[at] < np.inf]


def _warn_of_unused(table: Table, sets: list[ColumnSet]) -> None:
    if sets:
        titles = ", ".join(one.title(table.layout) for one in sets[:3])
        warn(f"{titles} and the like are not taken as coordinates; to keep them, number all the sets.", table.path)


def _numbered(layout: Layout) -> Wide | None:
    """Columns such as RawCoord1 or V1 say no axis, so their count must tell the dimension."""
    titles = layout.titles[: layout.width]
    runs: dict[str, list[int]] = {}
    for place, title in enumerate(titles):
        if (found := re.fullmatch(r"(\D*)([0-9]+)", title)) and found[2] == str(len(runs.get(found[1], [])) + 1):
            runs.setdefault(found[1], []).append(place)
    places = max(runs.values(), key=len, default=[])
    if len(places) < _FEWEST_NUMBERED:
        return None
    if {"x", "y"} <= set(titles):
        if Role.SPECIMEN in map(role_of, titles) or re.search("coord", titles[places[0]]):
            _refuse_bare_axes(layout, [excerpt(layout.written[place]) for place in places])
        return None
    dimensions = [dimension for dimension in (2, 3) if len(places) % dimension == 0]
    if len(dimensions) != 1:
        cause = f"has {len(places)} columns from {excerpt(titles[places[0]])} on, which do not tell 2-D from 3-D"
        raise DldError(cause, _SAY_NAMES)
    return Wide(np.reshape(places, (-1, dimensions[0])), [], [])
