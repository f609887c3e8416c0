"""Defects of known size, made on real scans."""

import numpy as np
from scipy.spatial.transform import Rotation

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.mesh import precise_vertex_normals, unit
from dld_cli.core.geometry.shape import Shape


def volume_of(shape: Shape) -> float:
    a, b, c = (shape.points - shape.points.mean(axis=0))[shape.faces.T]
    return abs(float(np.sum(a * np.cross(b, c)))) / 6


def swollen(scan: Shape, row: int, height: float, deviation: float) -> Shape:
    """With a Gaussian bump round that point, or a dent if `height` is negative. The far side of a wall stays."""
    normals = precise_vertex_normals(scan.points, scan.faces)
    bell = np.exp(-np.sum((scan.points - scan.points[row]) ** 2, axis=1) / (2 * deviation**2))
    way = unit((bell**4 @ normals)[None])[0]
    facing = np.clip(1 + 2 * unit(normals) @ way, 0, 1)
    return Shape(scan.points + height * (bell * facing)[:, None] * way, scan.faces)


def bent(scan: Shape, pivot: Array, along: Array, turn: Rotation, width: float) -> Shape:
    """What lies beyond `pivot` is turned about it. The bend is spread over `width`."""
    offsets = scan.points - pivot
    shares = np.clip(offsets @ along / width + 0.5, 0, 1)
    return Shape(pivot + Rotation.from_rotvec(shares[:, None] * turn.as_rotvec()).apply(offsets), scan.faces)
