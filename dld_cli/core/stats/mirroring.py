"""Object symmetry: a shape and its reflection, in which the paired points change names (Klingenberg et al. 2002).

`partners` has for each point the row of its mirror image, which on the midline is its own.
"""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, listed, warn
from dld_cli.core.geometry.similarity import best_rotation, mirror_matrix
from dld_cli.core.model.procrustes import ROUNDS, TOLERANCE, turns_onto

ASTRAY = 0.25  # radii of the shape: so much farther than the nearest point, an image's partner is the wrong one
UNPAIRED = 0.5  # radii: a mean that is so far from its reflection has no such symmetry


def reflection_of(mean: Array, partners: Array) -> Array:
    """The (D, D) reflection that lays the renamed points of a centred (D, M) shape on it."""
    flip = mirror_matrix(len(mean), True)
    return np.asarray(best_rotation(mean @ (flip @ mean[:, partners]).T) @ flip)


def mirror_images(rows: Array, mean: Array, partners: Array) -> Array:
    """Of (N, D, M) shapes or deviations aligned with a symmetric mean. Numbers, with D 1, only change sides."""
    swapped = rows[..., partners]
    return swapped if rows.shape[-2] == 1 else reflection_of(mean, partners) @ swapped


def symmetric_consensus(stack: Array, mean: Array, partners: Array) -> Array:
    """The Procrustes mean of the unit shapes and their mirror images, from that of the shapes alone."""
    average = mean
    for _ in range(ROUNDS):
        previous, mean = mean, average + mirror_images(average, average, partners)
        mean /= np.linalg.norm(mean)
        if np.linalg.norm(mean - previous) < TOLERANCE:
            break
        average = np.tensordot(turns_onto(stack.swapaxes(1, 2), mean.T), stack, ((0, 2), (0, 1)))
    return mean


def check_partners(mean: Array, partners: Array) -> None:
    """Pairs that are wrong or forgotten would pass for a strong asymmetry."""
    from scipy.spatial import KDTree

    images, radius = mirror_images(mean, mean, partners).T, len(partners) ** -0.5
    gaps = np.linalg.norm(images - mean.T, axis=1)
    remedy = "Count the points from 1, and list every pair: a point in none must lie on the midline"
    if np.linalg.norm(gaps) > UNPAIRED:
        raise DldError(
            f"the points of --pairs do not mirror each other, least of all point {gaps.argmax() + 1}", remedy
        )
    astray = np.flatnonzero(gaps - KDTree(images).query(mean.T)[0] > ASTRAY * radius)
    if len(astray):
        warn(f"by --pairs, the mirror image of point {listed(astray + 1)} lies far from it. {remedy}.")
