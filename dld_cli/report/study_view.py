"""How a study's mean shape is drawn: from which side, with which lines, and on which grid."""

from itertools import product

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.shape import longest_side
from dld_cli.core.stats.point_map import outward_normals
from dld_cli.core.stats.results import Study
from dld_cli.report.scene import LONGEST_LINK, links, simplified, widest_view

TURNS = np.radians(np.arange(0, 360, 20))  # about the upright axis
TILTS = np.radians([0, 30, -30, 60, -60])
MOST_TRIED_POINTS = 5000
JOINED = 0.9  # of an outline's steps, at least, are of like length
GENTLE = np.cos(np.radians(45))  # an outline turns by less at most of its points
MOST_GRID_POINTS = 500
GRID_CELLS, GRID_MARGIN = 20, 1.5  # along the shape's longest side, and beyond it


def opening_view(study: Study, weights: Array | None) -> Array:
    """The turn after which a surface shows most of the points' `weights`. Without any, it shows its broad side."""
    widest = widest_view(study.mean)
    if weights is None or not weights.any() or study.faces is None or len(widest) == 2:
        return widest
    points = study.mean @ widest
    normals = outward_normals(points, study.faces)
    rows, faces = simplified(points, study.faces, MOST_TRIED_POINTS)
    assert faces is not None
    cell = float(np.quantile(np.linalg.norm(points[rows[faces[:, 0]]] - points[rows[faces[:, 1]]], axis=1), 0.9))
    rows = np.union1d(rows, np.argsort(weights)[-MOST_TRIED_POINTS:])
    points, normals, weights = points[rows], normals[rows], weights[rows]

    def shown(view: Array) -> float:
        """A tilted shape is harder to recognise, so it must show more."""
        return float(weights * _is_in_front(points @ view, cell) @ np.abs(normals @ view[:, 2]) * view[1, 1] ** 0.5)

    return np.asarray(widest @ max((_view(turn, tilt) for tilt, turn in product(TILTS, TURNS)), key=shown))


def _view(turn: float, tilt: float) -> Array:
    right = np.array([np.cos(turn), 0, -np.sin(turn)])
    towards = np.array([np.sin(turn) * np.cos(tilt), np.sin(tilt), np.cos(turn) * np.cos(tilt)])
    return np.column_stack([right, np.cross(towards, right), towards])


def _is_in_front(points: Array, cell: float) -> Array:
    places = ((points[:, :2] - points[:, :2].min(axis=0)) / cell).astype(np.int64)
    cells = np.unique(places[:, 0] * (places[:, 1].max() + 1) + places[:, 1], return_inverse=True)[1]
    front = np.full(cells.max() + 1, -np.inf)
    np.maximum.at(front, cells, points[:, 2])
    return np.asarray(points[:, 2] >= front[cells] - cell)


def wireframe(study: Study) -> Array:
    """(L, 2) rows to join: the user's links, or else the sliders' curves, or else the steps of an outline."""
    if study.links is not None:
        return study.links
    if study.sliding and len(curves := study.sliding.sliders.curves):
        return np.unique(np.sort(np.vstack([curves[:, :2], curves[:, 1:]]), axis=1), axis=0)
    return _outline(study.mean)


def _outline(points: Array) -> Array:
    """None unless the points run in their order along a curve. Landmarks may come in any order."""
    rows, steps = links(points), np.diff(points, axis=0)
    lengths, nothing = np.linalg.norm(steps, axis=1), np.empty((0, 2), int)
    if len(rows) < JOINED * len(steps):
        return nothing
    if np.mean(np.vecdot(steps[1:], steps[:-1]) > GENTLE * lengths[1:] * lengths[:-1]) <= 0.5:
        return nothing
    lines: Array = np.column_stack([rows, rows + 1])
    if len(points) <= MOST_GRID_POINTS and _cross(points[lines[:, 0]], points[lines[:, 1]]):
        return nothing
    is_closed = np.linalg.norm(points[-1] - points[0]) <= LONGEST_LINK * np.median(lengths)
    return np.vstack([lines, [len(points) - 1, 0]]) if is_closed else lines


def _cross(starts: Array, ends: Array) -> bool:
    normals = (ends - starts)[:, None, ::-1] * (1, -1)
    parts = np.vecdot(normals, starts - starts[:, None]) * np.vecdot(normals, ends - starts[:, None]) < 0
    return bool(np.triu(parts & parts.T, 2).any())


def deformation_grid(mean: Array) -> tuple[Array, Array, Array] | None:
    """A grid's nodes and lines, and the (G, M) weights by which a thin-plate spline moves the nodes with the points.

    In 3-D the grid lies in the plane of the view, through the centre. Points on one line or plane have no spline.
    """
    from scipy.interpolate import RBFInterpolator

    dimension, step = mean.shape[1], longest_side(mean) / GRID_CELLS
    if len(mean) > MOST_GRID_POINTS or np.linalg.matrix_rank(mean - mean.mean(axis=0), 1e-4 * step) < dimension:
        return None
    low, high = mean.min(axis=0), mean.max(axis=0)
    counts = np.ceil((high - low)[:2] / step + 2 * GRID_MARGIN - 1e-6).astype(int) + 1
    places = np.indices(counts.tolist()).reshape(2, -1).T - (counts - 1) / 2
    nodes = np.pad((low + high)[:2] / 2 + step * places, ((0, 0), (0, dimension - 2)))
    numbers = np.arange(len(nodes)).reshape(counts)
    lines = np.vstack([np.column_stack([own[:-1].ravel(), own[1:].ravel()]) for own in (numbers, numbers.T)])
    kernel = "thin_plate_spline" if dimension == 2 else "linear"
    # The smoothing is only enough for two points at one place, as where curves meet.
    spline = RBFInterpolator(mean / step, np.eye(len(mean)), kernel=kernel, degree=1, smoothing=1e-8)
    return nodes, lines, spline(nodes / step)
