"""Drawing a fit out into the scan's tips and rims, which its triangles cut off even when its points are on the scan."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import TIPS
from dld_cli.core.geometry.barycentric import ClosestPoints
from dld_cli.core.geometry.membrane import Membrane
from dld_cli.core.geometry.mesh import unit, vertex_normals
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.geometry.topology import edges_of, used_points
from dld_cli.core.scan.meshes import Mesh


class TipPull:
    """For one template, whose `faces` are in tile order and whose points lie `spacing` apart."""

    def __init__(self, faces: Array, count: int, spacing: float) -> None:
        self._faces = faces
        self._spacing = spacing
        edges, uses = edges_of(faces)
        self._membrane = Membrane(edges, count)
        self._is_inner = ~used_points(edges[uses == 1], count)

    def __call__(self, points: Array, outward: int, corners: Array, is_free: Array) -> tuple[Array, Array]:
        """How far to move each point, and those of the scan's `corners` that still stick out.

        Each point is pulled by the farthest corner that sticks out near it. The others may only slide.
        """
        normals = outward * unit(vertex_normals(points, self._faces))
        places = ClosestPoints(points, self._faces).locate(corners)
        offsets = corners - places.interpolate(points)
        heights = np.linalg.norm(offsets, axis=1)
        rows = places.corners[np.arange(len(corners)), places.weights.argmax(axis=1)]
        bulges = np.vecdot(points - self._membrane.neighbours_mean(points), normals)
        limits = np.minimum(TIPS.bulges * bulges, TIPS.most * self._spacing)
        sticks_out = (heights > TIPS.least * self._spacing) & (heights < limits[rows])
        sticks_out &= np.vecdot(unit(places.interpolate(normals)), offsets) > TIPS.outward * heights
        sticks_out &= is_free[rows] & self._is_inner[rows]
        lowest_first = np.flatnonzero(sticks_out)[np.argsort(heights[sticks_out], kind="stable")]
        pulls = np.zeros_like(points)
        pulls[rows[lowest_first]] = offsets[lowest_first]
        return self._spread(pulls, normals), corners[sticks_out]

    def _spread(self, pulls: Array, normals: Array) -> Array:
        is_pulled = pulls.any(axis=1, keepdims=True)
        held = np.where(is_pulled, unit(pulls), normals)
        quadrics = np.hstack([held * held, held[:, [0, 0, 1]] * held[:, [1, 2, 2]], pulls], dtype=np.float32)
        quadrics *= np.where(is_pulled, np.float32(TIPS.weight), np.float32(1))
        quadrics[:, :3] += TIPS.friction
        field = np.zeros(pulls.shape, np.float32)
        self._membrane.relax(field, quadrics, TIPS.stiffness, TIPS.sweeps)
        return field


def corners_of(mesh: Mesh) -> Array:
    """The farthest place of a surface from any plane is one of its vertices, however it is triangulated."""
    rows = mesh.faces.ravel()
    first = np.empty(len(mesh.points), int)
    first[rows] = np.arange(len(rows))
    rows = rows[first[rows] == np.arange(len(rows))]  # each once, and in the faces' order
    return mesh.points[rows[even_rows(len(rows), TIPS.corners)]]
