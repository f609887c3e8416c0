"""FreeSurfer keeps a surface in a RAS frame of its own: about the middle of its volume, as if that were coronal."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.topology import wound
from dld_cli.io.conventions.mesh import lps_from_ras

CORONAL = np.array([[-1.0, 0, 0], [0, 0, -1], [0, 1, 0]])  # the direction of each axis of the grid, a row each


def scanner_from_surface(directions: Array, centre: Array) -> Array:
    """The affine (4, 4), from the volume's own directions and its centre, `c_ras`."""
    affine = np.eye(4)
    affine[:3] = np.column_stack([directions.T @ CORONAL, centre])
    return affine


def placed_in_lps(points: Array, faces: Array | None, to_scanner: Array) -> Shape:
    handedness = np.linalg.det(to_scanner[:3, :3])
    if not (np.isfinite(to_scanner).all() and abs(handedness) > 0):
        raise DldError("states a volume geometry that places no point", "Correct it, or export the surface again")
    in_ras = points @ to_scanner[:3, :3].T + to_scanner[:3, 3]
    return Shape(lps_from_ras(in_ras), wound(faces, handedness < 0), from_ras=True)
