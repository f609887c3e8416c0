"""What the sheet of a build shows of each scan. The page draws it, so that all scans can be turned together."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from dld_cli.core.arrays import Array
from dld_cli.core.build.members import Member
from dld_cli.core.build_tuning import CHECKING
from dld_cli.core.geometry.similarity import best_rotation
from dld_cli.core.geometry.splitting import edge_lengths
from dld_cli.core.geometry.topology import edges_of
from dld_cli.core.model import Model
from dld_cli.report import palette
from dld_cli.report.placed import Placed, guessed_points, standing_view
from dld_cli.report.scene import links, part_data, simplified, some, widest_view, within_reach

ALL_POINTS = 750_000  # of all the fits together, at about 11 bytes each with their scans' samples
MOST_POINTS = 8000  # of one fit
RADIUS = 8000  # of a picture, in the steps of its coordinates, which have 16 bits
UNSTABLE = 2 * CHECKING.agreeing  # where the colours of stability end
LEVELS = 32  # of those colours
EDGE_ON = 0.7  # of the area of the widest view
PATCHES_A_PART = 3
DETOUR = 4.0  # the way to a separate piece counts as so many times the straight one


class Sheet:
    """One view and one scale for all these fits, so that their pictures can be compared."""

    def __init__(self, model: Model, fits: Sequence[Member]) -> None:
        self._model = model
        self._most = min(MOST_POINTS, ALL_POINTS // len(fits))
        self._rows, self._faces = simplified(model.mean, model.faces, self._most)
        sound = [fit for fit in fits if fit.verdict != "failed"] or fits  # a failed one may lie anywhere
        placed = [Placed.of(fit, model.mean) for fit in sound]
        cut_away = [one.left_out for one, fit in zip(placed, sound, strict=True) if fit.cut_away]
        self._turn, cut_away = _view(model.mean, cut_away)
        seen = np.vstack([model.mean, *cut_away]) @ self._turn
        self._centre = self._turn @ (seen.min(axis=0) + seen.max(axis=0)) / 2
        clouds = (model.mean, *cut_away, *(one.points for one in placed))
        self._zoom = RADIUS / max(np.linalg.norm(cloud - self._centre, axis=1).max() for cloud in clouds if len(cloud))
        turns = [one.turn for one in placed if np.linalg.det(one.turn) > 0] or [np.eye(model.dimension)]
        self._usual_turn = best_rotation(np.sum(turns, axis=0))

    def data(self) -> dict[str, Any]:
        model, rows = self._model, self._rows
        count = max(len(palette.PATCHES), PATCHES_A_PART * len(model.parts.names) if model.parts else 0)
        return {
            "mean": self._drawn(model.mean[rows]),
            "faces": None if self._faces is None else list(self._faces.T),
            "links": links(model.mean[rows]),
            "parts": part_data(model.parts, rows),
            "patches": patches(model.mean, model.faces, count)[rows],
            "radius": RADIUS,
            "unstable": UNSTABLE,
            "levels": LEVELS,
        }

    def picture(self, fit: Member) -> dict[str, Any]:
        """All is as posed. `lay` turns it back, to be seen from where the usual scan looks as the mean does."""
        placed, rows = Placed.of(fit, self._model.mean), self._rows
        samples = some(np.arange(len(placed.samples)), self._most // 2)
        samples = samples[np.abs(placed.samples[samples] - self._centre).max(axis=1) * self._zoom < 2 * RADIUS]
        stability = np.zeros(len(fit.points)) if fit.point_stability is None else fit.point_stability
        return {
            "points": self._drawn(placed.points[rows]),
            "samples": self._drawn(placed.samples[samples]),
            "isLeftOut": placed.is_left_out[samples].astype(np.uint8),
            "isGuessed": guessed_points(fit)[rows].astype(np.uint8) if fit.coverage < 1 else None,
            "levels": np.minimum(stability[rows] / UNSTABLE * LEVELS, LEVELS - 1).astype(np.uint8),
            "lay": (self._turn.T @ placed.turn.T @ self._usual_turn @ self._turn).round(4).tolist(),
        }

    def _drawn(self, points: Array) -> list[Array]:
        steps = (points - self._centre) @ self._turn * self._zoom
        return list(np.rint(steps.T).clip(-4 * RADIUS, 4 * RADIUS).astype(np.int16))


def _view(mean: Array, cut_away: list[Array]) -> tuple[Array, list[Array]]:
    """The turn, and the samples that must be in sight.

    A bone stands on what was cut from it. A face would then be seen edge on, so it has the rest of the head behind it.
    """
    centre = mean.mean(axis=0)
    widest = widest_view(mean - centre)
    if not cut_away:
        return widest, []
    standing = standing_view(mean, cut_away)
    areas = [np.linalg.det(np.cov((mean @ turn[:, :2]).T)) ** 0.5 for turn in (standing, widest)]
    if areas[0] > EDGE_ON * areas[1]:
        return standing, [samples[within_reach(samples, mean)] for samples in cut_away]
    is_hidden = (np.vstack(cut_away).mean(axis=0) - centre) @ widest[:, 2] > 0
    return widest * [-1, 1, -1] if is_hidden else widest, []


def patches(points: Array, faces: Array | None, count: int) -> Array:
    """Each point's nearest seed. A seed is as far as can be from those before it, so every tip or limb gets its own."""
    edges = links(points)[:, None] + (0, 1) if faces is None else edges_of(faces)[0]
    graph = sparse.csr_array((edge_lengths(points, edges), tuple(edges.T.astype(np.int32))), (len(points),) * 2)
    labels, nearest = np.zeros(len(points), int), np.full(len(points), np.inf)
    seed = np.linalg.norm(points - points.mean(axis=0), axis=1).argmax()
    for label in range(count):
        along = dijkstra(graph, directed=False, indices=seed)
        distances = np.where(np.isfinite(along), along, DETOUR * np.linalg.norm(points - points[seed], axis=1))
        labels[distances < nearest] = label
        nearest = np.minimum(nearest, distances)
        seed = nearest.argmax()
    return labels
