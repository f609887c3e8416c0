"""How much of a grid's border a mask holds. The ground lies there, and an object seldom does."""

import numpy as np

from dld_cli.core.arrays import Array


def border_of(grid: Array) -> Array:
    """The values on each side of a picture or a volume."""
    return np.concatenate([np.moveaxis(grid, axis, 0)[[0, -1]].ravel() for axis in range(grid.ndim)])


def corners_of(grid: Array) -> Array:
    """An object that is cut short or cropped tightly may cover much of the border, but few of these."""
    return grid[np.ix_(*[[0, -1]] * grid.ndim)].ravel()
