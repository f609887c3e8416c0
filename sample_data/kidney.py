"""Kidneys whose shape does not tell up from down, in millimetres: x points to the left, y backwards and z up."""

from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from dld_cli import Shape, write_shape
from dld_cli.core.arrays import Array
from dld_cli.io.shapes import write_labelled

SEED = 1711
KIDNEYS = 8
THICK_BELOW = (3, 6)  # the others are thicker above
POINTS = 500
TILT_DEGREES = 8.0  # about each axis, as a standard deviation
ROUGHNESS = 2.0  # of a landmark's place
LANDMARKS = {"upper pole": (0, 0, 1), "lower pole": (0, 0, -1), "hilum": (1, 0, 0), "front": (0, -1, 0)}  # on a ball


def write_kidneys(folder: Path) -> None:
    """They lie as in a scanner, and every second is a left one."""
    rng = np.random.default_rng(SEED)
    for name in ("scans", "landmarks"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    rows = ["name,side"]
    for number in range(1, KIDNEYS + 1):
        name, side = f"kidney_{number}", 1 if number % 2 else -1
        ball, faces = _ball(rng)
        points = _kidney(np.vstack([ball, list(LANDMARKS.values())]), -1 if number in THICK_BELOW else 1, rng)
        tilt = Rotation.from_rotvec(rng.normal(scale=TILT_DEGREES, size=3), degrees=True)
        points = (tilt.apply(points) - (70, 0, 0)) * (side, 1, 1)
        write_shape(folder / f"scans/{name}.ply", points[:POINTS].round(2), faces[:, ::side])
        marks = points[POINTS:] + rng.normal(scale=ROUGHNESS, size=(len(LANDMARKS), 3))
        write_labelled(folder / f"landmarks/{name}.csv", Shape(marks.round(2)), list(LANDMARKS))
        rows.append(f"{name},{'R' if side > 0 else 'L'}")
    (folder / "specimens.csv").write_text("\n".join(rows) + "\n")


def _ball(rng: np.random.Generator) -> tuple[Array, Array]:
    """Even points on a unit sphere, turned any way, and their outward triangles."""
    heights = np.linspace(-1, 1, 2 * POINTS + 1)[1::2]
    around = np.sqrt(1 - heights**2) * np.exp(1j * np.pi * (3 - 5**0.5) * np.arange(POINTS))
    points = Rotation.from_quat(rng.normal(size=4)).apply(np.column_stack([around.real, around.imag, heights]))
    faces = ConvexHull(points).simplices
    return points, np.where(np.linalg.det(points[faces])[:, None] > 0, faces, faces[:, ::-1])


def _kidney(ball: Array, thick_end: int, rng: np.random.Generator) -> Array:
    """A right one, with its hilum towards the body's middle and its back flatter than its front."""
    x, y, z = ball.T
    girth = 1 + thick_end * (0.2 + 0.02 * rng.normal()) * z
    hilum = 0.55 * np.exp(-np.sum((ball - LANDMARKS["hilum"]) ** 2, axis=1) / 0.25)
    bent = np.column_stack([girth * (x - hilum) + 0.45 * z**2, girth * y + 0.18 * (x**2 + z**2), z])
    return bent * (30, 22, 55) * (1 + 0.05 * rng.normal(size=3))
