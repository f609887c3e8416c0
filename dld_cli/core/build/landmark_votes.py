"""Landmarks that were placed on a few scans, carried to the mean and to every fit. Each of those scans has a vote."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build.members import Member
from dld_cli.core.build.patches import FitSurface, Patches
from dld_cli.core.build_tuning import PATCHES, ROUNDS
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.geometry.shape import Shape, longest_side
from dld_cli.core.model import Model
from dld_cli.core.model.transfer import Transfer

ASTRAY = 0.1  # of the size: where half of a file's landmarks are this far from the scan, it is in another frame
DISSENT = 0.05  # of the size: a landmark this far from the others' median is told of


@dataclass(frozen=True)
class Agreement:
    """On one landmark. The distances are means, in the model's units, and NaN with fewer than two scans."""

    label: str
    given: int  # the scans that have it
    disagreement: float  # between their places, once carried to the mean
    expected_error: float  # between a scan's own place and that which the others give it


class _Marked:
    """One scan with landmarks."""

    def __init__(self, marks: Shape, fit: Member, model: Model) -> None:
        _check(marks, fit, model)
        self.marks, self.fit = marks, fit
        with warnings.catch_warnings(action="ignore"):  # one off the surface, such as a joint's centre, is in order
            self._transfer = Transfer.of(Model.rigid(fit.points, None), marks)
        self.on_mean = self._transfer.onto(model.mean, fit.mirrored)
        self._patches = None
        if surface := _surface_of(fit):
            self._is_placed = np.isfinite(marks.points).all(axis=1)
            self._patches = Patches.of(surface, marks.points[self._is_placed])

    def onto(self, fit: Member, surface: FitSurface | None) -> Array:
        places = self._transfer.onto(fit.points, fit.mirrored != self.fit.mirrored)
        if self._patches and surface:
            places[self._is_placed] += PATCHES.trust * (self._patches.onto(surface) - places[self._is_placed])
        return places


class Consensus:
    def __init__(self, given: Sequence[tuple[Shape, Member]], labels: Sequence[str], model: Model) -> None:
        self._marked = [_Marked(marks, fit, model) for marks, fit in given]
        self._on_mean = np.array([one.on_mean for one in self._marked])
        self._labels = list(labels) or [f"number {row + 1}" for row in range(self._on_mean.shape[1])]
        self._radius = _radius(model.mean)
        self._votes = self._without_dissent(DISSENT * model.size)

    @property
    def on_mean(self) -> Array:
        return _median(self._on_mean, self._votes)

    def onto(self, fit: Member) -> Array:
        return self._carried(fit, np.arange(len(self._marked)))

    def agreement(self) -> list[Agreement]:
        """Dissenting places count here, since they show how uncertain a landmark is."""
        count = len(self._marked)
        apart = np.linalg.norm(self._on_mean[:, None] - self._on_mean, axis=3)[np.triu_indices(count, 1)]
        errors = np.full((count, len(self._labels)), np.nan)
        for row, one in enumerate(self._marked if count > 1 else []):
            places = self._carried(one.fit, np.delete(np.arange(count), row))
            errors[row] = np.linalg.norm(places - one.marks.points, axis=1) * self._radius / _radius(one.fit.points)
        given = np.isfinite(self._on_mean[..., 0]).sum(axis=0)
        with warnings.catch_warnings(action="ignore"):  # of a landmark that too few have
            columns = given.tolist(), np.nanmean(apart, axis=0).tolist(), np.nanmean(errors, axis=0).tolist()
        return [Agreement(*row) for row in zip(self._labels, *columns, strict=True)]

    def _carried(self, fit: Member, rows: Array) -> Array:
        """From these of the marked scans. Of many, a few are enough, as long as they have every landmark."""
        few = rows[even_rows(len(rows), PATCHES.most_votes)]
        if (self._votes[few].sum(axis=0) >= np.minimum(self._votes[rows].sum(axis=0), PATCHES.most_votes // 2)).all():
            rows = few
        surface = _surface_of(fit)
        return _median(np.array([self._marked[row].onto(fit, surface) for row in rows]), self._votes[rows])

    def _without_dissent(self, limit: float) -> Array:
        """(scans, landmarks): which places count. One far from the median does not, unless all are."""
        is_placed = np.isfinite(self._on_mean[..., 0])
        with warnings.catch_warnings(action="ignore"):  # a landmark that no file has stays missing
            is_far = np.linalg.norm(self._on_mean - np.nanmedian(self._on_mean, axis=0), axis=2) > limit
        for one, rows in zip(self._marked, is_far, strict=True):
            if rows.any():
                names = ", ".join(self._labels[row] for row in np.flatnonzero(rows))
                warn(f"disagrees with the other files on {names}. Check the places and their order.", one.marks.source)
        votes = is_placed & ~is_far
        return np.where(votes.any(axis=0), votes, is_placed)


def _median(places: Array, votes: Array) -> Array:
    """For each landmark, a softened geometric median of its (G, L, D) places. With no vote it is missing."""
    places = np.where(votes[..., None], places, 0)
    counts = votes.sum(axis=0)
    weights = votes / counts.clip(1)
    for _ in range(PATCHES.median_steps):
        distances = np.linalg.norm(places - np.einsum("gl,gld->ld", weights, places), axis=2) * votes
        weights = votes / (distances + PATCHES.softening * distances.sum(axis=0) / counts.clip(1) + 1e-30)
        weights /= weights.sum(axis=0) + (counts == 0)
    return np.where(counts[:, None] > 0, np.einsum("gl,gld->ld", weights, places), np.nan)


def _surface_of(fit: Member) -> FitSurface | None:
    """None for an outline, or where the model has too few points to show a landmark's surroundings."""
    if fit.faces is None or fit.points.shape[1] < 3 or len(fit.points) < ROUNDS.fewest_points:
        return None
    return FitSurface(fit.points, fit.faces, fit.mirrored)


def _radius(points: Array) -> float:
    return float(points.var(axis=0).sum() ** 0.5)


def _check(marks: Shape, fit: Member, model: Model) -> None:
    if marks.points.shape[1] != model.dimension:
        cause = f"is {marks.points.shape[1]}-D, but the scans are {model.dimension}-D"
        raise DldError(cause, "Give the landmarks of its scan", marks.source)
    placed = marks.points[np.isfinite(marks.points).all(axis=1)]
    gaps = [np.linalg.norm(fit.points - place, axis=1).min() for place in placed]
    if not gaps or np.median(gaps) > ASTRAY * longest_side(fit.points):
        remedy = "Give them in the scan's frame and units, and check RAS against LPS"
        raise DldError("has landmarks that lie away from its scan", remedy, marks.source)
