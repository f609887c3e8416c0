"""`--ignore`: the part of a scan that a fit does not look at, and the points of the fit that belong there."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, listed, warn
from dld_cli.core.geometry.barycentric import ClosestPoints
from dld_cli.core.geometry.parts import faces_among
from dld_cli.core.geometry.shape import Shape, with_rows
from dld_cli.core.geometry.similarity import Similarity, unit_frame
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.model.annotation import known_as
from dld_cli.core.scan.points import check_dimension, usable_points

ON_PATCH = 0.003  # radii of the scan, which allows for the rounding of a mesh editor
OFF_SCAN = 0.05  # the same: most of a patch lies nearer to a point of the scan
LEAST_KEPT = 0.1  # of the scan's points


class Ball(NamedTuple):
    centre: Array
    radius: float


Region = str | Ball | Shape  # the name of one of the model's, or a place or a patch on the scan


@dataclass(frozen=True, eq=False)
class Mask:
    shape: Shape
    frame: Similarity  # in which the scan has a radius of one
    rows: Array  # of the scan's points that are not missing
    is_masked: Array  # for each of those
    balls: list[Ball]
    model_rows: Array

    @classmethod
    def of(
        cls, shape: Shape, regions: Sequence[Region], named: Mapping[str, Array], fitted: Callable[[], Array]
    ) -> "Mask":
        """A region that is `named` by the model is found on the scan by the points that are `fitted` to all of it."""
        rows = np.flatnonzero(np.isfinite(shape.points).all(axis=1))
        frame = unit_frame(usable_points(shape))
        points = shape.points[rows]
        is_masked = np.zeros(len(rows), bool)
        balls = [region for region in regions if isinstance(region, Ball)]
        for ball in balls:
            is_masked |= _in_ball(ball, points, shape.source)
        for patch in (region for region in regions if isinstance(region, Shape)):
            is_masked |= _on_patch(patch, frame(points), frame, shape.source)
        model_rows = rows_of_regions(regions, named)
        if len(model_rows):
            is_masked |= np.isin(nearest(frame(fitted()), frame(points))[1][:, 0], model_rows)
        if 1 - is_masked.mean() < LEAST_KEPT:
            raise DldError("is nearly all ignored", "Give --ignore a smaller region, in the scan's units", shape.source)
        return cls(shape, frame, rows, is_masked, balls, model_rows)

    def rest(self) -> Shape:
        """The scan without the masked points and their triangles."""
        kept = self.rows[~self.is_masked]
        return with_rows(self.shape, kept, faces_among(self.shape.faces, kept, len(self.shape)))

    def covers(self, points: Array) -> Array:
        """Which of these places lie in a ball, or nearest to a masked point. They are in the scan's frame."""
        rows = nearest(self.frame(self.shape.points[self.rows]), self.frame(points))[1][:, 0]
        in_balls = [np.linalg.norm(points - centre, axis=1) < radius for centre, radius in self.balls]
        return np.any([self.is_masked[rows], *in_balls], axis=0)

    def of_fit(self, points: Array) -> Array:
        """The same for the model's own points."""
        return self.covers(points) | np.isin(np.arange(len(points)), self.model_rows)


def rows_of_regions(regions: Sequence[Region], named: Mapping[str, Array]) -> Array:
    """The model's points in those that are given by name, in any case."""
    names = {region: known_as(region, named) for region in regions if isinstance(region, str)}
    for name, own in names.items():
        if own is None:
            known = f"one of {listed(named)}" if named else "a region that `dld annotate` has stored"
            remedy = f"Give --ignore {known}, a ball as x,y,z,radius, or a file with a patch of the scan"
            raise DldError("is neither a region of the model nor a file", remedy, name)
    return np.unique(np.concatenate([np.empty(0, int), *(named[own] for own in names.values() if own)]))


def _in_ball(ball: Ball, points: Array, source: str) -> Array:
    if len(ball.centre) != points.shape[1]:
        remedy = f"Give --ignore {','.join('xyz'[: points.shape[1]])},radius"
        raise DldError(f"is {points.shape[1]}-D, and the ball to ignore is not", remedy, source)
    is_inside = np.linalg.norm(points - ball.centre, axis=1) < ball.radius
    if not is_inside.any():
        warn("has no point in the ball to ignore. Check that its centre is in the scan's frame and units.", source)
    return is_inside


def _on_patch(patch: Shape, points: Array, frame: Similarity, source: str) -> Array:
    """`points` are the scan's, in the `frame`."""
    check_dimension(patch, points.shape[1])
    own = frame(usable_points(patch))
    if np.median(nearest(points, own)[0]) > OFF_SCAN:
        raise DldError(f"does not lie on {source}", "Cut the patch from that scan, and do not move it", patch.source)
    if patch.faces is not None and len(own) == len(patch):
        return ClosestPoints.of(own, patch.faces).distances(points) < ON_PATCH
    spacing = float(np.median(nearest(own, own, 2)[0][:, 1])) if len(own) > 1 else 0.0
    return nearest(own, points)[0][:, 0] < max(spacing, ON_PATCH)
