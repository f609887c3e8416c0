"""`register` of a femur that lacks a third of one end, once with the cut left open and once with it capped."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from dld_cli import Fit, ShapeModel, register, train
from dld_cli.core.arrays import Array
from dld_cli.core.geometry.shape import Shape
from experiments.slicing import sliced
from experiments.tables import markdown

LOST = 1 / 3  # of the bone's length
MOST_TILT = 12.0  # degrees, of the cut from square


class Case(NamedTuple):
    model: ShapeModel  # of the other femurs
    truth: Array
    opened: Shape
    capped: Shape


def cases(data: Path, seed: int) -> Iterator[Case]:
    """Each femur at each end, turned at random."""
    stack = np.load(data / "femurs.npz")
    shapes = stack["shapes"].astype(float)
    faces = stack["faces"]
    for index, shape in enumerate(shapes):
        model = train(np.delete(shapes, index, axis=0), faces=faces)
        for end, sign in enumerate((1, -1)):
            rng = np.random.default_rng([seed, index, end])
            origin, normal = _plane(shape, sign * _long_axis(shape), rng)
            turn = Rotation.from_quat(rng.standard_normal(4))
            bone = Shape(turn.apply(shape), faces)
            opened = sliced(bone, turn.apply(origin), turn.apply(normal), capped=False)
            capped = sliced(bone, turn.apply(origin), turn.apply(normal), capped=True)
            yield Case(model, bone.points, opened, capped)


def report(data: Path, seed: int) -> str:
    truths = []
    open_fits = []
    capped_fits = []
    for case in cases(data, seed):
        truths.append(case.truth)
        open_fits.append(register(case.model, case.opened))
        capped_fits.append(register(case.model, case.capped))
    table = markdown([_row("Open", open_fits, truths), _row("Capped", capped_fits, truths)])
    apart = [_distance(one.points, other.points) for one, other in zip(open_fits, capped_fits, strict=True)]
    return (
        f"{table}\n\nThe fits with and without a cap lie {np.mean(apart):.2f} mm apart on average, "
        f"and {max(apart):.1f} mm at most."
    )


def _row(name: str, fits: list[Fit], truths: list[Array]) -> dict[str, object]:
    pairs = list(zip(fits, truths, strict=True))
    excess = np.array([_length(fit.points) / _length(truth) - 1 for fit, truth in pairs])
    errors = [_distance(fit.points, truth) for fit, truth in pairs]
    return {
        "Cut": name,
        "Cases": len(fits),
        "Error in length": f"{np.abs(excess).mean():.1%}",
        "With its sign": f"{excess.mean():+.1%}",
        "Mean error, mm": f"{np.mean(errors):.1f}",
        "Worst case, mm": f"{max(errors):.1f}",
        "Good": sum(fit.verdict == "good" for fit in fits),
        "Median seconds": f"{np.median([fit.seconds for fit in fits]):.2f}",
    }


def _plane(points: Array, axis: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """A point in the shaft, and a normal that points roughly along `axis`, to the part that stays."""
    heights = points @ axis
    level = heights.min() + LOST * np.ptp(heights)
    origin = points[np.abs(heights - level) < 0.01 * np.ptp(heights)].mean(axis=0)
    across = np.cross(axis, rng.standard_normal(3))
    tilt = np.radians(rng.uniform(0, MOST_TILT))
    return origin, np.cos(tilt) * axis + np.sin(tilt) * across / np.linalg.norm(across)


def _long_axis(points: Array) -> Array:
    axis = np.linalg.eigh(np.cov(points.T))[1][:, -1]
    return axis * np.sign(axis[np.abs(axis).argmax()])


def _length(points: Array) -> float:
    return float(np.ptp(points @ _long_axis(points)))


def _distance(first: Array, second: Array) -> float:
    return float(np.linalg.norm(first - second, axis=1).mean())
