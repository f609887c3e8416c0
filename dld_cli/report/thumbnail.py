"""A small and a large picture of a fit, cheap enough to make for every scan of a batch."""

from io import BytesIO
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.mesh import triangle_normals
from dld_cli.core.geometry.shape import Shape, longest_side
from dld_cli.core.register.details import UNMATCHED
from dld_cli.core.register.fit import Fit
from dld_cli.report import palette
from dld_cli.report.scene import SIDE_VIEW, links, scan_points, some, upright, within_reach

SIDE = 144  # pixels, twice what the table shows
FILL = 0.84  # the fit's share of the side; the rest shows the scan around it
MOST_SCAN_POINTS = 900  # more would hide the fit
MOST_FIT_POINTS = 6000
SHADES = 8  # of the fit, from far to near
VIEW_SIDE = 480  # of each panel of the large view
VIEW_SCAN_POINTS = 2500
SMALL_TRIANGLE = 6.0  # twice its area in pixels: a dot covers it
_SCAN, _UNEXPLAINED, _FIT, _UNSEEN = 1, 2, 3, 3 + SHADES  # places in the picture's palette


def thumbnail(target: Shape, fit: Fit) -> bytes:
    """A PNG of the scan over the fit, turned as the model is, so that a batch's pictures can be compared."""
    points, scan, colours = _placed(target, fit, MOST_SCAN_POINTS, SIDE)
    canvas = _fit_layer(points, fit.faces, SIDE)
    _stamp(canvas, scan, colours, 3 if len(scan) < 200 else 1)
    return _png(canvas)


def large_view(target: Shape, fit: Fit) -> bytes:
    """The same, large enough to judge by. A 3-D fit is seen from the front and from the side."""
    points, scan, colours = _placed(target, fit, VIEW_SCAN_POINTS, VIEW_SIDE, every_side=True)
    seen = np.ones(len(points), bool) if fit.details is None else fit.details.seen
    bases, panels = np.where(seen, _FIT, _UNSEEN), []
    for turn in (np.eye(3), SIDE_VIEW) if points.shape[1] == 3 else (np.eye(2),):
        own, dots = ((cloud - VIEW_SIDE / 2) @ turn + VIEW_SIDE / 2 for cloud in (points, scan))
        is_solid = fit.faces is not None and points.shape[1] == 3
        canvas = _lit_layer(own, fit.faces, bases) if is_solid else _fit_layer(own, fit.faces, VIEW_SIDE, bases)
        _stamp(canvas, dots, colours, 3 if len(scan) < 500 else 2 if len(scan) < 1500 else 1)
        _stamp(canvas, dots[colours == _UNEXPLAINED], colours[colours == _UNEXPLAINED], 2)
        panels.append(canvas)
    return _png(np.hstack(panels))


def _placed(target: Shape, fit: Fit, most: int, side: int, every_side: bool = False) -> tuple[Array, Array, Array]:
    """The fit and some of the scan in pixels, and the colours of the latter."""
    scan = scan_points(target, fit)
    rows = some(np.flatnonzero(np.isfinite(scan[:, 0])), most)
    rows = rows[within_reach(scan[rows], fit.points)]
    points, scan = upright(fit, scan[rows])
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    zoom = FILL * side / (longest_side(points if every_side else points[:, :2]) or 1.0)
    points, scan = (
        (cloud - middle) * zoom * np.array([1, -1, 1])[: len(middle)] + side / 2 for cloud in (points, scan)
    )
    stray = np.zeros(len(rows), bool) if fit.details is None else fit.details.target_match[rows] == UNMATCHED
    return points, scan, np.where(stray, _UNEXPLAINED, _SCAN)


def _fit_layer(points: Array, faces: Array | None, side: int, bases: Array | None = None) -> Array:
    """Dots, shaded by depth. `bases` gives each point's first colour."""
    image = Image.new("L", (side, side))
    pen, bases = ImageDraw.Draw(image), np.full(len(points), _FIT) if bases is None else bases
    for row in some(links(points), MOST_FIT_POINTS):
        pen.line(points[row : row + 2].ravel().tolist(), fill=int(bases[row]) + SHADES // 2, width=3)
    if faces is not None:
        faces = some(faces, MOST_FIT_POINTS)
        points, bases = np.vstack([points, points[faces].sum(axis=1) / 3]), np.append(bases, bases[faces[:, 0]])
    rows, canvas = some(np.arange(len(points)), 2 * MOST_FIT_POINTS), np.array(image)
    shades = np.full(len(rows), SHADES // 2)
    if points.shape[1] == 3:
        rows = rows[np.argsort(points[rows, 2], kind="stable")]
        shades = np.rint((points[rows, 2] - points[rows[0], 2]) / (np.ptp(points[:, 2]) or 1.0) * (SHADES - 1))
    _stamp(canvas, points[rows], bases[rows] + shades, 3 if side == SIDE else 5)
    return canvas


def _lit_layer(points: Array, faces: Any, bases: Array) -> Array:
    """The triangles from back to front: as polygons where they are large, and as dots, which is faster, where not."""
    corners, normals = points[faces], triangle_normals(points, faces)
    doubled = np.linalg.norm(normals, axis=1)
    colours = bases[faces[:, 0]] + np.rint(np.abs(normals[:, 2]) / (doubled + 1e-30) * (SHADES - 1)).astype(int)
    middles, image = corners.sum(axis=1) / 3, Image.new("L", (VIEW_SIDE, VIEW_SIDE))
    order = np.argsort(middles[:, 2], kind="stable")
    if np.quantile(doubled, 0.99) < SMALL_TRIANGLE:
        _stamp(canvas := np.array(image), middles[order], colours[order], 3)
        return canvas
    pen = ImageDraw.Draw(image)
    for outline, colour in zip(corners[order, :, :2].reshape(-1, 6).tolist(), colours[order].tolist(), strict=True):
        pen.polygon(outline, fill=colour)
    return np.array(image)


def _stamp(canvas: Array, points: Array, colours: Array, width: int) -> None:
    """A square for each point, later ones on top."""
    offsets = np.indices((width, width)).reshape(2, -1) - width // 2
    x, y = (np.floor(points[:, axis, None]).astype(int) + offsets[axis] for axis in (0, 1))
    inside = (x >= 0) & (x < canvas.shape[1]) & (y >= 0) & (y < len(canvas))
    canvas[y[inside], x[inside]] = np.broadcast_to(colours[:, None], x.shape)[inside]


def _png(canvas: Array) -> bytes:
    fit, unseen = (np.array(list(bytes.fromhex(colour[1:]))) for colour in (palette.FIT, palette.UNSEEN))
    steps = np.linspace(1.0, 0.35, SHADES)[:, None]
    shades = np.vstack([255 - steps * (255 - fit), 255 - 1.6 * steps * (255 - unseen)]).astype(np.uint8)
    image, file = Image.fromarray(canvas), BytesIO()
    image.putpalette(bytes.fromhex("ffffff" + palette.SCAN[1:] + palette.UNEXPLAINED[1:]) + shades.tobytes())
    image.save(file, "PNG")
    return file.getvalue()
