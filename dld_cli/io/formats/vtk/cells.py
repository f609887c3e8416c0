"""VTK's lists of cells, as triangles."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.io.conventions.mesh import Polygons
from dld_cli.io.files.source import COPY_AGAIN

_LINE, _POLYLINE, _TRIANGLE, _STRIP, _POLYGON, _PIXEL, _QUAD = 3, 4, 5, 6, 7, 8, 9


def from_ends(corners: Array, ends: Array) -> Polygons:
    """Cells from their corners end to end, and the place where each stops."""
    sizes = np.diff(ends, prepend=0)
    if (ends < 0).any() or (sizes < 0).any() or ends[-1:].sum() != len(corners):
        raise DldError("has cell offsets that do not match its connectivity", COPY_AGAIN)
    return Polygons(corners, sizes)


def from_counted(values: Array, count: int) -> Polygons:
    """`count` cells, each written as its size and then its corners."""
    if len(values) == 4 * count and (values[::4] == 3).all():
        return Polygons.from_rows(values.reshape(-1, 4)[:, 1:])
    starts, at, plain = [], 0, values.tolist()
    while at < len(plain) and plain[at] >= 0:
        starts.append(at)
        at += plain[at] + 1
    if at != len(plain) or len(starts) != count:
        raise DldError(f"has a list that is not the {count} cells it announces", COPY_AGAIN)
    return Polygons(np.delete(values, starts), values[starts])


def triangles(points: Array, polygons: Polygons | None, strips: Polygons | None) -> Array:
    for cells in (polygons, strips):
        if cells is not None and ((cells.corners < 0) | (cells.corners >= len(points))).any():
            raise DldError(f"has a cell that refers to a point outside 0 to {len(points) - 1}", COPY_AGAIN)
    none = np.empty((0, 3), np.int64)
    return np.concatenate([none, polygons.triangles(points) if polygons else none, strips.strips() if strips else none])


def surface_cells(cells: Polygons, types: Array) -> tuple[Polygons, Polygons]:
    """The polygons and the strips among the cells of an unstructured grid."""
    if len(types) != len(cells.sizes):
        raise DldError(f"has {len(types)} cell types for {len(cells.sizes)} cells", COPY_AGAIN)
    corners = cells.corners.copy()
    last = np.cumsum(cells.sizes)[(types == _PIXEL) & (cells.sizes == 4)] - 1  # a pixel's corners zigzag
    corners[last], corners[last - 1] = corners[last - 1], corners[last]
    cells = Polygons(corners, cells.sizes)
    return _only(cells, types, _TRIANGLE, _POLYGON, _PIXEL, _QUAD), _only(cells, types, _STRIP)


def line_cells(cells: Polygons, types: Array) -> Polygons:
    return _only(cells, types, _LINE, _POLYLINE)


def _only(cells: Polygons, types: Array, *kinds: int) -> Polygons:
    chosen = np.isin(types, kinds)
    return Polygons(cells.corners[np.repeat(chosen, cells.sizes)], cells.sizes[chosen])
