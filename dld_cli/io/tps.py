"""TPS landmark files, one shape a specimen. Only the LM or LM3 block counts, not curves or outlines."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

import numpy as np

from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Array, Shape
from dld_cli.io.limits import check_limit, check_lines
from dld_cli.io.lines import Lines
from dld_cli.io.options import current_options
from dld_cli.io.stack import shape_names
from dld_cli.io.text import excerpt, read_text

_DIMENSIONS = {"LM": 2, "LM3": 3}


@dataclass
class _Specimen:
    line: int
    points: Array
    keys: dict[str, str] = field(default_factory=dict)

    @property
    def scale(self) -> float | None:
        try:
            scale = float(self.keys["SCALE"].replace(",", "."))
        except (KeyError, ValueError):
            return None
        return scale if 0 < scale < math.inf else None


def read(path: Path) -> list[Shape]:
    check_lines(path, "points")
    specimens = _specimens(Lines.of(read_text(path)))
    if not specimens:
        raise DldError("has no `LM=` line", "Check that it is a TPS file")
    _mark_missing(specimens, path)
    _scale(specimens, path)
    if len(specimens) == 1:
        return [Shape(specimens[0].points)]
    names = shape_names(_labels(specimens), len(specimens), path.stem)
    return [Shape(one.points, None, name, f"{path}[{name}]") for one, name in zip(specimens, names, strict=True)]


def _specimens(lines: Lines) -> list[_Specimen]:
    specimens: list[_Specimen] = []
    at = 0
    while at < len(lines):
        key, equals, value = map(str.strip, lines.texts[at].partition("="))
        if dimension := _DIMENSIONS.get(key.upper()):
            if not re.fullmatch("[0-9]{1,18}", value):
                raise lines.fault(at, "has no valid count")
            if int(value) == 0:
                raise DldError(f"line {lines.numbers[at]}: has no landmarks", "Append its curves to its landmarks")
            check_limit(int(value), "points")
            rows = lines.take(at + 1, int(value), "landmarks")
            if dimension == 2 and len(rows.texts[0].split()) == 3:  # some writers do not say LM3
                dimension = 3
            specimens.append(_Specimen(lines.numbers[at], rows.columns(range(dimension), dimension)))
            at += len(rows)
        elif specimens and equals:
            specimens[-1].keys[key.upper()] = value
        elif not equals and not (specimens and specimens[-1].keys.keys() & {"POINTS", "RADII", "VARIABLES", "COMMENT"}):
            raise lines.fault(at, "belongs to no `LM=` count")
        at += 1
    return specimens


def _mark_missing(specimens: list[_Specimen], path: Path) -> None:
    """tpsDig writes a skipped landmark as -1 -1, among pixel positions that are never negative."""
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


def _labels(specimens: list[_Specimen]) -> Array | None:
    """The IDs, or else the image names, if they tell the specimens apart. tpsDig's own IDs only count them."""
    ids = [one.keys.get("ID", "") for one in specimens]
    images = [PureWindowsPath(one.keys.get("IMAGE", "")).stem for one in specimens]
    counting = ids == [str(index) for index in range(len(ids))]
    usable = (labels for labels in ([images] if counting else [ids, images]) if len({"", *labels}) > len(labels))
    return next((np.array(labels, dtype=object) for labels in usable), None)
