"""Closed contours as the voxels of a mask, at a resolution that keeps their volume."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.io.files.limits import check_limit

# Pixels across twice the area over the perimeter, which is a disc's radius and a ring's width.
_FEWEST_ACROSS, _MOST_ACROSS = 20, 100
# What a thin wall or scattered pieces may cost before their pixels grow, and the pixels that must be left across them.
_VOXELS, _RIM_PIXELS, _LEAST_ACROSS = 1 << 26, 1 << 19, 1.5
_HOLE = 0.9  # the share of a contour that must lie inside others for it to be a hole


class Slice(NamedTuple):
    """The (points, 2) contours of one ROI in one plane, and the layers that they fill."""

    contours: list[Array]
    is_xor: bool
    layers: slice


def rasterised(slices: Sequence[Slice], edges: Array) -> tuple[Array, Array, float]:
    """The voxels with an empty border, the centre of the first pixel, and the pixels' side."""
    contours = [contour for one in slices for contour in one.contours]
    points = np.vstack(contours)
    low, extent = points.min(axis=0), np.ptp(points, axis=0)
    perimeter = sum(np.linalg.norm(contour - np.roll(contour, 1, axis=0), axis=1).sum() for contour in contours)
    finest = max(perimeter / _RIM_PIXELS, math.sqrt(extent.prod() * len(edges) / _VOXELS))
    area, pixel = sum(map(_area, contours)), math.inf
    for _ in range(3):  # holes count as area until the contours have been filled once
        width = 2 * area / perimeter
        wanted = max(np.clip(np.median(np.diff(edges)) / 2, width / _MOST_ACROSS, width / _FEWEST_ACROSS), finest)
        if width < _LEAST_ACROSS * wanted:
            remedy = "Check it for stray points, take fewer ROIs with --label, or export it as a label map"
            raise DldError("has contours that are too thin for how long they are or how far apart they lie", remedy)
        if wanted > 0.7 * pixel:
            break
        pixel = float(wanted)
        voxels, count = _voxels(slices, low - pixel, pixel, (len(edges) - 1, *(extent[::-1] // pixel + 4).astype(int)))
        area = max(count, 1) * pixel**2
    return voxels, low - pixel, pixel


def _area(contour: Array) -> float:
    x, y = (contour - contour[0]).T
    return abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


def _voxels(slices: Sequence[Slice], origin: Array, pixel: float, shape: tuple[int, ...]) -> tuple[Array, int]:
    """Their union, and the sum of their pixels."""
    check_limit(math.prod(map(int, shape)), "voxels")
    voxels, count = np.zeros(shape, np.uint8), 0
    for contours, is_xor, layers in slices:
        plane = np.zeros(shape[1:], bool)
        for contour in sorted(contours, key=_area, reverse=True):
            box, inside = _filled((contour - origin) / pixel)
            if is_xor:
                plane[box] ^= inside
            else:
                plane[box][inside] = np.count_nonzero(plane[box] & inside) < _HOLE * np.count_nonzero(inside)
        voxels[layers] |= plane
        count += int(np.count_nonzero(plane))
    return voxels, count


def _filled(contour: Array) -> tuple[tuple[slice, slice], Array]:
    """The box of a contour, and the pixels in it that have an odd number of crossings on their left.

    The two sides of a keyhole's channel cancel exactly. scikit-image would fill them, and is far slower.
    """
    sides = np.stack([contour, np.roll(contour, 1, axis=0)], axis=1)
    starts, ends = np.where((sides[:, 0, 1] > sides[:, 1, 1])[:, None, None], sides[:, ::-1], sides).swapaxes(0, 1)
    counts = (np.ceil(ends[:, 1]) - np.ceil(starts[:, 1])).astype(np.intp)
    side = np.repeat(np.arange(len(contour)), counts)
    rows = np.ceil(starts[side, 1]) + np.arange(len(side)) - np.repeat(np.cumsum(counts) - counts, counts)
    across, up = (ends - starts)[side].T
    columns = np.ceil(starts[side, 0] + (rows - starts[side, 1]) * across / up)
    (left, bottom), (right, top) = contour.min(axis=0).astype(int), contour.max(axis=0).astype(int) + 2
    crossings = np.zeros((top - bottom, right - left), bool)
    np.logical_xor.at(crossings, (rows.astype(np.intp) - bottom, columns.astype(np.intp) - left), True)
    return (slice(bottom, top), slice(left, right)), np.logical_xor.accumulate(crossings, axis=1)
