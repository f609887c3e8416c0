"""TPS files, one shape a specimen: its landmarks, with its curves if they are asked for, or else its outline."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import BinaryIO

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.conventions.marks import without_marks
from dld_cli.io.files.limits import check_limit, check_lines
from dld_cli.io.files.options import current_options
from dld_cli.io.files.source import COPY_AGAIN
from dld_cli.io.formats import is_shape_or_picture, stem_of
from dld_cli.io.formats.stack import named_shapes, stacked
from dld_cli.io.text.lines import Lines
from dld_cli.io.text.plain import excerpt, read_text

_DIMENSIONS = {"LM": 2, "LM3": 3}
_FEWEST_LANDMARKS = 3  # fewer are no shape, and only mark the start of an outline


@dataclass
class _Specimen:
    """`curves` and `outlines` have the place of each one's `POINTS=` among the lines."""

    line: int
    points: Array
    keys: dict[str, str] = field(default_factory=dict)
    curves: list[int] = field(default_factory=list)
    outlines: list[int] = field(default_factory=list)

    @property
    def scale(self) -> float | None:
        try:
            scale = float(self.keys["SCALE"].replace(",", "."))
        except (KeyError, ValueError):
            return None
        return scale if 0 < scale < math.inf else None


def read(path: Path) -> list[Shape]:
    check_lines(path, "points")
    lines = Lines.of(read_text(path))
    specimens = _specimens(lines)
    if not specimens:
        raise DldError("has no `LM=` line", "Check that it is a TPS file")
    if any(map(_is_traced, specimens)) and all(len(one.points) < _FEWEST_LANDMARKS for one in specimens):
        _take_outlines(specimens, lines, path)
    else:
        _check_curves(specimens, path)
        _mark_missing(specimens, path)
    _scale(specimens, path)
    return named_shapes([one.points for one in specimens], _labels(specimens), path)


def write(file: BinaryIO, shape: Shape, suffix: str, ascii: bool) -> None:
    write_stack(file, [shape], suffix)


def write_stack(file: BinaryIO, shapes: Sequence[Shape], suffix: str) -> None:
    """As geomorph writes it, with NA for a missing coordinate."""
    for number, (shape, points) in enumerate(zip(shapes, stacked(shapes), strict=True)):
        rows = [" ".join(map(repr, row)).replace("nan", "NA") for row in points.tolist()]
        count = f"{'LM3' if points.shape[1] == 3 else 'LM'}={len(rows)}"
        name = " ".join(shape.name.split()) or number
        file.write("\n".join([count, *rows, f"ID={name}\n"]).encode(errors="backslashreplace"))


def _specimens(lines: Lines) -> list[_Specimen]:
    specimens: list[_Specimen] = []
    at, in_outlines, with_curves = 0, False, current_options().tps_curves
    while at < len(lines):
        key, equals, value = map(str.strip, lines.texts[at].partition("="))
        key = key.upper()
        in_outlines = key == "OUTLINES" or (in_outlines and key not in ("CURVES", *_DIMENSIONS))
        if key in _DIMENSIONS:
            specimens.append(_Specimen(lines.numbers[at], _block(lines, at, value, _DIMENSIONS[key])))
            at += len(specimens[-1].points)
        elif specimens and equals:
            one = specimens[-1]
            one.keys[key] = value
            if key == "POINTS" and in_outlines:
                one.outlines.append(at)
            elif key == "POINTS":
                one.curves.append(at)
                if with_curves:
                    curve = _block(lines, at, value, one.points.shape[1], is_open=not len(one.points))
                    one.points, at = np.vstack([one.points, curve]) if len(one.points) else curve, at + len(curve)
                    del one.keys[key]  # a row beyond its count is then refused
        elif not equals and not (specimens and specimens[-1].keys.keys() & {"POINTS", "RADII", "VARIABLES", "COMMENT"}):
            raise lines.fault(at, "belongs to no `LM=` count")
        at += 1
    return specimens


def _block(lines: Lines, at: int, count: str, dimension: int, is_open: bool = True) -> Array:
    """The rows below a count. Some writers do not say LM3, so rows of three decide while the dimension `is_open`."""
    if not re.fullmatch("[0-9]{1,18}", count):
        raise lines.fault(at, "has no valid count")
    check_limit(int(count), "points")
    rows = lines.take(at + 1, int(count), "landmarks")
    if is_open and rows and len(rows.texts[0].split()) == 3:
        dimension = 3
    return rows.columns(range(dimension), dimension)


def _is_traced(one: _Specimen) -> bool:
    """Whether its shape is an outline, from the outline tool or drawn as its one curve."""
    if one.outlines:
        return not one.curves
    return len(one.curves) == 1 and not len(one.points)


