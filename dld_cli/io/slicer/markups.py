"""Slicer's .mrk.json. Each markup with control points is one shape."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Array, Shape
from dld_cli.io.formats import stem_of
from dld_cli.io.limits import check_limit
from dld_cli.io.mesh import PLANAR_MARK, lps_from_ras, padded, unpadded
from dld_cli.io.source import COPY_AGAIN
from dld_cli.io.stack import shape_names
from dld_cli.io.text import excerpt, read_text

# Slicer tells the version of the format from this address.
_SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/"
    "Modules/Loadable/Markups/Resources/Schema/markups-schema-v1.0.3.json#"
)
_SAVE_AGAIN = "Save the point list from Slicer again"


def read(path: Path) -> list[Shape]:
    markups = _markups(path)
    if not markups:
        raise DldError("holds no markups with control points", _SAVE_AGAIN)
    if len(markups) == 1:
        return [Shape(_points(markups[0], path))]
    names = shape_names(None, len(markups), stem_of(path))
    return [Shape(_points(markup, path), None, names[at], f"{path}[{at}]") for at, markup in enumerate(markups)]


def read_labels(path: Path) -> list[str]:
    return [str(control.get("label") or "") for control in _markups(path)[0]["controlPoints"]]


def write(file: BinaryIO, shape: Shape, suffix: str, ascii: bool) -> None:
    write_labelled(file, shape, [f"F-{row + 1}" for row in range(len(shape))])


def write_labelled(file: BinaryIO, shape: Shape, labels: Sequence[str]) -> None:
    markup: dict[str, Any] = {"type": "Fiducial", "coordinateSystem": "LPS", "coordinateUnits": "mm"}
    if shape.points.shape[1] == 2:
        markup["description"] = PLANAR_MARK
    positions = padded(shape.points).tolist()
    markup["controlPoints"] = [_control_point(row + 1, label, positions[row]) for row, label in enumerate(labels)]
    file.write(json.dumps({"@schema": _SCHEMA, "markups": [markup]}, indent=1).encode() + b"\n")


def _markups(path: Path) -> list[dict[str, Any]]:
    return [markup for markup in _objects(_parsed(read_text(path)), "markups") if markup.get("controlPoints")]


def _control_point(number: int, label: str, position: list[float]) -> dict[str, Any]:
    point = {"id": str(number), "label": label}
    if all(map(math.isfinite, position)):
        return {**point, "position": position, "positionStatus": "defined"}
    return {**point, "positionStatus": "undefined"}


def _parsed(text: str) -> Any:
    try:
        return json.loads(text, parse_int=float, strict=False)
    except json.JSONDecodeError as error:
        raise DldError(f"line {error.lineno}: is cut short or not JSON ({error.msg})", COPY_AGAIN) from None
    except RecursionError:
        raise DldError("is nested too deeply to be Slicer's markups", _SAVE_AGAIN) from None


def _objects(parent: Any, key: str) -> list[dict[str, Any]]:
    items = parent.get(key) if isinstance(parent, dict) else None
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise DldError(f"has no list of `{key}`", _SAVE_AGAIN)
    return items


def _points(markup: dict[str, Any], path: Path) -> Array:
    system = str(markup.get("coordinateSystem", "LPS")).upper()
    if system not in ("LPS", "RAS"):
        raise DldError(f"has the coordinate system {excerpt(system)}", "Save it from Slicer in LPS or RAS")
    units = markup.get("coordinateUnits") or "mm"
    if (unit := str(units[0] if isinstance(units, list) else units)) != "mm":
        warn(f"its coordinates are in {excerpt(unit)}, and are not converted to millimetres.", path)
    controls = _objects(markup, "controlPoints")
    check_limit(len(controls), "points")
    points = np.array([_position(number, control) for number, control in enumerate(controls, 1)])
    points = lps_from_ras(points) if system == "RAS" else points
    return unpadded(points) if markup.get("description") == PLANAR_MARK else points


def _position(number: int, control: dict[str, Any]) -> list[float]:
    status = control.get("positionStatus", "defined" if "position" in control else "undefined")
    if status in ("undefined", "preview", "missing"):
        return [math.nan] * 3
    position = control.get("position")
    if status != "defined" or not isinstance(position, list) or list(map(type, position)) != [float] * 3:
        raise DldError(f"control point {number} has no valid position and status", _SAVE_AGAIN)
    return position
