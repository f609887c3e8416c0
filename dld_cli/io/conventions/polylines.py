"""The lines of a flat outline in a mesh format, which may join its points in another order than that of their rows."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.flat import LINE_ORDER, plane_axes
from dld_cli.io.conventions.mesh import Polygons
from dld_cli.io.files.source import COPY_AGAIN


def line_order(points: Array, faces: Array | None, read_lines: Callable[[], Polygons | None]) -> dict[str, Array]:
    """The point data that keep the order, if any are needed. The lines of a mesh or of a 3-D shape are never read."""
    is_outline = (faces is None or not len(faces)) and plane_axes(points) is not None
    if not is_outline or (lines := read_lines()) is None:
        return {}
    if ((lines.corners < 0) | (lines.corners >= len(points))).any():
        raise DldError(f"has a line that refers to a point outside its {len(points)}", COPY_AGAIN)
    owners = np.repeat(np.arange(len(lines.sizes)), lines.sizes)
    rows = _walked(np.column_stack([lines.corners[:-1], lines.corners[1:]])[owners[:-1] == owners[1:]])
    if 2 * len(rows) <= len(points) or rows == list(range(len(points))):  # a few lines among points are no outline
        return {}
    places = np.full(len(points), -1, np.int32)
    places[rows] = np.arange(len(rows))
    return {LINE_ORDER: places}


def _walked(segments: Array) -> list[int]:
    """Each point once. An open line is followed from an end, and a loop from its first segment."""
    neighbours = defaultdict[int, list[int]](list)
    for one, other in segments.tolist():
        neighbours[one].append(other)
        neighbours[other].append(one)
    walked: dict[int, None] = {}
    for start in sorted(neighbours, key=lambda row: len(set(neighbours[row])) > 1):
        row: int | None = start
        while row is not None and row not in walked:
            walked[row] = None
            row = next((other for other in neighbours[row] if other not in walked), None)
    return list(walked)
