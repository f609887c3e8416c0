"""Slicer's .mrk.json, under any name. Each markup with control points is one shape, as are scalismo's landmarks."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.conventions.mesh import PLANAR_MARK, lps_from_ras, padded, unpadded
from dld_cli.io.conventions.units import unit_named
from dld_cli.io.files.limits import check_limit
from dld_cli.io.files.source import COPY_AGAIN
from dld_cli.io.formats import stem_of
from dld_cli.io.formats.stack import shape_names
from dld_cli.io.text.plain import decode, excerpt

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
    names = shape_names(None, len(markups), stem_of(path))
    shapes = [_shape(markup, path) for markup in markups]
    if len(shapes) == 1:
        return shapes
    return [replace(shape, name=names[at], source=f"{path}[{at}]") for at, shape in enumerate(shapes)]


def read_labels(path: Path) -> list[str]:
    """The labels, if all the markups have the same."""
    lists = [[_label(control) for control in markup["controlPoints"]] for markup in _markups(path)]
    return lists[0] if all(labels == lists[0] for labels in lists) else []


def write(file: BinaryIO, shape: Shape, suffix: str, ascii: bool) -> None:
    write_labelled(file, shape, [f"F-{row + 1}" for row in range(len(shape))])


def write_labelled(file: BinaryIO, shape: Shape, labels: Sequence[str], suffix: str = "") -> None:
    markup: dict[str, Any] = {"type": "Fiducial", "coordinateSystem": "LPS", "coordinateUnits": "mm"}
    if shape.points.shape[1] == 2:
        markup["description"] = PLANAR_MARK
    positions = padded(shape.points).tolist()
    markup["controlPoints"] = [_control_point(row + 1, label, positions[row]) for row, label in enumerate(labels)]
    file.write(json.dumps({"@schema": _SCHEMA, "markups": [markup]}, indent=1).encode() + b"\n")


def _markups(path: Path) -> list[dict[str, Any]]:
    document = _parsed(path)
    if (
        isinstance(document, list)
        and document
        and all(isinstance(one, dict) and "coordinates" in one for one in document)
    ):
        return [_from_scalismo(document)]
    if isinstance(document, dict) and {"root", "groups"} <= document.keys():
        raise DldError("is a model, not a shape", "Give a shape file here, or end the model's name in .h5.json")
    return [markup for markup in _objects(document, "markups") if markup.get("controlPoints")]


def _from_scalismo(landmarks: list[dict[str, Any]]) -> dict[str, Any]:
    positions = [one["coordinates"] for one in landmarks]
    planar = all(isinstance(position, list) and len(position) == 2 for position in positions)
    controls = [
        {"label": one.get("id"), "position": [*position, 0.0] if planar else position}
        for one, position in zip(landmarks, positions, strict=True)
    ]
    return {"controlPoints": controls, "description": PLANAR_MARK * planar}


def _label(control: dict[str, Any]) -> str:
    label = control.get("label")
    return f"{label:.15g}" if isinstance(label, float) else str(label or "")


def _control_point(number: int, label: str, position: list[float]) -> dict[str, Any]:
    point = {"id": str(number), "label": label}
    if all(map(math.isfinite, position)):
        return {**point, "position": position, "positionStatus": "defined"}
    return {**point, "positionStatus": "undefined"}


def _parsed(path: Path) -> Any:
    """Curly quotes are plain ones only in a file that has no others."""
    data = path.read_bytes()
    try:
        return json.loads(decode(data, quotes=b'"' not in data), parse_int=float, strict=False)
    except json.JSONDecodeError as error:
        raise DldError(f"line {error.lineno}: is cut short or not JSON ({error.msg})", COPY_AGAIN) from None
    except RecursionError:
        raise DldError("is nested too deeply to be Slicer's markups", _SAVE_AGAIN) from None


def _objects(parent: Any, key: str) -> list[dict[str, Any]]:
    items = parent.get(key) if isinstance(parent, dict) else None
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise DldError(f"has no list of `{key}`", _SAVE_AGAIN)
    return items


def _shape(markup: dict[str, Any], path: Path) -> Shape:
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
    points = unpadded(points) if markup.get("description") == PLANAR_MARK else points
    return Shape(points, unit=unit_named(unit) if markup.get("coordinateUnits") else "")


def _position(number: int, control: dict[str, Any]) -> list[float]:
    status = control.get("positionStatus", "defined" if "position" in control else "undefined")
    if status in ("undefined", "preview", "missing"):
        return [math.nan] * 3
    point = f"control point {number}" + f" ({excerpt(_label(control))})" * bool(_label(control))
    if status != "defined":
        remedy = "Write defined, undefined, preview or missing, or save the point list from Slicer again"
        raise DldError(f"{point} has {excerpt(json.dumps(status, ensure_ascii=False))} as its `positionStatus`", remedy)
    position = control.get("position")
    if not isinstance(position, list) or list(map(type, position)) != [float] * 3:
        raise DldError(f"{point} has {excerpt(json.dumps(position))} as its `position`, not three numbers", _SAVE_AGAIN)
    return position
