"""Tables with a specimen a row: x1,y1,z1,x2,..., as MorphoJ and R's two.d.array have them."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import BinaryIO, NamedTuple

import numpy as np

from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Array, Shape
from dld_cli.io.conventions.marks import without_marks
from dld_cli.io.formats.stack import named_shapes, stacked
from dld_cli.io.text.layout import Layout, counts_rows
from dld_cli.io.text.names import AXES, Role, role_of
from dld_cli.io.text.plain import excerpt
from dld_cli.io.text.reader import Table, as_cell
from dld_cli.io.text.spreadsheet import write_table

_FEWEST_POINTS = 3  # two sets of x and y are more likely two readings of one point
_FEWEST_NUMBERED = 8  # fewer columns V1, V2, ... are more likely one point with its normal or colour
# What one point has several vectors of, and what a specimen has beside its points.
_VECTORS = {"n", "normal", "normals", "norm", "pos", "position", "vel", "velocity", "sd", "std", "error", "err"}
_VECTORS |= {"centroid", "centre", "center", "mean", "origin", "scale", "spacing"}
_SAY_NAMES = "Name the columns x1,y1,x2,y2,... or x1,y1,z1,x2,..., or pass --columns if a row is one point"


class Wide(NamedTuple):
    """`columns` is (points, 2 or 3), and `stems` are the points' names without their axes."""

    columns: Array
    stems: list[str]


def find_wide(layout: Layout) -> Wide | None:
    titles = layout.titles[: layout.width]
    families = _families(titles)
    whole = {stem: axes for stem, axes in families.items() if {"x", "y"} <= axes.keys() and stem not in _VECTORS}
    if len(whole) < _FEWEST_POINTS or ("" in whole and not all(re.fullmatch("[0-9]*", stem) for stem in whole)):
        return _numbered(titles)
    if all(re.fullmatch(r"\D*[0-9]{1,9}", stem) for stem in whole) and len(set(map(_without_digits, whole))) == 1:
        whole = dict(sorted(whole.items(), key=lambda item: int(re.sub(r"\D", "", item[0]))))
    axes = AXES if any("z" in family for family in whole.values()) else AXES[:2]
    patterns = {_without_digits(stem) for stem in whole}
    for stem, family in families.items():
        if _without_digits(stem) in patterns and (absent := [axis for axis in axes if axis not in family]):
            cause = f"has no column {absent[0]} to go with {excerpt(titles[min(family.values())])}"
            raise DldError(cause, "Give every point all its coordinates")
    return Wide(np.array([[family[axis] for axis in axes] for family in whole.values()]), list(whole))


def read_wide(table: Table, wide: Wide) -> list[Shape]:
    layout = table.layout
    values = table.numbers(wide.columns.ravel().tolist(), gaps=False).reshape(-1, *wide.columns.shape)
    values = without_marks(values, table.path)
    others = sorted(set(range(layout.width)) - set(wide.columns.ravel().tolist()))
    roles = {place: role_of(layout.titles[place]) for place in others if place < len(layout.titles)}
    if not wide.stems:
        count, dimension = wide.columns.shape
        warn(f"its columns name no axes, so each row is taken as {count} points in {dimension}-D.", table.path)
    elif others and roles.get(others[0]) is Role.POINT:  # a point a row, and the specimens side by side
        return named_shapes(list(values.swapaxes(0, 1)), wide.stems, table.path)
    named = [place for role in (Role.SPECIMEN, Role.EITHER) for place in roles if roles[place] is role]
    numeric = set(layout.numeric_columns())
    unnamed = [place for place in others if place not in numeric or not any(layout.titles[place : place + 1])]
    options = [cells for place in named + unnamed if any(cells := table.texts(place, gaps=False))]
    names = next(
        (cells for cells in options if len(set(cells)) == len(cells)), options[0] if named and options else None
    )
    if names is not None and not named and counts_rows(names):
        names = None
    return named_shapes(list(values), names, table.path)


def write_wide(file: BinaryIO, shapes: Sequence[Shape], separator: str) -> None:
    """R and MorphoJ both take this, with NA for a missing coordinate."""
    values = stacked(shapes)
    titles = [f"{axis}{point + 1}" for point in range(values.shape[1]) for axis in AXES[: values.shape[2]]]
    cells = np.where(np.isnan(values), np.array("NA", object), values).reshape(len(values), -1).tolist()
    rows = ([as_cell(shape.name), *row] for shape, row in zip(shapes, cells, strict=True))
    write_table(file, ["id", *titles], rows, separator)


def _families(titles: list[str]) -> dict[str, dict[str, int]]:
    """The column of each axis, by what else its title says. A repeated title starts a new family."""
    families: dict[str, dict[str, int]] = {}
    repeats: Counter[str] = Counter()
    for place, title in enumerate(titles):
        words = title.split()
        if (axis := next((word for word in reversed(words) if word in AXES), None)) is not None:
            del words[len(words) - 1 - words[::-1].index(axis)]
            stem = " ".join(words)
        elif found := re.fullmatch("(?P<axis>[xyz])(?P<stem>[0-9].*)", title) or re.fullmatch(
            "(?P<stem>.+)(?P<axis>[xyz])", title
        ):
            axis, stem = found["axis"], found["stem"]
        else:
            continue
        families.setdefault(f"{stem} {repeats[title]}".strip() if repeats[title] else stem, {})[axis] = place
        repeats[title] += 1
    return families


def _numbered(titles: list[str]) -> Wide | None:
    """Columns such as RawCoord1 or V1 say no axis, so their count must tell the dimension."""
    runs: dict[str, list[int]] = {}
    for place, title in enumerate(titles):
        if (found := re.fullmatch(r"(\D*)([0-9]+)", title)) and found[2] == str(len(runs.get(found[1], [])) + 1):
            runs.setdefault(found[1], []).append(place)
    places = max(runs.values(), key=len, default=[])
    if len(places) < _FEWEST_NUMBERED or {"x", "y"} <= set(titles):
        return None
    dimensions = [dimension for dimension in (2, 3) if len(places) % dimension == 0]
    if len(dimensions) != 1:
        cause = f"has {len(places)} columns from {excerpt(titles[places[0]])} on, which do not tell 2-D from 3-D"
        raise DldError(cause, _SAY_NAMES)
    return Wide(np.reshape(places, (-1, dimensions[0])), [])


def _without_digits(stem: str) -> str:
    return re.sub("[0-9]+", "0", stem)
