"""StereoMorph's shape files: R's lists and matrices between tags, which only look like XML."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.conventions.units import unit_named
from dld_cli.io.files.limits import check_lines
from dld_cli.io.files.options import current_options
from dld_cli.io.files.source import COPY_AGAIN
from dld_cli.io.text.lines import Lines
from dld_cli.io.text.plain import read_text

_OPENING = re.compile(r"<([^<>]+?)\s(type=[^<>]*)>")
_UNIT = re.compile(r"<scaling\.units\s[^>]*>([^<]*)<")
_PIXELS = ".pixel"
# What follows `landmarks` or `curves`: nothing in 3-D, and in 2-D whether they are in the ruler's unit.
_FRAMES = ("", ".scaled", _PIXELS)


class _Matrix(NamedTuple):
    points: Array
    labels: list[str]


def read(path: Path) -> list[Shape]:
    lines = _lines(path)
    frame, landmarks = _landmarks(lines)
    if frame == _PIXELS:
        warn("has no scaled landmarks, so they are in pixels, with y downward: a mirror image of scaled ones.", path)
    if _curves(lines, frame) and not current_options().tps_curves:
        warn("its curves are left out; --tps-curves appends their points to the landmarks.", path)
    stated = None if frame == _PIXELS else next(filter(None, map(_UNIT.match, lines.texts)), None)
    return [Shape(_with_curves(lines, frame, landmarks).points, unit=unit_named(stated[1]) if stated else "")]


def read_labels(path: Path) -> list[str]:
    lines = _lines(path)
    return _with_curves(lines, *_landmarks(lines)).labels


def _lines(path: Path) -> Lines:
    check_lines(path, "points")
    lines = Lines.of(read_text(path))
    if "</shapes>" not in lines.texts:
        raise DldError("is cut short: it has no line `</shapes>`", COPY_AGAIN)
    return lines


def _landmarks(lines: Lines) -> tuple[str, _Matrix]:
    """The first frame in which any are placed."""
    for frame in _FRAMES:
        for start in _openings(lines, f"landmarks{frame}"):
            if np.isfinite((landmarks := _matrix(lines, start)).points).any():
                return frame, landmarks
    raise DldError("holds no landmarks", "Place some in StereoMorph, and save it again")


def _curves(lines: Lines, frame: str) -> list[int]:
    """The line that opens each."""
    inside = (place for start in _openings(lines, f"curves{frame}") for place in range(start + 1, _end(lines, start)))
    return [place for place in inside if _OPENING.fullmatch(lines.texts[place])]


def _with_curves(lines: Lines, frame: str, landmarks: _Matrix) -> _Matrix:
    """If they are asked for. The points of a curve are labelled `rim_1`, `rim_2` and so on."""
    blocks, labels = [landmarks.points], list(landmarks.labels)
    for start in _curves(lines, frame) if current_options().tps_curves else ():
        blocks.append(_matrix(lines, start).points)
        if blocks[-1].shape[1] != blocks[0].shape[1]:
            raise lines.fault(start, "has another dimension than the landmarks")
        labels += [f"{_tag(lines, start)[0]}_{row + 1}" for row in range(len(blocks[-1]))]
    return _Matrix(np.concatenate(blocks), labels)


def _openings(lines: Lines, name: str) -> list[int]:
    return [place for place, text in enumerate(lines.texts) if text.startswith(f"<{name} ") and "</" not in text]


def _tag(lines: Lines, start: int) -> tuple[str, dict[str, str]]:
    if not (found := _OPENING.fullmatch(lines.texts[start])):
        raise lines.fault(start, "is not a whole tag")
    return found[1], dict(re.findall(r"([\w.]+)=(\S+)", found[2]))


def _end(lines: Lines, start: int) -> int:
    try:
        return lines.texts.index(f"</{_tag(lines, start)[0]}>", start)
    except ValueError:
        raise lines.fault(start, "is never closed") from None


def _matrix(lines: Lines, start: int) -> _Matrix:
    """Early versions state no counts, and have only two columns."""
    stated, end = _tag(lines, start)[1], _end(lines, start)
    first = start + 1 + (stated.get("colnames") == "TRUE")
    count, width = stated.get("nrow", str(end - first)), stated.get("ncol", "2")
    if stated["type"] != "matrix" or width not in ("2", "3") or not re.fullmatch("[0-9]{1,18}", count):
        raise lines.fault(start, "is not a matrix of points in 2-D or 3-D")
    rows, dimension = lines.counted(first, end, int(count)), int(width)
    if stated.get("rownames") != "TRUE":
        return _Matrix(rows.columns(range(dimension), dimension), [""] * len(rows))
    cells = [text.split("\t") if "\t" in text else text.rsplit(None, dimension) for text in rows.texts]
    values = Lines([" ".join(row[1:]) for row in cells], rows.numbers)
    return _Matrix(values.columns(range(dimension), dimension), [row[0] for row in cells])
