"""The cases that the error bound and the verdict are calibrated and measured on: random splits, easy and hard."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from zlib import crc32

import numpy as np
from scipy.spatial import KDTree

from dld_cli import ShapeModel, read_shape, train
from dld_cli.core.arrays import Array
from dld_cli.core.geometry.mesh import surface_samples
from dld_cli.core.geometry.shape import Shape
from experiments import damage, suite

CALIBRATING, MEASURING = tuple(range(9)), (9, 10, 11)  # the seeds of the splits
TESTED = 12  # shapes of each split
Scanner = Callable[[Array, ShapeModel, np.random.Generator], damage.Trial]


@dataclass(frozen=True)
class Case:
    """A fit is right if no point is beyond `threshold`."""

    kind: str
    split: int
    model: ShapeModel
    trial: damage.Trial
    threshold: float
    refine: bool

    @property
    def shown(self) -> Array:
        """The true points that the scan has, or has samples beside; all, where it is thin but whole."""
        if not any(word in self.kind for word in ("cut", "half", "hole", "side", "part")):
            return np.ones(len(self.trial.truth), bool)
        gaps = KDTree(self.trial.target).query(self.trial.truth)[0]
        return gaps < self.threshold * (1e-6 if gaps.min() == 0 else 1 / 8)


def _body(row: str, truth: Array, model: ShapeModel, rng: np.random.Generator) -> damage.Trial:
    return damage.damaged(truth, model.mean, suite.DAMAGES[row], rng)


def _surface(share: float, truth: Array, model: ShapeModel, rng: np.random.Generator) -> damage.Trial:
    """Noisy samples of this share of the length, from either end, in any pose."""
    assert model.faces is not None
    points = surface_samples(truth, model.faces, 16_000, rng) + rng.normal(0, 0.0007 * model.size, (16_000, 3))
    along = points[:, np.ptp(model.mean, axis=0).argmax()] * rng.choice([-1, 1])
    return damage.pose(
        damage.Trial(points[along <= along.min() + share * np.ptp(along)], truth, slice(None)), truth, rng
    )


def _outline(noise: float, share: float, truth: Array, model: ShapeModel, rng: np.random.Generator) -> damage.Trial:
    """A run of this share of the points, turned."""
    angle = rng.uniform(0, 2 * np.pi)
    truth = truth @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    kept = np.roll(truth, rng.integers(len(truth)), axis=0)[: round(share * len(truth))]
    return damage.Trial(rng.permutation(rng.normal(kept, noise * model.size)), truth, slice(None))


def _bodies(*rows: str) -> dict[str, Scanner]:
    return {row: partial(_body, row.removesuffix("+refine")) for row in rows}


SURFACES: dict[str, Scanner] = {"whole": partial(_surface, 1.0), "half": partial(_surface, 0.5)}
OUTLINES: dict[str, Scanner] = {
    "whole": partial(_outline, 0.0, 1.0),
    "noisy": partial(_outline, 0.01, 1.0),
    "part": partial(_outline, 0.0, 0.75),
}
# Each set, by the number of shapes in training.
PLANS: dict[str, dict[int, dict[str, Scanner]]] = {
    "bodies": {
        59: _bodies("pose", "pose+refine", "noise+clutter", "sparse", "cut", "hole", "half", "one-side"),
        20: _bodies("pose", "pose+refine", "cut"),
    },
    "femurs": {16: SURFACES | {"whole+refine": SURFACES["whole"]}},
    "hands": {28: OUTLINES, 12: {"whole": OUTLINES["whole"]}},
    "faces": {40: OUTLINES},
    "heads": {30: SURFACES},
}
UNSEEN_SETS = ("faces", "heads")  # no constant was chosen on these


def _shapes(data: Path, name: str) -> tuple[Array, Array | None]:
    if name == "heads":
        return suite.synthetic_faces(data, 60, np.random.default_rng(0))[:2]
    stack = np.load(data / f"{ {'bodies': 'scape_bodies', 'femurs': 'femurs'}.get(name, f'imm_{name}') }.npz")
    return stack["shapes"].astype(float), stack.get("faces")


def cases(data: Path, splits: tuple[int, ...], every: int = 1) -> Iterator[Case]:
    for name, plans in PLANS.items():
        shapes, faces = _shapes(data, name)
        for split in (split for split in splits if split in MEASURING or name not in UNSEEN_SETS):
            order = np.random.default_rng(split).permutation(len(shapes))
            for count, scanners in plans.items():
                model = train(shapes[order[:count]], faces=faces)
                threshold = {"bodies": suite.BODY_THRESHOLD, "femurs": suite.BONE_THRESHOLD}.get(name, 0.1 * model.size)
                for row, scanner in scanners.items():
                    for index in order[count:][:TESTED:every]:
                        rng = np.random.default_rng([split, index, crc32(row.removesuffix("+refine").encode())])
                        trial = scanner(shapes[index], model, rng)
                        yield Case(f"{name} {count} {row}", split, model, trial, threshold, row.endswith("+refine"))


def half_femurs(data: Path, every: int = 1) -> Iterator[Case]:
    """Both halves of each femur, with a model of the others."""
    shapes, faces = _shapes(data, "femurs")
    for index in range(0, len(shapes), every):
        model, truth = train(np.delete(shapes, index, axis=0), faces=faces), shapes[index]
        whole = _surface(1.0, truth, model, np.random.default_rng(index))
        centred = whole.target - whole.target.mean(axis=0)
        axis = np.linalg.svd(centred, full_matrices=False)[2][0]
        along = centred @ axis - ((centred @ axis).min() + (centred @ axis).max()) / 2
        for kept in (along > 0, along < 0):
            trial = damage.Trial(whole.target[kept], whole.truth, slice(None))
            yield Case("half femur", 0, model, trial, suite.BONE_THRESHOLD, False)


def wrong_objects(data: Path) -> Iterator[tuple[str, ShapeModel, Shape]]:
    """What is no femur, with a model of femurs."""
    shapes, faces = _shapes(data, "femurs")
    model, rng = train(shapes, faces=faces), np.random.default_rng(0)
    for body in _shapes(data, "bodies")[0][::24]:
        yield "body", model, Shape(body)
    yield "noise", model, Shape(rng.uniform(-1, 1, (5000, 3)))
    yield "noise", model, Shape(cloud := rng.standard_normal((5000, 3)))
    yield "ball", model, Shape(cloud / np.linalg.norm(cloud, axis=1, keepdims=True))
    for path in sorted((data / "raw/pelves/scans").glob("*"))[::7]:
        yield "pelvis", model, read_shape(path)
