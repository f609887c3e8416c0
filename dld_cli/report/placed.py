"""A scan of a build, posed onto the mean: its fit, what that leaves out, and what had to be guessed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from dld_cli.core.arrays import Array
from dld_cli.core.build.members import Member
from dld_cli.core.build_tuning import SCREENING
from dld_cli.core.geometry.barycentric import ClosestPoints
from dld_cli.core.geometry.mesh import root_area_of
from dld_cli.core.geometry.similarity import Similarity, pose_onto, unit_frame

WHOLE = 0.995  # a coverage that is shown as 100%
GUESSED = 3.0  # in usual distances from the fit to a sample: a point that is nearer may well be on the scan


@dataclass(frozen=True, eq=False)
class Placed:
    """A fit and the samples of its scan, posed, scaled and mirrored onto the mean."""

    fit: Member
    pose: Similarity

    @classmethod
    def of(cls, fit: Member, mean: Array) -> "Placed":
        return cls(fit, pose_onto(fit.points, mean, fit.mirrored))

    @property
    def turn(self) -> Array:
        """What the scan's points were multiplied by, on their right."""
        return self.pose.rotation.T

    @property
    def points(self) -> Array:
        return self.pose(self.fit.points)

    @property
    def samples(self) -> Array:
        return self.pose(self.fit.overview.points if self.fit.overview else self.fit.points[:0])

    @cached_property
    def is_left_out(self) -> Array:
        """For each sample, whether it is cut away, or else far from the fit."""
        fit = self.fit
        if fit.overview is None:
            return np.zeros(0, bool)
        if fit.cut_away or (fit.faces is None and fit.points.shape[1] == 3):
            return fit.overview.is_left_out
        frame = unit_frame(fit.points)
        points = frame(fit.points)
        distances = ClosestPoints.of(points, fit.faces).distances(frame(fit.overview.points))
        return distances > SCREENING.far_off * root_area_of(points, fit.faces)

    @property
    def left_out(self) -> Array:
        return np.asarray(self.samples[self.is_left_out])


def standing_view(mean: Array, left_out: Sequence[Array]) -> Array:
    """The turn after which what is left out lies below the model, and the broad side is to the front."""
    everything = np.vstack([mean, *left_out])
    down = np.vstack(left_out).mean(axis=0) - mean.mean(axis=0)
    up, *level = np.linalg.svd(down[None])[2]
    up = -up if up @ down > 0 else up
    across = np.linalg.eigh(np.cov(level @ everything.T))[1][:, -1] @ level
    return np.column_stack([across, up, np.cross(across, up)])


def guessed_points(fit: Member) -> Array:
    """About which points of a fit its scan does not show: those farthest from its samples, as many as it lacks."""
    if fit.overview is None or fit.coverage >= WHOLE:
        return np.zeros(len(fit.points), bool)
    distances = KDTree(fit.overview.points).query(fit.points)[0]
    usual, farthest_shown = np.quantile(distances, [fit.coverage / 2, fit.coverage])
    return np.asarray(distances > max(farthest_shown, GUESSED * usual))
