"""What is drawn of a fit: few enough points, near the origin, and facing the viewer."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.flat import as_outline
from dld_cli.core.geometry.parts import Parts
from dld_cli.core.geometry.shape import Shape, longest_side
from dld_cli.core.geometry.similarity import mirror_matrix
from dld_cli.core.register.details import UNMATCHED
from dld_cli.core.register.fit import Fit

# More points make a larger file and a slower view, and hide the fit.
MOST_SCAN_POINTS = 20_000
MOST_MODEL_POINTS = 40_000
REACH = 1.5  # in sizes of the fit: scan points farther from its centre would shrink it to a speck
DEPTH_BIAS = (1.0, 1.0, 0.6)  # look along z, unless the shape is much thinner along another axis
ELONGATED = 1.4  # a shape this much wider than high is stood on end
SIDE_VIEW = np.array([[0.0, 0, 1], [0, 1, 0], [-1, 0, 0]])
TOP_QUANTILE = 0.95  # of the residuals, where the colours end
LONGEST_LINK = 2.5  # in median steps: consecutive points farther apart belong to different curves


@dataclass(frozen=True, eq=False)
class Scene:
    """In the target's units. `rows`, `residual` and `seen` go with `points`; `beyond` counts scan points left out."""

    points: Array
    faces: Array | None
    rows: Array
    residual: Array
    seen: Array
    top_residual: float
    explained: Array
    unexplained: Array
    beyond: int


def scene_of(target: Shape, fit: Fit) -> Scene:
    """Outlines keep the scan's coordinates. 3-D shapes are centred, since graphics cards work in float32."""
    if fit.details is None:
        raise ValueError("a picture of a fit needs register(..., details=True)")
    points, scan = fit.points, scan_points(target, fit)
    near = within_reach(scan, points)
    shown = some(np.flatnonzero(near), MOST_SCAN_POINTS)
    beyond = int(np.count_nonzero(np.isfinite(scan).all(axis=1) & ~near))
    scan, stray = scan[shown], fit.details.target_match[shown] == UNMATCHED
    if points.shape[1] == 3:
        points, scan = upright(fit, scan)
    rows, faces = simplified(points, fit.faces)
    residual, seen = fit.details.residual, fit.details.seen
    top = float(np.quantile(residual[seen], TOP_QUANTILE)) if seen.any() else 0.0
    top = max(top, 1e-6 * longest_side(points))
    return Scene(points[rows], faces, rows, residual[rows], seen[rows], top, scan[~stray], scan[stray], beyond)


def scan_points(target: Shape, fit: Fit) -> Array:
    """The target without the flat third column that a file may give an outline, and NaN for what the fit ignored."""
    points = as_outline(target, fit.points.shape[1]).points[:, : fit.points.shape[1]]
    if target.faces is None or fit.details is None or not (ignored := fit.details.target_match == UNMATCHED).any():
        return points
    from dld_cli.core.geometry.surfaces import kept_faces, with_faces

    ignored[with_faces(target, kept_faces(target))[1]] = False
    return np.where(ignored[:, None], np.nan, points)


def within_reach(scan: Array, points: Array) -> Array:
    """Which scan points belong in a picture of `points`. Missing ones do not."""
    return np.asarray((np.abs(scan - points.mean(axis=0)) <= REACH * longest_side(points)).all(axis=1))


def some(items: Array, most: int) -> Array:
    """At most `most` items, the same every time. A stride would beat against a scanner's grid."""
    if len(items) <= most:
        return items
    return items[np.sort(np.random.default_rng(0).choice(len(items), most, replace=False))]


def upright(fit: Fit, scan: Array) -> tuple[Array, Array]:
    """The fit and the scan about the fit's centre, turned as the model is, with its broad side to the front.

    A mirrored fit stands as any other does, with left and right exchanged.
    """
    centre, flip = fit.points.mean(axis=0), mirror_matrix(fit.points.shape[1], fit.mirrored)
    to_model = fit.rotation @ flip
    turn = to_model @ front_view((fit.points - centre) @ to_model) @ flip
    return (fit.points - centre) @ turn, (scan - centre) @ turn


def front_view(points: Array) -> Array:
    """The quarter turn after which `points @ turn` is best seen with x to the right and y up."""
    if points.shape[1] == 2:
        return np.eye(2)
    spread = points.std(axis=0)
    depth = int(np.argmin(spread * DEPTH_BIAS))
    first, last = np.delete(np.arange(3), depth)
    up = np.eye(3)[first if spread[first] > ELONGATED * spread[last] else last]
    towards = np.eye(3)[depth] * (-1 if depth == 1 else 1)
    return np.column_stack([np.cross(up, towards), up, towards])


def widest_view(points: Array) -> Array:
    """As `front_view`, for centred points that may lie at any slant: they are seen along their thinnest axis."""
    if points.shape[1] == 2:
        return np.eye(2)
    variances, axes = np.linalg.eigh(points.T @ points)
    usual = front_view(points)
    is_elongated = variances[2] > ELONGATED**2 * variances[1]
    up = axes[:, 2] if is_elongated else axes[:, 1 + np.abs(usual[:, 1] @ axes[:, 1:]).argmax()]
    up, towards = (axis if axis @ like >= 0 else -axis for axis, like in ((up, usual[:, 1]), (axes[:, 0], usual[:, 2])))
    return np.column_stack([np.cross(up, towards), up, towards])


def simplified(points: Array, faces: Array | None, most: int = MOST_MODEL_POINTS) -> tuple[Array, Array | None]:
    """The rows to draw and their faces. A large mesh keeps one vertex in each cell of a grid."""
    if faces is None or len(points) <= most:
        return some(np.arange(len(points)), most), faces
    unit, cells = (points - points.min(axis=0)) / longest_side(points), 400
    while True:
        keys = (unit * cells).astype(np.int64) @ (cells + 1) ** np.arange(points.shape[1])
        _, rows, merged = np.unique(keys, return_index=True, return_inverse=True)
        if len(rows) <= most:
            faces = merged[faces]
            return rows, faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
        cells = int(cells * 0.9)


def part_data(parts: Parts | None, rows: Array) -> dict[str, Any] | None:
    """The parts of the rows that are drawn, for a page."""
    return None if parts is None else {"names": parts.names, "labels": parts.labels[rows]}


def links(points: Array) -> Array:
    """The rows that a line joins to the next row, where a 2-D shape's points run along curves."""
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    if points.shape[1] != 2 or len(steps) == 0 or np.median(steps) > 0.2 * longest_side(points):
        return np.empty(0, dtype=np.int64)
    return np.flatnonzero(steps <= LONGEST_LINK * np.median(steps))
