"""Where the search begins.

A template is an exemplar, whole or cut down, and a view is the scan, whole or cut down. Laying the principal frame of
one on that of the other gives position and scale outright, and the orientation up to a few turns.
"""

from dataclasses import dataclass
from itertools import permutations, product

import numpy as np

from dld_cli.core.fit.prepare.pyramid import Level
from dld_cli.core.fit.prepare.sampling import principal_frames
from dld_cli.core.fit.problem import Problem, as_states, is_mirrored, placed, rotations_of
from dld_cli.core.kernels.neighbours import farthest_points, nearest
from dld_cli.core.kernels.states import COEFFICIENTS, SCALE, TRANSLATION
from dld_cli.core.shape import Array
from dld_cli.core.similarity import best_rotation, mirror_matrix

CLUSTERS = 128
SMALLEST_TEMPLATE, SMALLEST_VIEW, LARGEST_CUT = 0.12, 0.3, 0.92  # shares of the surface that a cut keeps
ON_THE_SCAN = 0.3  # spacings
GOALS, REACHES = 4, 12  # unexplained places, and the model points that try for each
REACHING_MODES = 40
REACHING_SLACK = 0.02  # radii: what moving the trusted points this far costs is one standard deviation of a mode


@dataclass(frozen=True, eq=False)
class Frames:
    """Principal frames, and the coefficients of the exemplar behind each."""

    centres: Array
    spreads: Array
    axes: Array
    coefficients: Array