def _take_outlines(specimens: list[_Specimen], lines: Lines, path: Path) -> None:
    if any(len(one.points) for one in specimens):
        warn("has too few landmarks for a shape, so its outlines are taken, without them.", path)
    if any(len(one.outlines) > 1 for one in specimens):
        warn("has several outlines for a specimen, so only the one with the most points is taken.", path)
    for one in specimens:
        if not _is_traced(one):
            raise _without_shape(one, "outline")
        _check_count(one, "CURVES" if one.curves else "OUTLINES", len(one.curves or one.outlines))
        one.points = max((_outline(lines, at) for at in one.curves or one.outlines), key=len)


def _outline(lines: Lines, at: int) -> Array:
    points = _block(lines, at, lines.texts[at].partition("=")[2].strip(), 2)
    if (end := at + 1 + len(points)) < len(lines) and "=" not in lines.texts[end]:
        raise lines.fault(end, "belongs to no `POINTS=` count")
    return points


def _check_curves(specimens: list[_Specimen], path: Path) -> None:
    with_curves = current_options().tps_curves
    for one in specimens:
        if not len(one.points):
            raise _without_shape(one, "landmarks")
        if with_curves:
            _check_count(one, "CURVES", len(one.curves))
    if not with_curves and any(one.curves for one in specimens):
        warn("its curves are left out; --tps-curves appends their points to the landmarks.", path)
    if any(one.outlines and not one.curves for one in specimens):
        warn("its outlines are left out; they count only in a file without landmarks.", path)


def _without_shape(one: _Specimen, lacking: str) -> DldError:
    remedy = "Pass --tps-curves to take its curves" if one.curves else "Delete that specimen"
    return DldError(f"line {one.line}: has no {lacking}", remedy)


def _check_count(one: _Specimen, key: str, count: int) -> None:
    if one.keys.get(key, str(count)) != str(count):
        cause = f"line {one.line}: the specimen announces {excerpt(one.keys[key])} {key.lower()}, but has {count}"
        raise DldError(cause, f"{COPY_AGAIN}, or correct that count")


def _mark_missing(specimens: list[_Specimen], path: Path) -> None:
    """tpsDig writes a skipped landmark as -1 -1, among pixel positions that are never negative."""
    if len({one.points.shape[1] for one in specimens}) == 1:
        rows = without_marks(np.concatenate([one.points for one in specimens]), path)
        ends = np.cumsum([len(one.points) for one in specimens])
        for one, points in zip(specimens, np.split(rows, ends[:-1]), strict=True):
            one.points = points
    marked = [(one.points == -1).all(axis=1) for one in specimens]
    if not (count := sum(map(np.count_nonzero, marked))):
        return
    if any((one.points[~rows] < 0).any() for one, rows in zip(specimens, marked, strict=True)):
        warn(f"{count} landmarks at -1 are kept, as others are negative too; write NaN for a missing one.", path)
        return
    warn(f"{count} landmarks at -1 count as missing.", path)
    for one, rows in zip(specimens, marked, strict=True):
        one.points[rows] = np.nan


def _scale(specimens: list[_Specimen], path: Path) -> None:
    if not current_options().tps_scale:
        if any(one.scale not in (None, 1) for one in specimens):
            warn("SCALE is not applied, so sizes are as digitised; --tps-scale applies it.", path)
        return
    for one in specimens:
        if one.scale is None:
            fault = f"the SCALE {excerpt(one.keys['SCALE'])}" if "SCALE" in one.keys else "no SCALE"
            remedy = "Give every specimen a positive SCALE, or leave out --tps-scale"
            raise DldError(f"line {one.line}: the specimen has {fault}", remedy)
        one.points *= one.scale


def _labels(specimens: list[_Specimen]) -> list[str] | None:
    """The IDs or the image names, whichever tell the specimens apart; failing that, those that some have."""
    ids = [one.keys.get("ID", "") for one in specimens]
    images = [_image_name(one.keys.get("IMAGE", "")) for one in specimens]
    options = [images, ids] if _only_count(ids) else [ids, images]
    options.sort(key=lambda labels: not all(labels))
    return next((labels for labels in options if any(labels) and _are_distinct(labels)), None)


def _only_count(ids: list[str]) -> bool:
    """tpsDig numbers the specimens from zero, and deleting some leaves gaps. Numbers from 1 to N are a user's own."""
    if not all(re.fullmatch("0|[1-9][0-9]{0,8}", label) for label in ids):
        return False
    return "0" in ids or len(ids) < max(map(int, ids)) <= 2 * len(ids)


def _are_distinct(labels: list[str]) -> bool:
    given = list(filter(None, labels))
    return len(set(given)) == len(given)


def _image_name(image: str) -> str:
    """Without its folder, and without the suffix of a picture or a shape. That of `AMNH.100` is part of the name."""
    file = Path(PureWindowsPath(image.strip('"')).name)
    return stem_of(file) if is_shape_or_picture(file) else file.name
