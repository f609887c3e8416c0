"""Closed surfaces from grids of voxels, facing outward."""

import numpy as np
from scipy.sparse import csr_array, eye_array
from skimage.measure import marching_cubes

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.mesh import precise_vertex_normals, unit
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.topology import pieces_of, sides_of

# Just off the middle, so that voxels which touch along an edge are joined in both cubes that see them.
_MASK_LEVEL = 0.499
# Rounds of smoothing, and the steps in each. Steps up to about four voxels wide are gone after them.
_ROUNDS, _STEPS = 8, 2
# Steps over which a round's loss of volume is spread before it is given back: well beyond a step's width.
_SPREAD = 20
_VOLUME_STEPS, _LONGEST_STEP = 5, 0.25  # Newton's method on each piece's volume, in voxels
_BLOCK_FACES = 1 << 18


def mask_surface(mask: Array, affine: Array) -> Shape:
    """A smooth surface, each piece of which encloses the volume of its voxels. The mask's border must be empty.

    `affine` (4, 4) takes an index of the grid to its place. Smoothing is in the grid, as wide as a voxel on each axis.
    """
    points, faces = _contour(mask, _MASK_LEVEL)
    pieces = pieces_of(_edges(faces), len(points))
    volumes = np.bincount(pieces, _voxel_volume_terms(points, mask))
    points = _smoothed(points, faces, _neighbour_average(faces, len(points))).astype(np.float64)
    return _placed(_with_volumes(points, faces, pieces, volumes), faces, affine)


def level_surface(field: Array, affine: Array) -> Shape:
    """Where a float32 field crosses zero, between its voxels. It must be negative on its border."""
    points, faces = _contour(field, 0)
    return _placed(points.astype(np.float64), faces, affine)


def _contour(field: Array, level: float) -> tuple[Array, Array]:
    return marching_cubes(field, level, gradient_direction="ascent")[:2]


def _placed(points: Array, faces: Array, affine: Array) -> Shape:
    winding = -1 if np.linalg.det(affine[:3, :3]) < 0 else 1
    return Shape(points @ affine[:3, :3].T + affine[:3, 3], faces[:, ::winding].astype(np.int64))


def _edges(faces: Array) -> Array:
    """A closed surface has every edge once in each direction, so they are found without sorting."""
    sides = sides_of(faces)
    return sides[sides[:, 0] < sides[:, 1]]


def _neighbour_average(faces: Array, count: int) -> csr_array:
    """The matrix that takes each point half way to the mean of its neighbours."""
    edges = faces.ravel(), np.roll(faces, 1, axis=1).ravel()
    matrix = csr_array((np.ones(faces.size, bool), edges), shape=(count, count))
    matrix = matrix + eye_array(count, dtype=bool, format="csr")
    sizes = np.diff(matrix.indptr)
    matrix.data = np.repeat((0.5 / (sizes - 1)).astype(np.float32), sizes)
    matrix.setdiag(0.5)
    return matrix


def _voxel_volume_terms(points: Array, mask: Array) -> Array:
    """Each point's part in the voxels' volume: a point stands on each end of every run of voxels along axis 0."""
    on_run = (points[:, 1:] == np.rint(points[:, 1:])).all(axis=1)
    before = np.floor(points).astype(np.intp)
    return np.where(mask[tuple(before.T)], 1, -1) * (before[:, 0] + 0.5) * on_run


def _smoothed(start: Array, faces: Array, average: csr_array) -> Array:
    """Averaging shrinks, so each neighbourhood is pushed back by its mean loss. Thin parts then survive."""
    points = start
    for _ in range(_ROUNDS):
        for _ in range(_STEPS):
            points = average @ points
        normals = unit(_volume_gradients(points, faces))
        loss = np.einsum("ij,ij->i", start - points, normals)
        for _ in range(_SPREAD):
            loss = average @ loss
        points += loss[:, None] * normals
    return points


def _with_volumes(points: Array, faces: Array, pieces: Array, volumes: Array) -> Array:
    """Each piece moved evenly along its normals until it encloses its volume, which is negative for a cavity."""
    for _ in range(_VOLUME_STEPS):
        gradients = _volume_gradients(points, faces)
        enclosed = np.bincount(pieces, np.einsum("ij,ij->i", points, gradients)) / 3
        areas = np.bincount(pieces, np.linalg.norm(gradients, axis=1))
        steps = np.clip((volumes - enclosed) / np.maximum(areas, 1e-12), -_LONGEST_STEP, _LONGEST_STEP)
        points += steps[pieces, None] * unit(gradients)
    return points


def _volume_gradients(points: Array, faces: Array) -> Array:
    """How the enclosed volume grows as each point moves: its normal, as long as its share of the area."""
    return precise_vertex_normals(points, faces, at_once=_BLOCK_FACES) / 6
