"""Each scan of a model of a part: its fit, what was left out of it, and what had to be guessed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from dld_cli.core.arrays import Array
from dld_cli.core.build.members import Member
from dld_cli.core.geometry.similarity import mirror_matrix, procrustes
from dld_cli.report.scene import SIDE_VIEW
from dld_cli.report.thumbnail import part_view

HEIGHT, WIDTH = 220, 230  # pixels at most, for both views together
MARGIN = 5  # pixels
WHOLE = 0.995  # a coverage that is shown as 100%
GUESSED = 3.0  # in usual distances from the fit to a sample: a point that is nearer may well be on the scan


@dataclass(frozen=True, eq=False)
class Placed:
    """A fit and the samples that it leaves out, posed, scaled and mirrored onto the mean."""

    points: Array
    left_out: Array

    @classmethod
    def of(cls, fit: Member, mean: Array) -> "Placed":
        flip = mirror_matrix(mean.shape[1], fit.mirrored)
        pose = procrustes(fit.points @ flip, mean)
        left_out = fit.points[:0] if fit.overview is None else fit.overview.points[fit.overview.is_left_out]
        return cls(pose(fit.points @ flip), pose(left_out @ flip))


@dataclass(frozen=True, eq=False)
class Camera:
    """One for all scans, so that their pictures can be compared."""

    turn: Array
    low: Array
    high: Array

    @classmethod
    def around(cls, mean: Array, left_out: Sequence[Array]) -> "Camera":
        """What is left out lies below the model, and the broad side is to the front."""
        everything = np.vstack([mean, *left_out])
        down = np.vstack(left_out).mean(axis=0) - mean.mean(axis=0)
        up, *level = np.linalg.svd(down[None])[2]
        up = -up if up @ down > 0 else up
        across = np.linalg.eigh(np.cov(level @ everything.T))[1][:, -1] @ level
        turn = np.column_stack([across, -up, np.cross(across, up)])  # the rows of a picture run downwards
        seen = everything @ turn
        return cls(turn, seen.min(axis=0), seen.max(axis=0))

    @property
    def upright(self) -> Array:
        """The turn for a view in which y runs upwards."""
        return np.asarray(self.turn * [1, -1, 1])

    def picture(self, placed: Placed, faces: Array, is_guessed: Array) -> bytes:
        """A PNG, from the front and from the side."""
        breadth, length, depth = self.high - self.low
        zoom, middle = min(HEIGHT / length, WIDTH / (breadth + depth)), (self.low + self.high) / 2
        points, dots = ((cloud @ self.turn - middle) * zoom for cloud in (placed.points, placed.left_out))
        sides = np.ceil((self.high - self.low) * zoom).astype(int) + 2 * MARGIN
        views = [(np.eye(3), (sides[0], sides[1])), (SIDE_VIEW, (sides[2], sides[1]))]
        return part_view(points, faces, is_guessed, dots, views)


def guessed_points(fit: Member) -> Array:
    """About which points of a fit its scan does not show: those farthest from its samples, as many as it lacks."""
    if fit.overview is None or fit.coverage >= WHOLE:
        return np.zeros(len(fit.points), bool)
    distances = KDTree(fit.overview.points).query(fit.points)[0]
    usual, farthest_shown = np.quantile(distances, [fit.coverage / 2, fit.coverage])
    return np.asarray(distances > max(farthest_shown, GUESSED * usual))
