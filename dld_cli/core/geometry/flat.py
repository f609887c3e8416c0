"""Outlines in a 3-D format: points with one coordinate that never changes."""

from dataclasses import replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.shape import Shape

# Point data: the place of each point along the lines of its file, where that is not its row. It is -1 for one on none.
LINE_ORDER = "line_order"
_THICKEST = 1e-5  # of its width, which leaves room for single precision


def plane_axes(points: Array) -> list[int] | None:
    """The two axes along which flat points vary. None for any others."""
    if points.shape[1] == 2 or not len(points):
        return [0, 1]
    sides = np.array([np.fmax.reduce(column) - np.fmin.reduce(column) for column in points.T])
    axes = np.flatnonzero(sides > _THICKEST * sides.max()).tolist()
    return axes if len(axes) == 2 else None


def as_outline(shape: Shape, dimension: int = 2) -> Shape:
    """In 2-D, if it is flat and no mesh, unless it is to meet a model of another `dimension`. Its rows stay."""
    axes = plane_axes(shape.points) if shape.faces is None and (shape.points.shape[1], dimension) == (3, 2) else None
    return shape if axes is None else replace(shape, points=np.ascontiguousarray(shape.points[:, axes]))


def along_lines(shape: Shape) -> Array:
    """The points of a shape with a `LINE_ORDER`, in that order."""
    places = shape.point_data[LINE_ORDER].reshape(len(shape), -1)[:, 0]
    rows = np.argsort(places, kind="stable")
    return shape.points[rows[places[rows] >= 0]]
