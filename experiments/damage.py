"""The body rows of the benchmark: what is done to a true shape to make a target of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.shape import longest_side


@dataclass(frozen=True)
class Trial:
    """A target, the truth in the same frame, and the rows of the truth that the fit is judged on."""

    target: Array
    truth: Array
    judged: Array | slice


Damage = Callable[[Trial, Array, np.random.Generator], Trial]  # the array is the model's mean


def _direction(rng: np.random.Generator) -> Array:
    vector = rng.standard_normal(3)
    return vector / np.linalg.norm(vector)


def _moved(trial: Trial, rotation: Rotation, shift: Array) -> Trial:
    return replace(trial, target=rotation.apply(trial.target) + shift, truth=rotation.apply(trial.truth) + shift)


def tilt(trial: Trial, mean: Array, rng: np.random.Generator) -> Trial:
    return _moved(trial, Rotation.from_rotvec(np.pi / 3 * _direction(rng)), rng.uniform(0, 0.5) * _direction(rng))


def pose(trial: Trial, mean: Array, rng: np.random.Generator) -> Trial:
    return _moved(trial, Rotation.from_quat(rng.standard_normal(4)), 0.5 * longest_side(mean) * _direction(rng))


def noise_and_clutter(trial: Trial, mean: Array, rng: np.random.Generator) -> Trial:
    size, points = longest_side(mean), trial.target
    clutter = rng.uniform(points.min(axis=0) - 0.1 * size, points.max(axis=0) + 0.1 * size, points.shape)
    return replace(trial, target=np.vstack([points + rng.normal(0, 0.005 * size, points.shape), clutter]))


def sparse(trial: Trial, mean: Array, rng: np.random.Generator) -> Trial:
    return replace(trial, target=rng.choice(trial.target, 500, replace=False))


def cut(trial: Trial, mean: Array, rng: np.random.Generator) -> Trial:
    """Drop the points that lie at the ends of the mean: the same parts, whatever the pose."""
    return _without_ends(trial, mean[:, np.ptp(mean, axis=0).argmax()])


def _without_ends(trial: Trial, heights: Array) -> Trial:
    order = np.argsort(heights)
    dropped = round(0.16 * len(order))
    return replace(trial, target=trial.target[order[dropped:-dropped]])


def planes(trial: Trial, mean: Array, rng: np.random.Generator) -> Trial:
    """Drop the points at the ends of this very body, which takes raised forearms too."""
    return _without_ends(trial, trial.target[:, np.ptp(mean, axis=0).argmax()])


def hole(trial: Trial, mean: Array, rng: np.random.Generator) -> Trial:
    order = np.argsort(np.linalg.norm(trial.target - rng.choice(trial.target), axis=1))
    kept = order[round(0.3 * len(order)) :]
    return replace(trial, target=trial.target[kept], judged=kept)


def half(trial: Trial, mean: Array, rng: np.random.Generator) -> Trial:
    kept = np.argsort(trial.target[:, np.ptp(mean, axis=0).argmax()] * rng.choice([-1, 1]))[: len(mean) // 2]
    return replace(trial, target=trial.target[kept], judged=kept)


def one_side(trial: Trial, mean: Array, rng: np.random.Generator) -> Trial:
    """What one camera sees, by the hidden-point removal of Katz, Tal and Basri (2007)."""
    angle = rng.uniform(0, 2 * np.pi)
    rays = trial.target - 2.5 * longest_side(mean) * np.array([0, np.cos(angle), np.sin(angle)])
    lengths = np.linalg.norm(rays, axis=1, keepdims=True)
    hull = ConvexHull(np.vstack([rays * (600 * lengths.max() / lengths - 1), np.zeros(3)])).vertices
    kept = hull[hull < len(rays)]
    return replace(trial, target=trial.target[kept], judged=kept)


def uneven(trial: Trial, mean: Array, rng: np.random.Generator) -> Trial:
    """One side of a random plane is sampled eight times as thinly."""
    chance = np.where((trial.target - mean.mean(axis=0)) @ _direction(rng) > 0, 1, 1 / 8)
    return replace(trial, target=trial.target[rng.random(len(chance)) < chance])


def floor(trial: Trial, mean: Array, rng: np.random.Generator) -> Trial:
    """A square under the feet, with more points than the body."""
    size, axis = longest_side(mean), np.ptp(mean, axis=0).argmax()
    ground = mean.mean(axis=0) + rng.uniform(-0.65 * size, 0.65 * size, (15_000, 3))
    ground[:, axis] = trial.target[:, axis].min() + rng.normal(0, 0.001 * size, len(ground))
    return replace(trial, target=np.vstack([trial.target, ground]))


BODY_ROWS: dict[str, tuple[Damage, ...]] = {
    "clean": (),
    "tilt": (tilt,),
    "pose": (pose,),
    "noise+clutter": (noise_and_clutter,),
    "noise+clutter+pose": (noise_and_clutter, pose),
    "sparse": (sparse,),
    "cut": (cut,),
    "hole": (hole,),
}
# Harder rows, and kinds of damage that the first eight lack.
FURTHER_ROWS: dict[str, tuple[Damage, ...]] = {
    "cut+pose": (cut, pose),
    "cut-by-planes": (planes,),
    "half": (half, pose),
    "one-side": (one_side, pose),
    "uneven": (uneven, pose),
    "floor": (floor, pose),
}


def damaged(truth: Array, mean: Array, damages: tuple[Damage, ...], rng: np.random.Generator) -> Trial:
    """Apply each damage in turn, then shuffle the rows."""
    trial = Trial(truth, truth, slice(None))
    for damage in damages:
        trial = damage(trial, mean, rng)
    return replace(trial, target=rng.permutation(trial.target))
