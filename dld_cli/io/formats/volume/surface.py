"""Which voxels are inside, by `--label` or `--level`, and the surface around them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, UsageError, listed, warn
from dld_cli.core.geometry.grid_border import border_of, corners_of
from dld_cli.core.geometry.isosurface import level_surface, mask_surface
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.files.limits import check_limit
from dld_cli.io.files.options import current_options
from dld_cli.io.formats.volume.choice import labels_meant
from dld_cli.io.formats.volume.grid import Grid, placement
from dld_cli.io.formats.volume.grid_ends import grid_ends

_SAY_LEVEL = "Give the surface's intensity with --level, or the labels to take with --label"
_ROUNDING = 0.01  # how far a label strays from a whole number once it is stored scaled
# Labels are few, or else lie in patches. Intensities are many, and more than this share differ from their neighbour.
_FEW_LABELS, _MOST_CHANGES = 16, 0.5
# The least distance from the level, as a share of the range, so that no two points of the surface coincide.
_CLEARANCE = 1e-4
# The ground has this much of the border and of its eight corners, even where the grid cuts the object.
_GROUND_SHARE, _GROUND_CORNERS = 0.75, 7


@dataclass
class _Census:
    """The values seen so far, and how often one that is not 0 differs from the one before it."""

    values: set[float] = field(default_factory=set)
    filled: int = 0
    changes: int = 0

    def add(self, labels: Array) -> None:
        firsts = np.concatenate([labels[:1], labels[1:][labels[1:] != labels[:-1]]])
        if len(self.values) < 1 << 16:
            self.values.update(np.unique(firsts).tolist())
        self.filled += int(np.count_nonzero(labels))
        self.changes += int(np.count_nonzero(firsts))

    def check_labels(self) -> None:
        restless = len(self.values) > _FEW_LABELS and self.changes > _MOST_CHANGES * self.filled
        if restless or min(self.values) < 0 or (0 not in self.values and len(self.values) > 1):
            cause = f"has values from {min(self.values):g} to {max(self.values):g} that are not labels on a ground of 0"
            raise DldError(cause, _SAY_LEVEL)


def surface_of(grid: Grid, source: str) -> Shape:
    options = current_options()
    if options.level is None:
        if options.inside is not None:
            raise UsageError("has no --level for --inside to take a side of", "Give --level too, or leave --inside out")
        inside, corner = _cropped(_labelled(grid, options.label, source))
    else:
        heights = _heights(grid, options.level, options.inside, source)
        inside, corner = _cropped(heights > 0)
    crossings = sum(np.count_nonzero(np.diff(inside, axis=axis)) for axis in range(3))
    check_limit(int(crossings), "points on a volume's surface")
    affine = grid.affine @ placement(np.eye(3)[::-1], corner[::-1])  # the arrays have the fastest axis last
    if options.level is None or _is_mask(heights):
        surface = mask_surface(inside, affine)
    else:
        surface = level_surface(_closed(heights, corner, inside.shape), affine)
    voxel = float(np.linalg.norm(affine[:3, :3], axis=0).max())
    return replace(surface, voxel=voxel, grid_ends=grid_ends(inside, corner, grid.size[::-1], affine))


def _labelled(grid: Grid, asked: Sequence[str] | None, source: str) -> Array:
    wanted = None if asked is None else labels_meant(grid, asked)
    inside, census, start = np.zeros(math.prod(grid.size), bool), _Census(), 0
    for block in grid.blocks():
        for layer, labels in enumerate(_whole(block).T):
            census.add(labels)
            if wanted is None:
                inside[start : start + len(block)] |= labels != 0
            for value in (value for place, value in wanted or () if place in (None, layer)):
                inside[start : start + len(block)] |= labels == value
        start += len(block)
    if wanted is None:
        census.check_labels()
    absent = _label_list(grid, [value for _, value in wanted or () if value not in census.values])
    present = _label_list(grid, sorted(census.values - {0}))
    if not inside.any():
        if asked is None or not present:
            raise DldError("is empty: every voxel is 0", "Check that the segmentation was saved")
        raise DldError(f"has no voxel with the label {','.join(asked)}", f"Choose --label from {present}")
    if absent:
        warn(f"has no voxel with the label {absent}; its labels are {present}.", source)
    mask = inside.reshape(grid.size[::-1])
    takes_zero = any(value == 0 for _, value in wanted or ())
    if 0 in census.values and not takes_zero and _is_ground(border_of(mask), corners_of(mask)) and not mask.all():
        warn("its mask fills the grid's border, so the shape is a box. If the object is 0, pass --label 0.", source)
    return mask


def _label_list(grid: Grid, values: Sequence[float]) -> str:
    names: dict[float, str] = {one.value: f" ({one.name})" for one in grid.segments if grid.layers == 1}
    return listed(f"{value:.0f}{names.get(value, '')}" for value in values)


def _is_ground(border: Array, corners: Array) -> bool:
    return bool(border.mean() >= _GROUND_SHARE and corners.sum() >= _GROUND_CORNERS)


def labels_in(grid: Grid) -> list[tuple[int, int]]:
    """The layer and the value of each label that has voxels."""
    layers = [_Census() for _ in range(grid.layers)]
    for block in grid.blocks():
        for census, labels in zip(layers, _whole(block).T, strict=True):
            census.add(labels)
    for census in layers:
        census.check_labels()
    return [(layer, int(value)) for layer, census in enumerate(layers) for value in sorted(census.values - {0})]


def _whole(values: Array) -> Array:
    """Labels that were stored as real numbers. NaN is the ground."""
    if values.dtype.kind != "f":
        return values
    values = np.where(np.isnan(values), 0, values)
    labels = np.rint(values)
    if (odd := ~(np.abs(values - labels) <= _ROUNDING)).any():
        raise DldError(
            f"has the value {values[odd][0]:g}, which is no label", "Give the surface's intensity with --level"
        )
    return labels


def _heights(grid: Grid, level: float, side: str | None, source: str) -> Array:
    """How far each voxel is from the level: more than 0 in the object, and less outside it or for NaN.

    The level itself counts as above.
    """
    heights, start = np.empty(math.prod(grid.size), np.float32), 0
    low, high = math.inf, -math.inf
    for block in grid.blocks():
        values = heights[start : start + len(block)] = block.max(axis=1).astype(np.float64) - level
        known = values[np.isfinite(values)]
        low, high, start = known.min(initial=low), known.max(initial=high), start + len(block)
    if not low < 0 <= high:
        cause = f"has values from {low + level:g} to {high + level:g}, so no surface at {level:g}"
        raise DldError(cause, "Give a --level between them")
    planes: Array = heights.reshape(grid.size[::-1])
    sign, outside = (1, low) if (side or _side_off_the_border(planes, source)) == "above" else (-1, high)
    for plane in planes:
        scaled = np.nan_to_num(np.clip(plane, low, high) / (high - low), nan=outside / (high - low))
        plane[:] = sign * np.where(scaled < 0, np.minimum(scaled, -_CLEARANCE), np.maximum(scaled, _CLEARANCE))
    return planes


def _side_off_the_border(heights: Array, source: str) -> str:
    border, corners = border_of(heights) >= 0, corners_of(heights) >= 0
    if _is_ground(border, corners):
        warn("its border is above --level, so the object is taken to be below. Say which with --inside.", source)
        return "below"
    if border.mean() > 0.5 and corners.mean() > 0.5:
        warn("the object is taken to be above --level, though most of the border is. Say which with --inside.", source)
    return "above"


def _is_mask(heights: Array) -> bool:
    """With two values, nothing tells where between two voxels the surface lies."""
    low, high = heights.min(), heights.max()
    return all(((plane == low) | (plane == high)).all() for plane in heights)


def _cropped(inside: Array) -> tuple[Array, Array]:
    """The box around what is inside with an empty border, and the index of its first corner."""
    spans = [np.flatnonzero(inside.any(axis=others))[[0, -1]] for others in ((1, 2), (0, 2), (0, 1))]
    box = tuple(slice(first, last + 1) for first, last in spans)
    return np.pad(inside[box], 1), np.array(spans)[:, 0] - 1


def _closed(heights: Array, corner: Array, size: tuple[int, ...]) -> Array:
    """The same box of heights. Where it leaves the grid, the surface closes half a voxel out."""
    places = (
        np.clip(np.arange(count) + first, 0, end - 1)
        for count, first, end in zip(size, corner, heights.shape, strict=True)
    )
    box = heights[np.ix_(*places)]
    for axis in range(3):
        layers = np.moveaxis(box, axis, 0)
        layers[[0, -1]] = -np.abs(layers[[0, -1]])
    return box
