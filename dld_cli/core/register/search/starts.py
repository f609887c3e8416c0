"""Where a search begins.

An exemplar and the scan are each taken whole or cut down. Laying the principal frame of one on that of the other gives
position and scale outright, and the orientation up to a few turns.
"""

from dataclasses import dataclass
from itertools import permutations, product
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.clusters import principal_frames
from dld_cli.core.geometry.similarity import best_rotation
from dld_cli.core.model.pyramid import Level, Pyramid
from dld_cli.core.register.search.scores import Found
from dld_cli.core.register.solve.mixture import Mixture
from dld_cli.core.register.solve.states import as_states
from dld_cli.core.tuning import Overlap, Round

CLUSTERS = 128
RANDOM_TURNS = 61  # sets of them; a prime, so that every exemplar meets every set


class Frames(NamedTuple):
    centres: Array
    spreads: Array
    axes: Array


_frames: WeakKeyDictionary[Pyramid, dict[tuple[Round, str], tuple[Frames, Any]]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Starts:
    """`sides` holds the identity, a reflection or both. Every start is made through each, and EM keeps its side."""

    mixture: Mixture
    rng: np.random.Generator
    sides: Array
    turning: bool  # whether other orientations than the scan's own are tried
    scanner_turn: Array  # from the frame in which scans lie, if they are not turned, to the model's
    winner: Found | None = None  # of a search on the other side, which has found the object's place already

    @property
    def as_given(self) -> Array:
        """For each side, the turn of the model onto the view if the scan lies as the model's scans did."""
        return self.mixture.view.frame.rotation @ self.sides @ self.scanner_turn.T

    def on_surface(self, plan: Round) -> Array:
        exemplars = self.mixture.pyramid.exemplars
        chosen = np.arange(plan.cuts or len(exemplars)) % len(exemplars)
        ours = self._exemplar_frames(plan, chosen)
        theirs = self._scan_frames(plan)
        turns = self._turns(plan, ours, theirs)
        return self._with_landmarks([self._paired(ours, theirs, exemplars[chosen], turns, plan.starts)])

    def in_scatter(self) -> Array:
        """Every exemplar as the scan lies, and a few all the way round. Outliers widen a scan, so some are small."""
        dimension, exemplars = self.mixture.pyramid.dimension, self.mixture.pyramid.exemplars
        if dimension == 2:
            angles = np.radians(np.arange(0, 360, 15))
            turns = np.array([[np.cos(angles), -np.sin(angles)], [np.sin(angles), np.cos(angles)]]).transpose(2, 0, 1)
        else:
            turns = best_rotation(self.rng.standard_normal((160, 3, 3)))
        pairs = []
        for side, given in zip(self.sides, self.as_given, strict=True):
            pairs += [(given, exemplar) for exemplar in exemplars]
            pairs += [(turn @ side, exemplar) for turn in turns for exemplar in exemplars[:4]] if self.turning else []
        rotations, coefficients = map(np.array, zip(*pairs, strict=True))
        origins = np.zeros((len(pairs), dimension))
        states = [as_states(np.full(len(pairs), size), rotations, origins, coefficients) for size in (1.0, 0.65)]
        return self._with_landmarks(states)

    def _exemplar_frames(self, plan: Round, chosen: Array) -> Frames:
        """They depend on no scan, so the model keeps them, with the generator's state after their draws."""
        known, draws = _frames.setdefault(self.mixture.pyramid, {}), self.rng.bit_generator
        key = plan, str(draws.state)
        if key not in known:
            known[key] = self._new_frames(plan, chosen), draws.state
        frames, draws.state = known[key]
        return frames

    def _new_frames(self, plan: Round, chosen: Array) -> Frames:
        """Of the chosen exemplars, cut down if the round has cuts. Among clutter, half of them stay whole."""
        pyramid = self.mixture.pyramid
        level = pyramid.level(CLUSTERS)
        shapes = level.instances(pyramid.exemplars)[chosen, :, : pyramid.dimension]
        kept = self._cuts(shapes, 0.12) if plan.cuts else np.ones(shapes.shape[:2])
        if plan.overlap is Overlap.CLUTTERED:
            kept[: plan.cuts // 2] = 1
        return Frames(*principal_frames(shapes, level.shares * kept))

    def _scan_frames(self, plan: Round) -> Frames:
        """Of the whole scan or, among clutter, of random parts of it."""
        cluttered = plan.overlap is Overlap.CLUTTERED
        resolution = self.mixture.view.at(CLUSTERS)
        scans = np.repeat(resolution.centres[None], plan.cuts if cluttered else 1, axis=0)
        kept = self._cuts(scans, 0.3) if cluttered else np.ones(scans.shape[:2])
        return Frames(*principal_frames(scans, resolution.weights * kept))

    def _turns(self, plan: Round, ours: Frames, theirs: Frames) -> Array:
        """(T, R, D, D): the R ways to lay each of our frames on the scan's. T is 1 where all share them."""
        if not self.turning:
            return theirs.axes.swapaxes(1, 2)[:, None] @ self.as_given @ ours.axes[:, None]
        dimension = self.mixture.pyramid.dimension
        turns = (right_angle_turns(dimension) @ self.sides[:, None]).reshape(1, -1, dimension, dimension)
        if not plan.random_turns:
            return turns
        random_sets = best_rotation(self.rng.standard_normal((RANDOM_TURNS, *turns.shape[1:]))) @ turns
        sets = np.hstack([np.broadcast_to(turns, random_sets.shape), random_sets])
        return sets[np.arange(len(ours.centres)) % RANDOM_TURNS]

    def _with_landmarks(self, states: list[Array]) -> Array:
        landmarks, dimension = self.mixture.bounds.landmarks, self.mixture.pyramid.dimension
        if landmarks and len(landmarks.columns) >= dimension:
            places = landmarks.places[:, :dimension]
            weights = np.ones(len(landmarks.places))
            states = [*states, *(laid_on(self.mixture, landmarks.level, places, weights, side) for side in self.sides)]
        return np.vstack(states)

    def _cuts(self, points: Array, least: float) -> Array:
        """(T, N) weights for (T, N, D) sets. Each keeps an end, a middle, all but a ball, or a ball."""
        count, size, _ = points.shape
        rng = self.rng
        centred = (points - points.mean(axis=1, keepdims=True)).astype(np.float32)
        # Mostly across the long axis, where things break and scanners stop.
        directions = rng.standard_normal((count, 1, size), np.float32) @ centred
        height = (centred @ directions.swapaxes(1, 2))[..., 0]
        offsets = centred - centred[np.arange(count), rng.integers(size, size=count), None]
        distance = np.einsum("tnd,tnd->tn", offsets, offsets)
        kind = rng.integers(4, size=(count, 1))
        keys = np.where(kind < 2, height, np.where(kind == 2, -distance, distance))
        kept = least + (0.92 - least) * np.sqrt(rng.random((count, 1)))
        start = np.where(kind == 1, rng.random((count, 1)) * (1 - kept), 0)
        ranks = (np.hstack([start, start + kept]) * size).astype(int)
        bounds = np.take_along_axis(np.sort(keys), ranks, axis=1)
        return ((keys >= bounds[:, :1]) & (keys <= bounds[:, 1:])) + 1e-6

    def _paired(self, ours: Frames, theirs: Frames, coefficients: Array, turns: Array, count: int) -> Array:
        """Frame i on frame i (or the only one), by each of (T, R, D, D) turns: the `count` whose spreads agree best."""
        own = np.arange(len(ours.centres)) % len(theirs.centres)
        radii = np.linalg.norm(theirs.spreads[own], axis=1) + 1e-9
        scales = np.clip(radii / (np.linalg.norm(ours.spreads, axis=1) + 1e-9), *self.mixture.bounds.scale)
        spreads = scales[:, None] * ours.spreads
        # The squared distance between the square roots of the two covariances, over the scan's own.
        shared = np.einsum("ti,trij,tj->tr", theirs.spreads[own], turns**2, spreads)
        mismatch = ((spreads**2).sum(axis=1)[:, None] - 2 * shared) / radii[:, None] ** 2
        best = np.argsort(mismatch.round(6), axis=None, kind="stable")[:count]
        pair, turn = np.unravel_index(best, mismatch.shape)
        rotations = theirs.axes[own[pair]] @ turns[pair % len(turns), turn] @ ours.axes[pair].swapaxes(1, 2)
        shifts = theirs.centres[own[pair]] - scales[pair, None] * np.einsum("hij,hj->hi", rotations, ours.centres[pair])
        return as_states(scales[pair], rotations, shifts, coefficients[pair])


def laid_on(mixture: Mixture, level: Level, places: Array, weights: Array, like: Array) -> Array:
    """Every exemplar, with the level's points laid on `places`, on the same side as the orthogonal matrix `like`."""
    exemplars = mixture.pyramid.exemplars
    share = weights / weights.sum()
    shapes = level.instances(exemplars)[..., : mixture.pyramid.dimension]
    centres = share @ shapes
    centre = share @ places
    rotations = best_rotation(((places - centre) * share[:, None]).T @ shapes @ like.T) @ like
    spreads = ((shapes - centres[:, None]) ** 2).sum(axis=2) @ share
    spread = share @ ((places - centre) ** 2).sum(axis=1)
    scales = np.clip(np.sqrt(spread / (spreads + 1e-12)), *mixture.bounds.scale)
    shifts = centre - scales[:, None] * np.einsum("hij,hj->hi", rotations, centres)
    return as_states(scales, rotations, shifts, exemplars)


def right_angle_turns(dimension: int) -> Array:
    """The rotations of a cube or a square."""
    signs = np.array(list(product((1, -1), repeat=dimension)))
    turns = np.eye(dimension)[list(permutations(range(dimension)))][:, None] * signs[:, None]
    return turns[np.linalg.det(turns) > 0]
