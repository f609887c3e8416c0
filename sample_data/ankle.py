"""A family of right ankles of three bones, in millimetres: x points to the body's middle, y backwards and z up."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from dld_cli import write_shape
from dld_cli.core.arrays import Array
from dld_cli.core.geometry.isosurface import level_surface
from dld_cli.core.geometry.shape import Shape

SEED = 2104
PEOPLE = 8
NECKS = {"short": -4.0, "long": 4.0}  # the groups, and how much longer the neck of their talus is
FLEXIONS = (-20.0, 20.0)  # degrees, about the x axis
# Each bone is a blend of tapered rods: start, its radius, end, its radius.
RODS = {
    "tibia": [
        ((0, 0, 36), 15, (2, 2, 80), 10),  # shaft
        ((-7, -5, 29), 10, (9, 6, 29), 11),  # the flare to the joint
        ((15, -2, 30), 7, (23, -7, 6), 5),  # medial malleolus
    ],
    "fibula": [
        ((-29, 6, 16), 6, (-24, 9, 70), 5),  # shaft
        ((-30, 1, 8), 7, (-31, 9, -6), 6),  # lateral malleolus
        ((-31, 2, 12), 5, (-39, -3, 14), 4),
    ],
    "talus": [
        ((-6, 0, 0), 13, (4, 1, 0), 12),  # dome
        ((1, -8, -4), 8, (9, -29, -9), 9),  # neck and head
        ((-8, 0, -6), 7, (-18, -4, -14), 4),  # lateral process
        ((0, 8, -6), 7, (3, 21, -9), 4),  # posterior process
    ],
}
HEAD = np.array([9.0, -29, -9])
BLEND = 2.0  # how softly rods join
CELL = 3.5  # about the length of a mesh edge


def ankle(rng: np.random.Generator, flexion: float = 0.0, neck: float = 0.0) -> dict[str, Shape]:
    """Each bone has a mesh of its own."""
    size = 1 + 0.05 * rng.normal()
    bones = {}
    for name, rods in RODS.items():
        typical = _surface(rods, rng)
        points = _varied(typical.points, rng)
        if name == "talus":
            points[:, 1:2] -= neck * _near(points, HEAD, 14)
            points = Rotation.from_euler("x", flexion, degrees=True).apply(points)
        bones[name] = Shape(points * size, typical.faces)
    return bones


def moved(bones: dict[str, Shape], rng: np.random.Generator, is_left: bool) -> dict[str, Shape]:
    """All turned and shifted as one."""
    side = -1 if is_left else 1
    turn = Rotation.from_quat(rng.normal(size=4)).as_matrix() * (side, 1, 1)
    shift = rng.uniform(-100, 100, 3)
    return {name: Shape(bone.points @ turn.T + shift, bone.faces[:, ::side]) for name, bone in bones.items()}


def write_ankles(folder: Path) -> None:
    """Every third is a left one."""
    rng = np.random.default_rng(SEED)
    rows = ["name,neck,flexion"]
    for number, flexion in enumerate(rng.permutation(np.linspace(*FLEXIONS, PEOPLE)).round(), 1):
        person, group = f"P{number:02}", list(NECKS)[number % 2]
        (folder / "people" / person).mkdir(parents=True, exist_ok=True)
        for name, bone in moved(ankle(rng, flexion, NECKS[group]), rng, is_left=number % 3 == 0).items():
            write_shape(folder / f"people/{person}/{name}.ply", bone.points.round(2), bone.faces)
        rows.append(f"{person},{group},{flexion:.0f}")
    (folder / "specimens.csv").write_text("\n".join(rows) + "\n")


def _surface(rods: list, rng: np.random.Generator) -> Shape:
    ends = np.array([end for start, _, last, _ in rods for end in (start, last)])
    low = ends.min(axis=0) - 24 + rng.uniform(0, CELL, 3)
    counts = np.ceil((ends.max(axis=0) + 24 - low) / CELL).astype(int)
    places = low + CELL * np.indices(counts).transpose(1, 2, 3, 0)
    total = np.zeros(places.shape[:-1])
    for start, first, end, last in rods:
        offset, axis = places - start, np.subtract(end, start)
        along = np.clip(offset @ axis / (axis @ axis), 0, 1)
        distance = np.linalg.norm(offset - along[..., None] * axis, axis=-1) - first - along * (last - first)
        total += np.exp(-distance / BLEND)
    affine = np.diag([CELL, CELL, CELL, 1])
    affine[:3, 3] = low
    return level_surface((BLEND * np.log(total)).astype(np.float32), affine)


def _varied(typical: Array, rng: np.random.Generator) -> Array:
    centre = typical.mean(axis=0)
    points = centre + (typical - centre) * (1 + 0.025 * rng.normal(size=3))
    for place in centre + rng.normal(size=(6, 3)) * typical.std(axis=0):  # bumps that no other bone has
        points += _near(typical, place, 14) * rng.normal(scale=0.5, size=3)
    return points


def _near(points: Array, centre: Array, width: float) -> Array:
    return np.exp(-0.5 * np.sum((points - centre) ** 2, axis=1, keepdims=True) / width**2)
