"""A picture of one object, as its closed outline in pixels, with y upward from the bottom row."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, listed, warn
from dld_cli.core.geometry.grid_border import border_of
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.tracing import Figure, traced
from dld_cli.io.files.limits import check_limit
from dld_cli.io.files.options import current_options
from dld_cli.io.formats.silhouette.picture import Picture, read_picture
from dld_cli.io.formats.silhouette.threshold import thresholded

_SPECK = 0.01  # of the object's area: a smaller piece or hole is not worth a word


def read(path: Path) -> list[Shape]:
    options, picture = current_options(), read_picture(path)
    if options.label is None:
        heights, figure = thresholded(picture, options.level, options.inside, path)
    else:
        mask = _labelled(picture, options.label, path)
        heights, figure = mask - np.float32(0.5), Figure.of(mask)
    crossings = sum(np.count_nonzero(np.diff(figure.mask, axis=axis)) for axis in range(2))
    check_limit(int(crossings), "points on a picture's outline")
    _warn_of(figure, path)
    rows, columns = traced(figure.mask, heights).T
    return [Shape(np.column_stack([columns, len(heights) - 1 - rows]))]


def _labelled(picture: Picture, asked: Sequence[str], path: Path) -> Array:
    if picture.labels is None or not all(re.fullmatch("[-+]?[0-9]{1,18}", word) for word in asked):
        cause = "is a picture, in which --label can only be a shade of grey or a number in its palette"
        raise DldError(cause, "Leave --label out, or give --level")
    present = np.unique(picture.labels).tolist()
    absent = [word for word in asked if int(word) not in present]
    if len(absent) == len(asked):
        raise DldError(f"has no pixel with the label {listed(absent)}", f"Choose --label from {listed(present)}")
    if absent:
        warn(f"has no pixel with the label {listed(absent)}; its labels are {listed(present)}.", path)
    return np.isin(picture.labels, [int(word) for word in asked])


def _warn_of(figure: Figure, path: Path) -> None:
    if figure.runner_up > _SPECK * figure.area:
        warn("shows more than one object, such as a scale bar; only the largest is taken.", path)
    if figure.holes > _SPECK * figure.area:
        warn("its object has holes, which are filled: only the outer outline is taken.", path)
    if border_of(figure.mask).any():
        warn("its object touches the picture's edge, and the outline is closed along that.", path)
