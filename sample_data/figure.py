"""A family of four-legged animals whose legs, neck and tail move, in millimetres: x points forwards and z up."""

import numpy as np
from scipy.spatial.transform import Rotation
from skimage.measure import marching_cubes

from dld_cli.core.arrays import Array
from sample_data.bone import rod_depth

TRUNK = [((-62, 0, 4), 25, (10, 0, -3), 29), ((10, 0, -3), 29, (60, 0, 6), 31)]
# Each limb is a chain of tapered rods, given as its joints and their radii. The first two joints bend.
LIMBS = {
    "muzzle": [((70, 0, 18), 17), ((104, 0, 68), 12), ((122, 0, 84), 19), ((160, 0, 72), 9)],
    "tail": [((-78, 0, 14), 9), ((-125, 0, 28), 7), ((-170, 0, 22), 6)],
    "left forefoot": [((58, 22, -12), 15), ((58, 40, -68), 10), ((62, 46, -122), 8), ((80, 46, -126), 8)],
    "right forefoot": [((58, -22, -12), 15), ((58, -40, -68), 10), ((62, -46, -122), 8), ((80, -46, -126), 8)],
    "left hind foot": [((-58, 20, -6), 21), ((-46, 42, -66), 12), ((-70, 48, -124), 8), ((-44, 48, -130), 8)],
    "right hind foot": [((-58, -20, -6), 21), ((-46, -42, -66), 12), ((-70, -48, -124), 8), ((-44, -48, -130), 8)],
}
SWING = np.radians((8, 38, 14))  # how far a joint turns about each axis, at most
BLEND = 3.0  # how softly rods join
CELL = 6.5  # about the length of a mesh edge

Rod = tuple[Array, float, Array, float]


def animal(rng: np.random.Generator, swing: Array = SWING) -> tuple[Array, Array, Array]:
    """One in a pose of its own: its points and triangles, and the tip of each of its `LIMBS`."""
    stoutness = 1 + 0.05 * rng.normal()
    rods: list[Rod] = [(np.array(a, float), stoutness * r, np.array(b, float), stoutness * s) for a, r, b, s in TRUNK]
    tips = []
    for chain in LIMBS.values():
        joints = _bent(np.array([joint for joint, _ in chain], float), rng, swing)
        radii = [stoutness * radius for _, radius in chain]
        rods += zip(joints, radii, joints[1:], radii[1:], strict=False)
        direction = (joints[-1] - joints[-2]) / np.linalg.norm(joints[-1] - joints[-2])
        tips.append(joints[-1] + radii[-1] * direction)
    ends = np.array([rod[2] for rod in rods])
    low, high = ends.min(axis=0) - 40, ends.max(axis=0) + 40
    grid = np.stack(np.meshgrid(*map(np.arange, low, high, [CELL] * 3), indexing="ij"), axis=-1)
    points, faces = marching_cubes(rod_depth(grid, rods, BLEND), 0)[:2]
    return low + CELL * points, faces.astype(np.int64), np.array(tips)


def _bent(joints: Array, rng: np.random.Generator, swing: Array) -> Array:
    for joint in (1, 0):
        turn = Rotation.from_rotvec(swing * rng.uniform(-1, 1, 3))
        joints[joint + 1 :] = joints[joint] + turn.apply(joints[joint + 1 :] - joints[joint])
    return joints
