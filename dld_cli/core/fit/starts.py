"""Where the search begins.

A template is an exemplar, whole or cut down, and a view is the scan, whole or cut down. Laying the principal frame of
one on that of the other gives position and scale outright, and the orientation up to a few turns.
"""

from itertools import permutations, product

import numpy as np

from dld_cli.core.fit.problem import Problem, as_states, placed, rotations_of
from dld_cli.core.fit.pyramid import Level
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.states import SCALE
from dld_cli.core.similarity import best_rotation
from dld_cli.core.fit.sampling import principal_frames
from dld_cli.core.shape import Array


def right_angle_turns(dimension: int, mirror: bool) -> Array:
    """The symmetries of a cube or square; those that keep the first axis come first."""
    turns = np.array(
        [
            np.eye(dimension)[list(order)] * signs
            for order in permutations(range(dimension))
            for signs in product((1, -1), repeat=dimension)
        ]
    )
    return turns if mirror else turns[np.linalg.det(turns) > 0]


def random_turns(rng: np.random.Generator, count: int, dimension: int, mirror: bool) -> Array:
    turns, upper = np.linalg.qr(rng.standard_normal((count, dimension, dimension)))
    turns *= np.sign(np.einsum("nii->ni", upper))[:, None, :]
    if not mirror:
        turns[:, :, 0] *= np.linalg.det(turns)[:, None]
    return turns


def random_cuts(rng: np.random.Generator, points: Array, least: float) -> Array:
    """(T, N) masks that keep at least the share `least` of each of (T, N, D) sets: an end, a middle, or all but a ball."""
    count, size, _ = points.shape
    rows = np.arange(count)
    centred = points - points.mean(axis=1, keepdims=True)
    # Mostly along the long axes, where things break and scanners stop.
    direction = np.einsum("tnd,tn->td", centred, rng.standard_normal((count, size)))
    height = np.einsum("tnd,td->tn", centred, direction)
    to_point = ((points - points[rows, rng.integers(size, size=count), None]) ** 2).sum(axis=2)
    kind = rng.integers(4, size=(count, 1))
    ranks = np.where(kind < 2, height, np.where(kind == 2, -to_point, to_point)).argsort(axis=1).argsort(axis=1) / size
    kept = least + (0.92 - least) * np.sqrt(rng.random((count, 1)))
    start = np.where(kind == 1, rng.random((count, 1)) * (1 - kept), 0)
    return (ranks >= start) & (ranks < start + kept)


def starts(
    problem: Problem,
    rng: np.random.Generator,
    count: int,
    turns: Array,
    *,
    keep: bool = False,
    cut_model: int = 0,
    cut_scan: bool = False,
) -> Array:
    """The `count` pairings of template, view and turn whose spreads agree best."""
    pyramid, dimension = problem.pyramid, problem.scan.dimension
    level, resolution = pyramid.level(128), problem.scan.at(128)
    chosen = np.arange(cut_model or len(pyramid.exemplars)) % len(pyramid.exemplars)
    templates = level.instances(pyramid.exemplars)[chosen, :, :dimension]
    weights = np.tile(level.shares, (len(chosen), 1))
    if cut_model:
        weights *= random_cuts(rng, templates, 0.15) + 1e-6
    views, view_weights = (
        resolution.cloud[:dimension, : len(resolution.weights)].T[None].astype(float),
        resolution.weights[None],
    )
    if cut_scan:
        views = np.repeat(views, len(chosen), axis=0)
        view_weights = view_weights * (random_cuts(rng, views, 0.3) + 1e-6)
    centre, spreads, axes = principal_frames(templates, weights)
    view_centre, view_spreads, view_axes = (
        np.broadcast_to(x, y.shape) for x, y in zip(principal_frames(views, view_weights), (centre, spreads, axes))
    )
    radius, view_radius = np.linalg.norm(spreads, axis=1) + 1e-9, np.linalg.norm(view_spreads, axis=1) + 1e-9
    scales = np.clip(view_radius / radius, *problem.scale_range)

    if keep:
        turns = view_axes.swapaxes(1, 2)[:, None] @ turns @ axes[:, None]
    # The square roots of the two covariances, in the view's axes.
    root = (turns * (scales[:, None] * spreads)[:, None, None, :]) @ turns.swapaxes(-1, -2)
    mismatch = ((root - (view_spreads[:, :, None] * np.eye(dimension))[:, None]) ** 2).sum(axis=(2, 3)) / view_radius[
        :, None
    ] ** 2
    pair, turn = np.unravel_index(np.argsort(mismatch.round(9), axis=None, kind="stable")[:count], mismatch.shape)
    rotations = view_axes[pair] @ (turns[pair, turn] if keep else turns[turn]) @ axes[pair].swapaxes(1, 2)
    translations = view_centre[pair] - scales[pair, None] * np.einsum("hij,hj->hi", rotations, centre[pair])
    return as_states(scales[pair], rotations, translations, pyramid.exemplars[chosen[pair]])


def reseeded(problem: Problem, state: Array) -> Array:
    """Every exemplar, laid on the parts of this state that lie on the scan."""
    level = problem.pyramid.level(256)
    moved = placed(level, state[None])[0, :, : problem.dimension]
    gaps = nearest(problem.scan.points, moved, tiled=True)[0][:, 0]
    weights = level.shares * (np.exp(-0.5 * (gaps / (0.3 * level.spacing * state[SCALE])) ** 2) + 1e-3)
    return laid_on(problem, level, moved, weights, mirrored=np.linalg.det(rotations_of(state)) < 0)


def laid_on(problem: Problem, level: Level, places: Array, weights: Array, *, mirrored: bool) -> Array:
    """Every exemplar, with the similarity that best takes its points at this level to `places`."""
    exemplars, share = problem.pyramid.exemplars, weights / weights.sum()
    shapes = level.instances(exemplars)[..., : problem.dimension]
    centres, centre = share @ shapes, share @ places
    flip = np.where(np.arange(problem.dimension) == 0, 1 - 2 * mirrored, 1)
    rotations = best_rotation(((places - centre) * share[:, None]).T @ shapes * flip) * flip
    spreads = ((shapes - centres[:, None]) ** 2).sum(axis=2) @ share
    scales = np.clip(np.sqrt(share @ ((places - centre) ** 2).sum(axis=1) / (spreads + 1e-12)), *problem.scale_range)
    return as_states(
        scales, rotations, centre - scales[:, None] * np.einsum("hij,hj->hi", rotations, centres), exemplars
    )
