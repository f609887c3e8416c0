"""The largest object among a picture's pixels, and the line around it."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, label
from skimage.measure import find_contours

from dld_cli.core.arrays import Array

_CLEARANCE = 1e-3  # the least distance from the edge's shade, as a share of the greatest, so that no points coincide
_SMOOTHING = 2.0  # points along the line, which are about a pixel apart


@dataclass(frozen=True, eq=False)
class Figure:
    """The largest piece of a mask, with its `holes` filled. `runner_up` is the next largest. All count pixels."""

    mask: Array
    area: int
    holes: int
    runner_up: int

    @classmethod
    def of(cls, mask: Array) -> "Figure":
        """Pixels that touch at a corner are of one piece. The mask must have some."""
        pieces = label(_filled(mask), np.ones((3, 3)))[0]
        areas = np.bincount(pieces[pieces > 0])
        own = pieces == areas.argmax()
        runner_up, area = np.sort(areas)[-2:].tolist()
        return cls(own, area, area - int(np.count_nonzero(own & mask)), runner_up)


def traced(mask: Array, heights: Array) -> Array:
    """The rows and columns of a line around a `Figure`'s mask, anticlockwise as the picture is seen.

    It runs where `heights` are 0 between two pixels, less the pixels' steps, and closes along the picture's edge.
    """
    spans = np.array([np.flatnonzero(mask.any(axis=axis))[[0, -1]] for axis in (1, 0)])
    corner = np.maximum(spans[:, 0] - 1, 0)
    box = tuple(map(slice, corner, spans[:, 1] + 2))
    sizes = np.pad(np.abs(heights[box]), 1, "edge").astype(np.float64)
    sizes = np.maximum(sizes / (sizes.max() or 1), _CLEARANCE)
    field = np.where(np.pad(mask[box], 1), sizes, -sizes)
    (line,) = find_contours(field, 0, fully_connected="high", positive_orientation="high")
    return _smoothed(line[:-1]) + corner - 1


def _filled(mask: Array) -> Array:
    grounds = label(np.pad(~mask, 1, constant_values=True))[0]
    return grounds[1:-1, 1:-1] != grounds[0, 0]


def _smoothed(line: Array) -> Array:
    """Averaging shrinks, so the average of what it took is given back."""
    smooth = gaussian_filter1d(line, _SMOOTHING, axis=0, mode="wrap")
    return smooth + gaussian_filter1d(line - smooth, _SMOOTHING, axis=0, mode="wrap")
