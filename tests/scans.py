"""Small sets of scans that the tests of `build` share."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from dld_cli import Shape, write_shape
from dld_cli.io.shapes import write_labelled
from sample_data.hand import hand
from sample_data.oddities import upright_leaf

FLIP = np.array([-1, 1])


def turn(degrees):
    """To multiply rows of points by."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cos, sin], [-sin, cos]])


def leaves(are_ovate, seed=0, spread=0.03):
    """Upright outlines, 80 long. An obovate one is like an ovate one that is upside down."""
    rng = np.random.default_rng(seed)
    return [upright_leaf(rng, is_ovate, spread) for is_ovate in are_ovate]


def difficult_leaves(are_usual):
    """The usual ones are ovate. The others are a little obovate, and so fit best upside down."""
    return [
        leaf if is_usual else leaf * (1 - np.outer(leaf[:, 1], (0.004, 0)))
        for leaf, is_usual in zip(leaves(are_usual), are_usual, strict=True)
    ]


def leaf_marks(leaf):
    """Rough ones, of a leaf that is upright."""
    x, y = leaf.T
    return {"tip": leaf[y.argmax()], "base": leaf[y.argmin()], "edge": leaf[np.hypot(x - 20, y).argmin()]}


def hands_with_eggs(count=6):
    """A hand, and beside it an egg, which is symmetric. Every third specimen is of the other side."""
    rng, specimens = np.random.default_rng(3), []
    angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    for number in range(count):
        egg = np.column_stack([np.cos(angles) * 60, np.sin(angles) * (30 + 12 * np.cos(angles))])
        egg = egg * rng.uniform(0.95, 1.05, 2) + [250, 0]
        turn = Rotation.from_euler("z", rng.uniform(0, 7)).as_matrix()[:2, :2] * [-1 if number % 3 == 2 else 1, 1]
        specimens.append({"hand": hand(rng) @ turn.T, "egg": egg[:: rng.choice([-1, 1])] @ turn.T})
    return specimens


def stand_alike(fits):
    """For each fit to a shape that is longest along y, whether it has the first one's end up."""
    heights = [points[:, 1] - points[:, 1].mean() for points in fits]
    return [bool(own @ heights[0] > 0) for own in heights]


def write_scans(scans, folder="in", suffix=".csv"):
    """As s0, s1 and so on."""
    Path(folder).mkdir(exist_ok=True)
    for number, scan in enumerate(scans):
        write_shape(f"{folder}/s{number}{suffix}", scan)


def write_marks(path, marks):
    Path(path).parent.mkdir(exist_ok=True)
    write_labelled(path, Shape(np.array(list(marks.values()))), list(marks))


def write_sides(sides, path="sides.csv"):
    """Of s0, s1 and so on."""
    Path(path).write_text("name,side\n" + "".join(f"s{number},{side}\n" for number, side in enumerate(sides)))
