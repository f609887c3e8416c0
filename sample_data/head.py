"""A family of heads, in millimetres: x points to the left, y backwards and z up."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation
from skimage.measure import marching_cubes

from dld_cli import write_shape
from dld_cli.core.arrays import Array
from dld_cli.core.geometry.shape import Shape
from sample_data.bone import rod_depth

SEED = 3107
HEADS = 5
# A head is a blend of tapered rods: start, its radius, end, its radius.
MIDDLE = [
    ((0, -12, 32), 66, (0, 22, 32), 70),  # skull
    ((0, -22, -12), 52, (0, -48, -66), 26),  # jaw
    ((0, -72, 18), 6, (0, -97, -18), 10),  # nose
    ((-15, -75, -45), 7, (15, -75, -45), 7),  # lips
]
LEFT = [
    ((14, -72, 30), 9, (42, -58, 30), 9),  # brow
    ((36, -54, -14), 18, (48, -25, -8), 15),  # cheek
    ((68, 8, 14), 11, (62, 4, -14), 7),  # ear
]
NECK = ((0, 14, -20), 42, (0, 24, -220), 46)
BLEND = 3.0  # how softly rods join
CELL = 6.5  # about the length of a mesh edge
NECK_ENDS = (-150.0, -100.0)
MASK_CENTRE, MASK_RADII = np.array([0, -80, -14]), np.array([60, 60, 74])


def write_heads(folder: Path) -> None:
    """Each has its own features, length of neck and bun of hair. The mask is the face of the typical head."""
    rng = np.random.default_rng(SEED)
    (folder / "scans").mkdir(parents=True, exist_ok=True)
    right = [(np.multiply(a, (-1, 1, 1)), r, np.multiply(b, (-1, 1, 1)), s) for a, r, b, s in LEFT]
    typical = [(np.array(a, float), r, np.array(b, float), s) for a, r, b, s in [*MIDDLE, *LEFT, *right, NECK]]
    mask = _face(_surface(typical, NECK_ENDS[1]))
    write_shape(folder / "mask.ply", mask.points.round(2), mask.faces)
    for number in range(1, HEADS + 1):
        rods = [(a + rng.normal(size=3), r, b + 2 * rng.normal(size=3), s) for a, r, b, s in typical]
        bun = np.array([0, 80, 50]) + rng.uniform(-25, 25, 3)
        head = _surface([*rods, (bun, rng.uniform(20, 35), bun + 1, 25)], rng.uniform(*NECK_ENDS))
        points = Rotation.from_quat(rng.normal(size=4)).apply(head.points * (1 + 0.04 * rng.normal(size=3)))
        write_shape(folder / f"scans/head_{number}.ply", points.round(2), head.faces)


def _surface(rods: list, bottom: float) -> Shape:
    """Open at the height `bottom`, as a surface scan is."""
    low, high = np.array([-100, -125, bottom]), np.array([100, 155, 130])
    grid: Array = np.stack(np.meshgrid(*map(np.arange, low, high, [CELL] * 3), indexing="ij"), axis=-1)
    points, faces = marching_cubes(rod_depth(grid, rods, BLEND), 0)[:2]
    return Shape(low + CELL * points, faces.astype(np.int64))


def _face(head: Shape) -> Shape:
    is_inside = np.linalg.norm((head.points - MASK_CENTRE) / MASK_RADII, axis=1) < 1
    rows, faces = np.unique(head.faces[is_inside[head.faces].all(axis=1)], return_inverse=True)
    return Shape(head.points[rows], faces.reshape(-1, 3))
