"""An outline as one line through its points."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import OUTLINES
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.flat import LINE_ORDER, along_lines
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.topology import edges_of
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.kernels.paths import untangle
from dld_cli.core.kernels.tiles import tile_order


def ordered(shape: Shape, points: Array) -> tuple[Array, bool]:
    """The points along the line, and whether it is closed. Neither its first point nor its direction means anything."""
    if shape.faces is not None:
        edges, uses = edges_of(shape.faces)
        rim = shape.points[np.unique(edges[uses == 1])]
        points = rim[np.isfinite(rim).all(axis=1)] if len(rim) else points
    elif LINE_ORDER in shape.point_data:
        line = along_lines(shape)
        points = line[np.isfinite(line).all(axis=1)]
    points = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
    if len(points) < 5:
        raise DldError(f"has only {len(points)} different points", "Give an outline of 5 or more", shape.source)
    small = (points - points.mean(axis=0)) / np.ptp(points, axis=0).max()
    spacing = np.sqrt(Tree(small[tile_order(small)]).nearest(small, 3)[0][:, 1:]).mean()
    if _steps(small).mean() > OUTLINES.traced * spacing:
        rows = np.lexsort(small.T)
        rows = rows[tile_order(small[rows])][:: -(-len(small) // OUTLINES.most_chained)]
        points = points[rows[_chained(small[rows], spacing * len(small) / len(rows))]]
    steps = _steps(np.vstack([points, points[:1]]))
    is_closed = bool(steps.max() <= OUTLINES.closed * np.quantile(steps, 0.95))
    if steps[-1] < steps.max() / OUTLINES.closed:  # the ends are in the middle of the rows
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


def _chained(points: Array, spacing: float) -> Array:
    """Rows in an order that makes the line short and smooth: the shortest links first, and then untangled.

    Points that the near links leave stranded are dropped, or they would be hung on the line's ends.
    """
    reach = OUTLINES.longest_link * spacing
    squares, near = Tree(points).nearest(points, 7)
    links = np.stack([np.repeat(np.arange(len(points)), near.shape[1]), near.ravel()], axis=1)
    links = links[np.argsort(squares.ravel(), kind="stable")[: np.count_nonzero(squares < reach**2)]]
    pieces = sorted(map(np.array, _joined(len(points), links)), key=len)
    order = pieces.pop()
    pieces = [piece for piece in pieces if len(piece) >= OUTLINES.stranded * len(points)]
    while pieces:
        tree = Tree(points[order])
        nearest = np.argmin([tree.nearest(points[piece])[0].min() for piece in pieces])
        order = _spliced(points, order, pieces.pop(nearest), reach)
    untangle(points, order)
    return order


def _spliced(points: Array, order: Array, piece: Array, reach: float) -> Array:
    """The line with the piece put in where it adds least. A loop, left where the line crosses itself, opens there."""
    line = points[order]
    if np.linalg.norm(points[piece[0]] - points[piece[-1]]) < reach:
        piece = np.roll(piece, -int(Tree(line).nearest(points[piece])[0].argmin()))
    first, last = (np.linalg.norm(line - points[end], axis=1) for end in piece[[0, -1]])
    added = [np.append(0, a) + np.append(b, 0) - np.pad(_steps(line), 1) for a, b in ((first, last), (last, first))]
    backwards, place = divmod(int(np.argmin(added)), len(order) + 1)
    return np.insert(order, place, piece[:: -1 if backwards else 1])


def _joined(count: int, links: Array) -> list[list[int]]:
    """Take each link in turn that joins the ends of two pieces."""
    by_end = {row: [row] for row in range(count)}
    for here, there in links.tolist():
        first, second = by_end.get(here), by_end.get(there)
        if first and second and first is not second:
            piece = first[:: 1 if first[-1] == here else -1] + second[:: 1 if second[0] == there else -1]
            del by_end[here], by_end[there]
            by_end[piece[0]] = by_end[piece[-1]] = piece
    return [piece for end, piece in by_end.items() if end == piece[0]]


def length_of(line: Array) -> float:
    return float(_steps(line).sum())
