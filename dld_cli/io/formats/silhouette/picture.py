"""The pixels of one picture, the right way up. Pillow reads them."""

import struct
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import Image, ImageOps

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.io.files.limits import LIMITS, check_limit
from dld_cli.io.files.source import COPY_AGAIN

# Whatever the suffix. Pillow knows many more, and runs other programs for some.
_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "PPM", "WEBP")
_FAULTS = (OSError, ValueError, SyntaxError, EOFError, TypeError, LookupError, OverflowError, struct.error)
_LUMA = (0.299, 0.587, 0.114)
_SUBFILE_TYPE, _REDUCED = 254, 1  # the tag and the bit by which a TIFF marks a page as a preview
_MOST_PREVIEWS = 32


@dataclass(frozen=True, eq=False)
class Picture:
    """`channels` are one grey or three colours. `labels` are the greys or a palette's numbers, if it has either."""

    channels: list[Array]
    alpha: Array | None
    labels: Array | None

    def grey(self) -> Array:
        if len(self.channels) == 1:
            return self.channels[0].astype(np.float32)
        red, green, blue = (np.float32(share) * channel for share, channel in zip(_LUMA, self.channels, strict=True))
        return red + green + blue


def read_picture(path: Path) -> Picture:
    with path.open("rb") as file:  # given a path, Pillow maps a plain TIFF, and scrambles one that is stored turned
        return _decoded(file)


def _decoded(file: BinaryIO) -> Picture:
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(file, formats=_FORMATS) as image:
            check_limit(image.width * image.height, "pixels")
            if _has_more_pages(image):
                remedy = "Save each to its own file, or a stack of slices as a .nrrd or .nii.gz volume"
                raise DldError("holds several pages or frames", remedy)
            image.load()
            ImageOps.exif_transpose(image, in_place=True)
            return _picture(image)
    except DldError:
        raise
    except Image.DecompressionBombError:
        raise DldError(f"claims more than the limit of {LIMITS['pixels']:,} pixels", "Crop or shrink it") from None
    except _FAULTS:
        raise DldError("is cut short, damaged or not a picture that Pillow reads", COPY_AGAIN) from None


def _has_more_pages(image: Image.Image) -> bool:
    """A camera's JPEG may carry a preview or a map of depths, and a TIFF smaller copies."""
    if image.format != "TIFF":
        return image.format != "MPO" and getattr(image, "is_animated", False)
    for page in range(1, _MOST_PREVIEWS):
        try:
            image.seek(page)
        except EOFError:
            image.seek(0)
            return False
        if not image.getexif().get(_SUBFILE_TYPE, 0) & _REDUCED:
            break
    return True


def _picture(image: Image.Image) -> Picture:
    if image.mode.startswith(("I", "F")):  # more than eight bits, which a conversion would clip
        values = np.asarray(image)
        if not (is_known := np.isfinite(values)).all():
            values = np.where(is_known, values, values[is_known].min(initial=0))
        return Picture([values], None, values)
    labels = np.asarray(image).astype(np.uint8) if image.mode in ("1", "P") else None
    mode = ("L" if image.mode in ("1", "L", "LA") else "RGB") + "A" * image.has_transparency_data
    channels = [np.asarray(band) for band in (image if image.mode == mode else image.convert(mode)).split()]
    alpha = channels.pop() if image.has_transparency_data else None
    if all(np.array_equal(channels[0], other) for other in channels[1:]):
        return Picture(channels[:1], alpha, channels[0] if labels is None else labels)
    return Picture(channels, alpha, labels)
