"""How a scan was made, as far as that could pass for a difference in shape."""

from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.geometry.shape import Shape, longest_side
from dld_cli.core.geometry.splitting import edge_lengths
from dld_cli.core.geometry.topology import sides_of
from dld_cli.core.kernels.neighbours import nearest

MEASURED = 2000  # triangles or points


class Acquisition(NamedTuple):
    source: str = ""  # mesh, cloud, volume or outline
    resolution: float = 0.0  # the typical edge, spacing of points, or longest side of a voxel

    @classmethod
    def of(cls, shape: Shape, points: Array, is_cloud: bool) -> "Acquisition":
        """`points` are the shape's usable ones."""
        if shape.voxel:
            return cls("volume", shape.voxel)
        if points.shape[1] == 2 or is_cloud or shape.faces is None:
            return cls("outline" if points.shape[1] == 2 else "cloud", _spacing(points))
        sides = sides_of(shape.faces[:: -(-len(shape.faces) // MEASURED)])
        return cls("mesh", float(np.nanmedian(edge_lengths(shape.points, sides))))


def _spacing(points: Array) -> float:
    size = longest_side(points)
    points = (points - points[0]) / size
    distances = nearest(points, points[even_rows(len(points), MEASURED)], 2)[0][:, -1]
    return float(size * np.median(distances[distances > 0])) if distances.any() else 0.0
