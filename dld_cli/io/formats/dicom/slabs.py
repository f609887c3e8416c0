"""Slices at any heights as slabs, and slabs as the layers of one mask."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dld_cli.core.arrays import Array

ROUNDING = 0.05  # how far a slice may lie from its place, as a share of the spacing
FAR = 3.2  # a gap of over three spacings is never taken for an uneven one

_RUN = 3  # so many like gaps in a row are a spacing, and not slices that were left out


def distinct(heights: Array, tolerance: float) -> tuple[Array, Array]:
    """The slices' heights in rising order, and the slice of each height."""
    order = np.argsort(heights, kind="stable")
    slices = np.empty(len(heights), np.intp)
    slices[order] = np.cumsum(np.diff(heights[order], prepend=heights[order[0]]) > tolerance)
    return np.bincount(slices, heights) / np.bincount(slices), slices


def common_step(gaps: Array, about: float) -> float | None:
    """The step near `about` of which every gap is a multiple, if there is one."""
    if not about > 0 or gaps.min() < (1 - ROUNDING) * about:
        return None
    counts = np.rint(gaps / about)
    shortest = counts == counts.min()
    counts = np.rint(gaps / (gaps[shortest].mean() / counts.min()))
    step = float(gaps.sum() / counts.sum())
    return step if max(abs(step - about), np.abs(gaps - counts * step).max()) <= ROUNDING * step else None


def spacings(gaps: Array, step: float | None = None) -> Array:
    """The spacing of the scan at each gap: the gap itself, unless slices seem to have been left out there."""
    runs = sliding_window_view(gaps, min(_RUN, len(gaps)))
    least = runs.min(axis=1)
    step = step or common_step(gaps, gaps.min())
    if step:
        least = np.where((runs.max(axis=1) <= (1 + ROUNDING) * least) & (len(gaps) > 1), least, step)
    usual = sliding_window_view(np.pad(least, runs.shape[1] - 1), runs.shape[1]).max(axis=1)
    ratios = gaps / usual
    is_multiple = (ratios > 1.5) & (np.abs(ratios - np.rint(ratios)) <= 2 * ROUNDING)
    return np.where(is_multiple | (ratios > FAR), usual, gaps)


def thicknesses(steps: Array) -> Array:
    """For each slice, the lesser of the spacings on its two sides."""
    return np.minimum(np.append(steps[0], steps), np.append(steps, steps[-1]))


def slabs_around(heights: Array, thickness: Array, is_open: Array) -> Array:
    """(slices, 2) bottoms and tops. A slab reaches half way to the next, or half its thickness into an open gap."""
    middles = (heights[:-1] + heights[1:]) / 2
    slabs = heights[:, None] + thickness[:, None] * [-0.5, 0.5]
    slabs[1:, 0] = np.where(is_open, np.maximum(slabs[1:, 0], middles), middles)
    slabs[:-1, 1] = np.where(is_open, np.minimum(slabs[:-1, 1], middles), middles)
    return slabs


def layered(slabs: Array) -> tuple[Array, Array]:
    """The heights between layers, and for each slab its first layer and the one after its last.

    Every slab has an empty layer of its own thickness where it ends. The rest of a gap is one layer, however long.
    """
    edges, spans = distinct(slabs.ravel(), 2 * ROUNDING * np.diff(slabs).min())
    spans = spans.reshape(-1, 2)
    depths = np.bincount(spans[:, 0], minlength=len(edges)) - np.bincount(spans[:, 1], minlength=len(edges))
    sizes = np.diff(edges)
    margins = [edges[0] - sizes[0], edges[-1] + sizes[-1]]
    for gap in np.flatnonzero(np.cumsum(depths)[:-1] == 0):
        if sizes[gap] > (1 + ROUNDING) * (sizes[gap - 1] + sizes[gap + 1]):
            margins += [edges[gap] + sizes[gap - 1], edges[gap + 1] - sizes[gap + 1]]
        elif sizes[gap] > 1.5 * min(sizes[gap - 1], sizes[gap + 1]):
            margins.append(edges[gap] + sizes[gap] / 2)
    padded = np.sort(np.append(edges, margins))
    return padded, np.searchsorted(padded, edges[spans])
