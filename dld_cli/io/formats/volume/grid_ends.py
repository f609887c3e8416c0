"""Where an object is cut short by the edge of its volume."""

from collections.abc import Sequence

import numpy as np

from dld_cli.core.arrays import Array

# The outermost slice of a round object that merely touches the edge has at most half the area of the next.
LEAST_SHARE = 0.55
FEWEST_VOXELS = 6


def grid_ends(box: Array, corner: Array, size: Sequence[int], affine: Array) -> Array | None:
    """As `Shape.grid_ends`. `box` is the mask with an empty border, and begins at `corner` of a grid of this `size`.

    A grid that was cropped to the object touches it all round, and so tells nothing.
    """
    touching = [(axis, -1) for axis in range(3) if corner[axis] < 0]
    touching += [(axis, 1) for axis in range(3) if corner[axis] + box.shape[axis] > size[axis]]
    ends = []
    for axis, way in touching if len(touching) < 6 else ():
        slices = np.moveaxis(box, axis, 0)[::-way]
        outermost, following = np.count_nonzero(slices[1]), np.count_nonzero(slices[2])
        if outermost >= max(FEWEST_VOXELS, LEAST_SHARE * following) and following:
            index = (np.array(box.shape) - 1) / 2
            index[axis] += way * (box.shape[axis] - 2) / 2
            ends.append([affine[:3, :3] @ index + affine[:3, 3], way * affine[:3, axis]])
    return np.array(ends) if ends else None
