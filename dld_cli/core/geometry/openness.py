"""How much of the outside can be seen from a place on a mesh, whichever way its triangles face."""

from functools import cache

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.sight import block_rays

RAYS = 64  # in pairs, both ways along an axis


def escapes(points: Array, faces: Array, probes: Array, clearance: float, frame: Array) -> Array:
    """For each probe, how many of the two rays along the last column of `frame` meet no triangle beyond `clearance`."""
    turned = probes @ frame
    low = turned.min(axis=0)
    side = int(np.clip(2 * len(probes) ** 0.5, 128, 2048))
    scale = (side - 0.5) / max(float((turned - low)[:, :2].max()), clearance)
    turned = (turned - low) * scale
    order = np.argsort(turned[:, 1].astype(np.int64) * side + turned[:, 0].astype(np.int64))
    corners = points @ (frame * scale)
    for axis in range(3):  # a column at a time is several times as fast
        corners[:, axis] -= low[axis] * scale
    blocked, counts = np.zeros((len(probes), 2), bool), np.empty(len(probes), np.int64)
    block_rays(corners, faces, turned[order], side, clearance * scale, blocked)
    counts[order] = 2 - blocked[:, 0].astype(np.int64) - blocked[:, 1]
    return counts


@cache
def frames() -> Array:
    """(RAYS / 2, 3, 3) frames. Their last columns cover the directions evenly, each the farthest from those before."""
    steps = np.arange(RAYS // 2) + 0.5
    heights, turns = steps / len(steps), steps * np.pi * (3 - 5**0.5)
    widths = np.sqrt(1 - heights**2)
    axes = np.column_stack([widths * np.cos(turns), widths * np.sin(turns), heights])
    across = np.column_stack([-np.sin(turns), np.cos(turns), np.zeros(len(steps))])
    likeness, order = np.abs(axes @ axes.T), [len(steps) // 2]
    while len(order) < len(steps):
        order.append(int(likeness[order].max(axis=0).argmin()))
    return np.stack([across, np.cross(axes, across), axes], axis=2)[order]
