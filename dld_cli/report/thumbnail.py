"""A small picture of a fit, cheap enough to make for every scan of a batch."""

from io import BytesIO

import numpy as np
from PIL import Image, ImageDraw

from dld_cli.core.fit import Fit
from dld_cli.core.geometry.shape import Array, Shape, longest_side
from dld_cli.core.judge.details import UNMATCHED
from dld_cli.report import palette
from dld_cli.report.scene import links, scan_points, some, upright, within_reach

SIDE = 144  # pixels, twice what the table shows
FILL = 0.84  # the fit's share of the side; the rest shows the scan around it
MOST_SCAN_POINTS = 900  # more would hide the fit
MOST_FIT_POINTS = 6000
SHADES = 8  # of the fit, from far to near
_SCAN, _UNEXPLAINED, _FIT = 1, 2, 3  # places in the picture's palette


def thumbnail(target: Shape, fit: Fit) -> bytes:
    """A PNG of the scan over the fit, turned as the model is, so that a batch's pictures can be compared."""
    rows = some(np.arange(len(target)), MOST_SCAN_POINTS)
    rows = rows[within_reach(scan_points(target, fit)[rows], fit.points)]
    points, scan = upright(fit, scan_points(target, fit)[rows])
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    zoom = FILL * SIDE / (longest_side(points[:, :2]) or 1.0) * np.array([1, -1, 1])[: len(middle)]
    points, scan = ((cloud - middle) * zoom + SIDE / 2 for cloud in (points, scan))

    canvas = _fit_layer(points, fit.faces)
    stray = np.zeros(len(rows), bool) if fit.details is None else fit.details.target_match[rows] == UNMATCHED
    _stamp(canvas, scan, np.where(stray, _UNEXPLAINED, _SCAN), 3 if len(scan) < 200 else 1)

    image, file = Image.fromarray(canvas), BytesIO()
    image.putpalette(_palette())
    image.save(file, "PNG")
    return file.getvalue()


def _fit_layer(points: Array, faces: Array | None) -> Array:
    image = Image.new("L", (SIDE, SIDE))
    pen = ImageDraw.Draw(image)
    for row in some(links(points), MOST_FIT_POINTS):
        pen.line(points[row : row + 2].ravel().tolist(), fill=_FIT + SHADES // 2, width=3)
    if faces is not None:
        corners = points[some(faces, MOST_FIT_POINTS)]
        points = np.vstack([points, (corners[:, 0] + corners[:, 1] + corners[:, 2]) / 3])
    points, canvas = some(points, 2 * MOST_FIT_POINTS), np.array(image)
    shades = np.full(len(points), SHADES // 2)
    if points.shape[1] == 3:
        points = points[np.argsort(points[:, 2], kind="stable")]
        shades = np.rint((points[:, 2] - points[0, 2]) / (np.ptp(points[:, 2]) or 1.0) * (SHADES - 1))
    _stamp(canvas, points, _FIT + shades, 3)
    return canvas


def _stamp(canvas: Array, points: Array, colours: Array, width: int) -> None:
    """A square for each point, later ones on top."""
    offsets = np.indices((width, width)).reshape(2, -1) - width // 2
    x, y = (np.floor(points[:, axis, None]).astype(int) + offsets[axis] for axis in (0, 1))
    inside = (x >= 0) & (x < SIDE) & (y >= 0) & (y < SIDE)
    canvas[y[inside], x[inside]] = np.broadcast_to(colours[:, None], x.shape)[inside]


def _palette() -> bytes:
    fit = np.array(list(bytes.fromhex(palette.FIT[1:])))
    shades = 255 - np.linspace(1.0, 0.35, SHADES)[:, None] * (255 - fit)
    return bytes.fromhex("ffffff" + palette.SCAN[1:] + palette.UNEXPLAINED[1:]) + shades.astype(np.uint8).tobytes()
