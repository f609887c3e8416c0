"""A mesh cut by a plane, as a scanner or a saw leaves it."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.topology import compacted, ends_of, pieces_of, side_keys, sides_of


def sliced(shape: Shape, origin: Array, normal: Array, capped: bool) -> Shape:
    """The part of a mesh on the side that `normal` points to. If `capped`, a flat face closes each new rim."""
    assert shape.faces is not None
    heights = (shape.points - origin) @ normal
    is_kept = heights > 0
    kept_corners = is_kept[shape.faces].sum(axis=1)
    crossed = shape.faces[(kept_corners == 1) | (kept_corners == 2)]

    # Each crossed triangle is turned so that its first corner lies alone on its side of the plane.
    keeps_tip = is_kept[crossed].sum(axis=1) == 1
    first = (is_kept[crossed] == keeps_tip[:, None]).argmax(axis=1)
    crossed = np.take_along_axis(crossed, (first[:, None] + np.arange(3)) % 3, axis=1)
    keys, rows = np.unique(side_keys(crossed).reshape(-1, 3)[:, [0, 2]], return_inverse=True)
    here, there = ends_of(keys).T
    shares = heights[here] / (heights[here] - heights[there])
    crossings = shape.points[here] + shares[:, None] * (shape.points[there] - shape.points[here])
    points = np.vstack([shape.points, crossings])

    tip, second, third = crossed.T
    leaving, returning = len(shape.points) + rows.reshape(-1, 2).T
    tips = np.column_stack([tip, leaving, returning])[keeps_tip]
    near_halves = np.column_stack([returning, leaving, second])[~keeps_tip]
    far_halves = np.column_stack([returning, second, third])[~keeps_tip]
    faces = np.vstack([shape.faces[kept_corners == 3], tips, near_halves, far_halves])
    if capped:
        rims = np.vstack([sides_of(tips)[1::3], sides_of(near_halves)[::3]])
        points, faces = _with_caps(points, faces, rims)
    return Shape(*compacted(points, faces))


def _with_caps(points: Array, faces: Array, rims: Array) -> tuple[Array, Array]:
    """With a fan of triangles from the middle of each loop of the directed sides `rims`."""
    loops = pieces_of(rims, len(points))[rims[:, 0]]
    for loop in np.unique(loops):
        rim = rims[loops == loop]
        fan = np.column_stack([rim[:, ::-1], np.full(len(rim), len(points))])
        points = np.vstack([points, points[rim[:, 0]].mean(axis=0)])
        faces = np.vstack([faces, fan])
    return points, faces
