"""From what the user gave to the points that a fit works on."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.mesh import surface_samples, triangle_normals
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.topology import used_points
from dld_cli.core.quantiles import median

MOST_POINTS = 26_000  # more cost time and no longer change the fit
SURFACE_SAMPLES = 16_000
MOST_FACES = 200_000  # a random draw of this many stands for a finer mesh
LARGEST = 1e100  # the squares of coordinates must not overflow
THINNEST_LINE = 1e-6  # of its length: a set thinner than this is a line


def check_dimension(target: Shape, dimension: int) -> None:
    own = target.points.shape[1]
    if own != dimension:
        remedy = f"Use a {own}-D model, or a {dimension}-D target"
        raise DldError(f"is {own}-D, but the model is {dimension}-D", remedy, target.source)


def usable_points(target: Shape) -> Array:
    """The target's finite points, or an error if they are too few to fit."""
    points = target.points
    dimension = target.points.shape[1]
    if not np.isfinite(points.sum()):
        finite = np.isfinite(points).all(axis=1)
        if not finite.all():
            count = int((~finite).sum())
            first = int(finite.argmin())
            noun = "point" if count == 1 else "points"
            warn(f"dropped {count} missing {noun}, the first being point {first + 1}.", target.source)
        points = points[finite]
    if len(points) and float(max(points.max(), -points.min())) > LARGEST:
        raise DldError("has coordinates too large to compute with", "Check the file and its units", target.source)
    if len(points) <= dimension:
        noun = "point" if len(points) == 1 else "points"
        cause = f"has only {len(points)} usable {noun}"
        raise DldError(cause, f"A {dimension}-D fit needs at least {dimension + 1}", target.source)
    return points


def check_extent(points: Array, source: str) -> None:
    """Refuse a point or a line. The middle of the set decides first, so that one far stray cannot make a line of it."""
    offsets = points - median(points)
    lengths = np.linalg.norm(offsets, axis=1)
    if not lengths.any():
        raise DldError("has all its points in one place", "Check that the right columns were exported", source)
    spreads = np.linalg.svd(offsets[lengths > 0] / lengths[lengths > 0, None], compute_uv=False)
    if len(spreads) < 2 or spreads[1] < THINNEST_LINE * spreads[0]:
        raise DldError(
            "has all its points on one line, which fixes no pose", "Give a scan of a surface or outline", source
        )


def surface_points(target: Shape, points: Array) -> Array:
    """Even samples of a mesh's triangles, or `points` where the target has no surface to speak of."""
    if target.faces is None or points.shape[1] == 2:
        return points
    faces = target.faces
    if len(points) < len(target.points):
        faces = faces[np.isfinite(target.points[faces]).all(axis=(1, 2))]
    used = used_points(faces, len(target.points))
    if len(faces) > MOST_FACES:
        faces = faces[np.sort(np.random.default_rng(0).integers(len(faces), size=MOST_FACES))]
    if used.sum() < len(points) / 2 or not triangle_normals(target.points, faces).any():
        return points
    return surface_samples(target.points, faces, SURFACE_SAMPLES)


def thinned(points: Array) -> Array:
    """At most `MOST_POINTS`, chosen and ordered by distance from the centre, not by row."""
    order = np.argsort(sum((column - column.mean()) ** 2 for column in points.T))
    if len(points) > MOST_POINTS:
        order = order[((np.arange(MOST_POINTS) + 0.5) * len(points) / MOST_POINTS).astype(int)]
    return points[order]
