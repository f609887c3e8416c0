"""Which pixels are the object: those that differ from a plain ground, unless `--level` or `--inside` say."""

from pathlib import Path

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter
from skimage.filters import threshold_otsu

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.grid_border import border_of, corners_of
from dld_cli.core.geometry.tracing import Figure
from dld_cli.io.formats.silhouette.picture import Picture

_UNCLEAR = "shows no clear object on a plain ground"
_REMEDY = "Give a silhouette, or the shade at the object's edge with --level and its side with --inside"
_MOST_BORDER = 0.4  # that an object may hold, by `_border_share`
_LEAST_CLEAR = 0.02  # of the pixels: where fewer are transparent, as at rounded corners, they are no ground
_LEAST_SHARE = 0.25  # of all that differs from the ground, which the object must be
_FEWEST_PIXELS = 9
_MOST_TOUCHES = 12  # places where an object may meet the border. A pattern that runs on beyond it has more
_FEW_SHADES = 16  # as a picture of labels has
_BLUR = 7  # pixels across which an edge may be soft, or ring as in a JPEG
# A pixel is off the ground's shade if it is this share of the way to the level. Few of the ground's may be so,
# and a patch of them is worth a word once it is this share of the object.
_OFF, _MOST_OFF, _PATCH = 0.4, 0.1, 0.05
_FRAMED, _FULL = 0.8, 0.98  # what lies in a frame spans this much of the picture, and fills this much of its box


def thresholded(picture: Picture, level: float | None, side: str | None, path: Path) -> tuple[Array, Figure]:
    """How far each pixel is on the object's side of its edge, and the object."""
    is_told = level is not None or side is not None
    values = _shades(picture, level, side) if is_told else _contrasts(picture)
    low, high = float(values.min()), float(values.max())
    if low == high:
        raise DldError("is blank: every pixel is the same", "Check that the silhouette was saved")
    if level is not None and not low < level <= high:
        raise DldError(f"has shades from {low:g} to {high:g}, so no edge at {level:g}", "Give a --level between them")
    values -= _middle(values) if level is None else level
    sign = 1 if (side or _side_off_the_border(values >= 0)) == "above" else -1
    mask = (values >= 0) == (sign > 0)
    values *= sign
    if level is not None:
        return values, Figure.of(mask)
    return _judged(values, mask, is_told, path)


def _shades(picture: Picture, level: float | None, side: str | None) -> Array:
    """The greys, over white or black where they are transparent, so that the object stands out."""
    grey = picture.grey()
    if picture.alpha is None or not picture.alpha.any():
        return grey
    is_dark = side == "below" if side else np.median(grey[picture.alpha > 0]) < level
    ground = 255 if is_dark else 0
    return ground + (grey - ground) * (picture.alpha / np.float32(255))


def _contrasts(picture: Picture) -> Array:
    """The opacity, if the ground is transparent, and otherwise how far each colour is from the border's."""
    if picture.alpha is not None:
        is_clear = picture.alpha < picture.alpha.max() / 2
        if is_clear.mean() > _LEAST_CLEAR and _border_share(is_clear) >= 0.5:
            return picture.alpha.astype(np.float32)
    squares = np.zeros(picture.channels[0].shape, np.float32)
    for channel in picture.channels:
        squares += np.square(channel - np.float32(np.quantile(border_of(channel), 0.5, method="lower")))
    return np.sqrt(squares, out=squares)


def _middle(values: Array) -> float:
    """Half way between the usual values of Otsu's two classes, which is where a soft edge lies."""
    is_high = values > threshold_otsu(values)
    return float(np.median(values[is_high]) + np.median(values[~is_high])) / 2


def _border_share(mask: Array) -> float:
    return float(border_of(mask).mean() + corners_of(mask).mean()) / 2


def _side_off_the_border(is_above: Array) -> str:
    share = _border_share(is_above)
    if _MOST_BORDER < share < 1 - _MOST_BORDER:
        raise DldError(f"{_UNCLEAR}: its border is of two shades", _REMEDY)
    return "below" if share > 0.5 else "above"


def _judged(heights: Array, mask: Array, is_told: bool, path: Path) -> tuple[Array, Figure]:
    """The object at a level that was found, not given."""
    ground = np.median(heights[~mask])
    if _has_lesser_labels(heights, mask, ground):
        mask = heights > ground
        heights, ground = mask - np.float32(0.5), np.float32(-0.5)
    figure = Figure.of(mask)
    is_ground = ~maximum_filter(figure.mask | minimum_filter(mask, 3), _BLUR + 2)
    is_off = is_ground & (np.abs(heights - ground) > _OFF * abs(ground))
    patches = int(minimum_filter(is_off, 3).sum())
    is_plain = np.count_nonzero(is_off) <= _MOST_OFF * np.count_nonzero(is_ground)
    stands_out = figure.area >= max(_LEAST_SHARE * int(mask.sum()), patches, _FEWEST_PIXELS)
    is_pattern = np.count_nonzero(np.diff(border_of(figure.mask))) > 2 * _MOST_TOUCHES
    if is_pattern or not (is_plain and stands_out):
        raise DldError(_UNCLEAR, _REMEDY)
    if not is_told and _is_frame(figure):
        raise DldError("has a frame, whose outline would be taken for the object's", "Crop it off, or give --inside")
    if patches > _PATCH * figure.area:
        warn("has a fainter patch, such as a shadow, which is left out. To take it, give --level.", path)
    return heights, figure


def _has_lesser_labels(heights: Array, mask: Array, ground: Array) -> bool:
    """Whether it is of a few flat shades, and one of them was taken for the ground. As in a volume, they all count."""
    is_flat = (border_of(heights) == ground).mean() > 1 - _MOST_BORDER and len(np.unique(heights)) <= _FEW_SHADES
    return bool(is_flat and minimum_filter(~mask & (heights > ground), _BLUR).any())


def _is_frame(figure: Figure) -> bool:
    spans = np.array([figure.mask.any(axis=axis).sum() for axis in (1, 0)])
    is_box = figure.area > _FULL * spans.prod() and (spans > _FRAMED * np.array(figure.mask.shape)).all()
    return bool(is_box and figure.holes > (1 - _FULL) * figure.area)
