"""Triangles for polygons that are not convex. A polygon that is not flat is judged as seen along its mean normal."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError

FOLD = 1e-4  # of a polygon's area: less than this, turned over, comes from rounding the corners along a straight side
MOST_CORNERS = 10_000  # of a concave polygon, which takes their square in time
BLOCK = 1 << 14  # corners that are looked at together, so that they stay in the cache
Rim = dict[tuple[int, int], bool]  # the sides around some ears, and for each whether an ear was cut off along it


def without_folds(fans: Array, corners: Array, sizes: Array, points: Array) -> Array:
    """The `fans` of polygons, in which those that fold over are replaced by as many other triangles.

    `corners` has the polygons end to end. One that crosses itself has no right triangles, and keeps its fan.
    """
    if not len(points):
        return fans
    axes = np.zeros((3, len(points)))
    axes[: points.shape[1]] = points.T
    counts = np.maximum(sizes - 2, 0)
    first_corners, first_faces = np.cumsum(sizes) - sizes, np.cumsum(counts) - counts
    for size in (np.flatnonzero(np.bincount(sizes)[4:]) + 4).tolist():
        alike, step = np.flatnonzero(sizes == size), max(BLOCK // size, 1)
        for start in range(0, len(alike), step):
            chosen = alike[start : start + step]
            rings = corners.take(first_corners[chosen] + np.arange(size)[:, None])
            with np.errstate(all="ignore"):
                folded, triangles = _unfolded(axes.take(rings, axis=1, mode="clip"))
            rows = first_faces[chosen[folded], None] + np.arange(size - 2)
            fans[rows] = rings[triangles, folded[:, None, None]]
    return fans


def _unfolded(places: Array) -> tuple[Array, Array]:
    """Of P polygons with n corners, as (3, n, P): those whose fans fold, and for each (n - 2, 3) of its corners."""
    spokes = places[:, 1:] - places[:, :1]
    (x, y, z), (u, v, w) = spokes[:, :-1], spokes[:, 1:]
    areas = np.array([y * w - z * v, z * u - x * w, x * v - y * u])
    normals = areas.sum(axis=1)
    folded = np.flatnonzero(_folds(np.einsum("dtp,dp->tp", areas, normals)))
    if not len(folded):
        return folded, np.empty((0, places.shape[1] - 2, 3), np.int64)
    if places.shape[1] > MOST_CORNERS:
        cause = f"has a concave polygon of {places.shape[1]} corners, and over {MOST_CORNERS} cannot be split"
        raise DldError(cause, "Export the mesh as triangles")
    flat = _flattened((places[:, :, folded] - places[:, :1, folded]).T, normals[:, folded].T)
    triangles = _by_ears(flat)
    first, second, third = flat[np.arange(len(flat))[:, None, None], triangles].T
    is_mended = ~_folds(_turn(first, second, third))
    return folded[is_mended], triangles[is_mended]


def _folds(areas: Array) -> Array:
    """From the signed areas (T, P) of each polygon's triangles."""
    return np.asarray(np.minimum(areas, 0).sum(axis=0) < -FOLD * np.abs(areas.sum(axis=0)))


def _flattened(places: Array, normals: Array) -> Array:
    """(P, n, 3) corners as (P, n) complex numbers, which run anticlockwise."""
    normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    across = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
    return np.asarray(np.einsum("pnd,pd->pn", places, across + 1j * np.cross(normals, across)))


def _turn(first: Array, second: Array, third: Array) -> Array:
    """Twice the signed area."""
    return np.asarray((np.conj(second - first) * (third - first)).imag)


def _by_ears(flat: Array) -> Array:
    """Cut the best ear off every polygon, until a triangle is left of each."""
    count, size = flat.shape
    every, left = np.arange(count), flat.copy()
    before, after = (np.tile(np.roll(np.arange(size), step), (count, 1)) for step in (1, -1))

    def ear(tips: Array) -> Array:
        return np.column_stack([before[every, tips], tips, after[every, tips]])

    def merit(tips: Array) -> Array:
        return _merit(flat[every[:, None], ear(tips)], left)

    merits = np.column_stack([merit(np.full(count, tip)) for tip in range(size)])
    triangles = []
    for _ in range(size - 2):
        triangles.append(ear(merits.argmax(axis=1)))
        first, tips, last = triangles[-1].T
        after[every, first], before[every, last] = last, first
        left[every, tips], merits[every, tips] = np.nan, -np.inf
        merits[every, first], merits[every, last] = merit(first), merit(last)
    return np.stack(triangles, axis=1)


def _merit(ears: Array, corners: Array) -> Array:
    """Above 0 for an ear, and higher for a stout one. Of the rest, the thinnest does the least harm.

    A corner on an ear's side spoils it, but not one on its own corners, as where a slit leads to a hole.
    """
    first, tip, last = ears.T[:, :, None]
    area = _turn(first, tip, last)
    inside = (corners != first) & (corners != tip) & (corners != last)
    for start, end in ((first, tip), (tip, last), (last, first)):
        inside &= _turn(start, end, corners) >= -1e-9 * area
    stoutness = np.nan_to_num(area[:, 0] / np.sum(np.abs(ears - ears[:, [1, 2, 0]]) ** 2, axis=1))
    return np.where(inside.any(axis=1), -np.abs(stoutness), stoutness)


def split_alike(faces: Array, others: Array) -> bool:
    """Whether these are the same triangles, or the same polygons in the same order, split by fans or by ears.

    Meshes in correspondence differ so where a polygon is concave in only some of them.
    """
    if faces.shape != others.shape:
        return False
    rows = np.flatnonzero((faces != others).any(axis=1))
    if len(rows) and np.array_equal(faces[rows], others[rows, ::-1]):
        return False  # a mirrored fit, which the loop would follow to its last triangle
    ours: Rim = {}
    theirs: Rim = {}
    corners: set[int] = set()
    for row in rows:
        for rim, ear in ((ours, faces[row].tolist()), (theirs, others[row].tolist())):
            _join(rim, *ear)
            corners.update(ear)
        if ours.keys() == theirs.keys():
            if corners != {start for start, _ in ours}:  # a polygon has no points inside
                return False
            ours, theirs, corners = {}, {}, set()
        elif len(corners) > MOST_CORNERS:
            return False
    return not corners


def _join(rim: Rim, first: int, tip: int, last: int) -> None:
    for start, end in ((first, tip), (tip, last), (last, first)):
        if rim.get((end, start)):
            del rim[end, start]
        else:
            rim[start, end] = (start, end) == (last, first)