def templates(problem: Problem, rng: np.random.Generator, cuts: int, some_whole: bool) -> Frames:
    """Every exemplar whole, or this many cut down; with `some_whole`, half of those are left whole."""
    level, exemplars = problem.pyramid.level(CLUSTERS), problem.pyramid.exemplars
    chosen = np.arange(cuts or len(exemplars)) % len(exemplars)
    shapes = level.instances(exemplars)[chosen, :, : problem.dimension]
    kept = random_cuts(rng, shapes, SMALLEST_TEMPLATE) + 1e-6 if cuts else np.ones(shapes.shape[:2])
    kept[: cuts // 2 * some_whole] = 1
    return Frames(*principal_frames(shapes, level.shares * kept), exemplars[chosen])


def views(problem: Problem, rng: np.random.Generator, cuts: int = 0) -> Frames:
    """The whole scan, or this many parts of it."""
    resolution = problem.scan.at(CLUSTERS)
    points = np.repeat(resolution.centres[None], cuts or 1, axis=0)
    kept = random_cuts(rng, points, SMALLEST_VIEW) + 1e-6 if cuts else np.ones(points.shape[:2])
    return Frames(*principal_frames(points, resolution.weights * kept), np.empty(0))


def random_cuts(rng: np.random.Generator, points: Array, least: float) -> Array:
    """(T, N) masks for (T, N, D) sets. Each keeps an end, a middle, all but a ball, or a ball."""
    count, size, _ = points.shape
    centred = (points - points.mean(axis=1, keepdims=True)).astype(np.float32)
    # Mostly across the long axis, where things break and scanners stop.
    height = (centred @ (rng.standard_normal((count, 1, size), np.float32) @ centred).swapaxes(1, 2))[..., 0]
    offsets = centred - centred[np.arange(count), rng.integers(size, size=count), None]
    distance = np.einsum("tnd,tnd->tn", offsets, offsets)
    kind = rng.integers(4, size=(count, 1))
    keys = np.where(kind < 2, height, np.where(kind == 2, -distance, distance))
    kept = least + (LARGEST_CUT - least) * np.sqrt(rng.random((count, 1)))
    start = np.where(kind == 1, rng.random((count, 1)) * (1 - kept), 0)
    bounds = np.take_along_axis(np.sort(keys), (np.hstack([start, start + kept]) * size).astype(int), axis=1)
    return (keys >= bounds[:, :1]) & (keys <= bounds[:, 1:])


def turned(problem: Problem, template: Frames, view: Frames, count: int, rng: np.random.Generator | None) -> Array:
    """The `count` best starts with the axes laid on one another; `rng` adds random turns, for axes that mean little."""
    turns = _right_angle_turns(problem.dimension, problem.settings.mirror)[None]
    if rng:
        extra = best_rotation(rng.standard_normal((len(template.axes), *turns.shape[1:])))
        turns = np.concatenate([np.broadcast_to(turns, extra.shape), extra @ turns], axis=1)
    return _paired(problem, template, view, turns, count)


def as_given(problem: Problem, template: Frames, view: Frames, count: int) -> Array:
    """The `count` best starts in the target's own orientation."""
    flips = np.array([mirror_matrix(problem.dimension, mirrored) for mirrored in range(1 + problem.settings.mirror)])
    turns = view.axes.swapaxes(1, 2)[:, None] @ (problem.scan.frame.rotation @ flips) @ template.axes[:, None]
    return _paired(problem, template, view, turns, count)


def _paired(problem: Problem, template: Frames, view: Frames, turns: Array, count: int) -> Array:
    """Template i on view i (or the only view), by each of (T, R, D, D) turns; those whose spreads agree best."""
    total, dimension = template.centres.shape
    own = np.arange(total) % len(view.centres)
    view_radii = np.linalg.norm(view.spreads[own], axis=1) + 1e-9
    scales = np.clip(view_radii / (np.linalg.norm(template.spreads, axis=1) + 1e-9), *problem.scale_range)
    spreads = scales[:, None] * template.spreads
    # The squared distance between the square roots of the two covariances, over the view's own.
    overlap = np.einsum("ti,trij,tj->tr", view.spreads[own], turns**2, spreads)
    mismatch = ((spreads**2).sum(axis=1)[:, None] - 2 * overlap) / view_radii[:, None] ** 2
    pair, turn = np.unravel_index(np.argsort(mismatch.round(6), axis=None, kind="stable")[:count], mismatch.shape)
    rotations = view.axes[own[pair]] @ turns[pair % len(turns), turn] @ template.axes[pair].swapaxes(1, 2)
    shifts = view.centres[own[pair]] - scales[pair, None] * np.einsum("hij,hj->hi", rotations, template.centres[pair])
    return as_states(scales[pair], rotations, shifts, template.coefficients[pair])


def reseeded(problem: Problem, state: Array) -> Array:
    """Other shapes in this pose: every exemplar, and the state itself reaching for what it leaves unexplained."""
    level = problem.pyramid.level(2 * CLUSTERS)
    moved = placed(level, state[None])[0, :, : problem.dimension]
    gaps = nearest(problem.scan.points, moved, tiled=True)[0][:, 0] / (level.spacing * state[SCALE])
    trust = np.exp(-0.5 * (gaps / ON_THE_SCAN) ** 2)
    laid = _laid_on(problem, level, moved, level.shares * (trust + 1e-3), is_mirrored(state))
    return np.vstack([laid, _reaching(problem, level, state, moved, trust)])


def _reaching(problem: Problem, level: Level, state: Array, moved: Array, trust: Array) -> Array:
    """The likeliest shapes that keep the trusted points in place, and put one other on an unexplained part of the scan.

    EM cannot find these: a hand that the scan shows far from the model's is out of its reach.
    """
    places, dimension = problem.scan.at(4 * CLUSTERS).centres, problem.dimension
    gaps = nearest(moved, places, tiled=True)[0][:, 0] / (level.spacing * state[SCALE])
    if gaps.max() < 1:
        return np.empty((0, len(state)))
    goals = places[gaps >= 1][farthest_points(places[gaps >= 1], GOALS, int(gaps[gaps >= 1].argmax()))[0]]
    modes = min(problem.pyramid.modes, REACHING_MODES)
    basis = level.vectors[1 : modes + 1].reshape(modes, 3, -1)[:, :dimension, : level.size].T.astype(float)  # (M, D, K)
    weighted = (basis * np.sqrt(trust * level.shares)[:, None, None]).reshape(-1, modes)
    covariance = np.linalg.inv(weighted.T @ weighted / REACHING_SLACK**2 + np.eye(modes))
    gains = basis @ covariance
    spreads = gains @ basis.swapaxes(1, 2) + REACHING_SLACK**2 * np.eye(dimension)
    offsets = (goals[:, None] - moved) @ rotations_of(state)[:dimension, :dimension] / state[SCALE]
    forces = np.einsum("mij,gmj->gmi", np.linalg.inv(spreads), offsets)
    points = np.argsort((forces * offsets).sum(axis=2), axis=1)[:, :REACHES]
    changes = np.einsum("grd,grdk->grk", np.take_along_axis(forces, points[..., None], axis=1), gains[points])
    states = np.tile(state, (points.size, 1))
    states[:, COEFFICIENTS : COEFFICIENTS + modes] += changes.reshape(-1, modes)
    return states


def symmetric_twins(problem: Problem, state: Array) -> Array:
    """The mean in this state's place, under each of its symmetries."""
    turns, dimension = problem.pyramid.symmetries, problem.dimension
    count, rotation = len(turns), rotations_of(state)[:dimension, :dimension]
    shifts = np.tile(state[TRANSLATION:][:dimension], (count, 1))
    return as_states(np.full(count, state[SCALE]), rotation @ turns, shifts, np.zeros(problem.pyramid.modes))


def pinned(problem: Problem) -> Array:
    """Every exemplar, laid on the landmarks."""
    assert problem.pins
    level, places = problem.pins.level(problem.pyramid), problem.pins.places[:, : problem.dimension]
    sides = (False, True) if problem.settings.mirror else (False,)
    return np.vstack([_laid_on(problem, level, places, np.ones(len(places)), mirrored) for mirrored in sides])


def _laid_on(problem: Problem, level: Level, places: Array, weights: Array, mirrored: bool) -> Array:
    exemplars, share = problem.pyramid.exemplars, weights / weights.sum()
    shapes = level.instances(exemplars)[..., : problem.dimension]
    centres, centre = share @ shapes, share @ places
    flip = mirror_matrix(problem.dimension, mirrored)
    rotations = best_rotation(((places - centre) * share[:, None]).T @ shapes @ flip) @ flip
    spreads = ((shapes - centres[:, None]) ** 2).sum(axis=2) @ share
    scales = np.clip(np.sqrt(share @ ((places - centre) ** 2).sum(axis=1) / (spreads + 1e-12)), *problem.scale_range)
    return as_states(
        scales, rotations, centre - scales[:, None] * np.einsum("hij,hj->hi", rotations, centres), exemplars
    )


def _right_angle_turns(dimension: int, mirror: bool) -> Array:
    """The symmetries of a cube or a square."""
    signs = np.array(list(product((1, -1), repeat=dimension)))
    turns = (np.eye(dimension)[list(permutations(range(dimension)))][:, None] * signs[:, None]).reshape(
        -1, dimension, dimension
    )
    return turns if mirror else turns[np.linalg.det(turns) > 0]
