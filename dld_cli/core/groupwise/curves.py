"""An outline as one line through its points."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.topology import edges_of
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.kernels.paths import untangle
from dld_cli.core.kernels.tiles import tile_order

TRACED = 2.0  # rows that step no farther than this many times the spacing, on average, were traced along the line
CLOSED = 2.0  # an outline whose ends lie within this many of its longer steps has no ends
MOST_CHAINED = 3000


def ordered(shape: Shape, points: Array) -> tuple[Array, bool]:
    """The points along the line, and whether it is closed. Neither its first point nor its direction means anything."""
    if shape.faces is not None:
        edges, uses = edges_of(shape.faces)
        rim = shape.points[np.unique(edges[uses == 1])]
        points = rim[np.isfinite(rim).all(axis=1)] if len(rim) else points
    points = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
    if len(points) < 5:
        raise DldError(f"has only {len(points)} different points", "Give an outline of 5 or more", shape.source)
    small = (points - points.mean(axis=0)) / np.ptp(points, axis=0).max()
    spacing = np.sqrt(Tree(small[tile_order(small)]).nearest(small, 3)[0][:, 1:]).mean()
    if _steps(small).mean() > TRACED * spacing:
        rows = np.lexsort(small.T)
        rows = rows[tile_order(small[rows])][:: -(-len(small) // MOST_CHAINED)]
        points = points[rows[_chained(small[rows])]]
    steps = _steps(np.vstack([points, points[:1]]))
    is_closed = bool(steps.max() <= CLOSED * np.quantile(steps, 0.95))
    if steps[-1] < steps.max() / CLOSED:  # the ends are in the middle of the rows
        points = np.roll(points, -1 - int(steps.argmax()), axis=0)
    return points, is_closed


def resampled(curve: Array, count: int, is_closed: bool) -> Array:
    """`count` points at even steps. An open line keeps its ends."""
    line = np.vstack([curve, curve[:1]]) if is_closed else curve
    along = np.concatenate([[0], np.cumsum(_steps(line))])
    return at_rows(line, np.interp(np.linspace(0, along[-1], count, endpoint=not is_closed), along, range(len(line))))


def at_rows(values: Array, rows: Array) -> Array:
    """Between rows, on the straight line."""
    return np.stack([np.interp(rows, np.arange(len(values)), column) for column in values.T], axis=1)


def _steps(line: Array) -> Array:
    return np.linalg.norm(np.diff(line, axis=0), axis=1)


def _chained(points: Array) -> Array:
    """An order in which the line is short and smooth: nearest point after nearest point, and then untangled."""
    order, left = np.zeros(len(points), np.int64), np.ones(len(points), bool)
    for place in range(1, len(points)):
        left[order[place - 1]] = False
        offsets = points - points[order[place - 1]]
        order[place] = np.where(left, np.vecdot(offsets, offsets), np.inf).argmin()
    untangle(points, order)
    return np.roll(order, -1 - int(_steps(points[np.append(order, order[0])]).argmax()))
