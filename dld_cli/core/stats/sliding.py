"""Semilandmarks slide along their curves and surfaces, to where they are most like the mean (Gunz et al. 2005)."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.mesh import precise_vertex_normals
from dld_cli.core.kernels.threads import in_parallel
from dld_cli.core.model.procrustes import turns_onto

CRITERIA = ("bending", "procrustes")
ROUNDS = 3  # of sliding and taking the mean anew. With more, the mean itself creeps along the tangents.
NEIGHBOURS = 5  # points, its own among them, whose plane is a surface point's tangent where there are no triangles
DRAG = 0.01  # of the softest bend's energy. It holds points whose sliding costs nothing, as around an ellipse.
MOST_BENT = 4000  # points. Each specimen takes a dense system with up to two unknowns for each.


@dataclass(frozen=True, eq=False)
class Sliders:
    """Each row of `curves` has a point between its two neighbours. `surface` has the points that slide on one."""

    curves: Array
    surface: Array

    @property
    def rows(self) -> Array:
        return np.concatenate([self.curves[:, 1], self.surface])


@dataclass(frozen=True, eq=False)
class Sliding:
    """`criterion` is "bending" or "procrustes"."""

    sliders: Sliders
    criterion: str


def slid(stack: Array, mean: Array, sliding: Sliding, faces: Array | None) -> Array:
    """The (N, D, M) unit shapes with their points slid to match the (D, M) mean. They are of unit size again.

    Each point moves along its tangent in the shape as it is given, so that no rounds lead it astray.
    """
    from scipy.linalg import solve

    sliders = sliding.sliders
    rows = np.concatenate([sliders.rows, sliders.surface])
    energy = None
    if sliding.criterion == "bending":
        energy, softest = bending_energy(mean.T)
        among = energy[np.ix_(rows, rows)]

    def one(shape: Array) -> Array:
        points = shape.T.copy()
        tangents, gaps = _tangents(points, sliders, faces), mean.T - points
        if energy is None:
            steps = np.vecdot(tangents, gaps[rows])
        else:
            system = among * (tangents @ tangents.T) + DRAG * softest * np.eye(len(rows))
            steps = solve(system, np.vecdot(tangents, (energy @ gaps)[rows]), assume_a="sym")
        np.add.at(points, rows, steps[:, None] * tangents)
        points -= points.mean(axis=0)
        return np.asarray(points.T / np.linalg.norm(points))

    return np.array(in_parallel(one, turns_onto(stack.swapaxes(1, 2), mean.T) @ stack))


def bending_energy(points: Array) -> tuple[Array, float]:
    """The (M, M) matrix of the thin-plate spline from these points (Bookstein 1989), and its softest bend's value."""
    from scipy.linalg import null_space
    from scipy.spatial.distance import cdist
    from scipy.special import xlogy

    if len(points) > MOST_BENT:
        cause = f"{len(points):,} points are too many to slide by bending energy, which takes up to {MOST_BENT:,}"
        raise DldError(cause, "Give --slide procrustes. The fits of a build have slid already")
    distances = cdist(points, points)
    kernel = xlogy(distances**2, distances) if points.shape[1] == 2 else -distances
    bends = null_space(np.column_stack([np.ones(len(points)), points]).T, rcond=1e-9)
    if not bends.size:
        raise DldError(f"{len(points)} points are too few to bend", "Give --slide procrustes")
    values, axes = np.linalg.eigh(bends.T @ kernel @ bends)
    kept = values > 1e-12 * values[-1]  # two points at one place, as where curves meet, count as one
    modes = bends @ axes[:, kept]
    return (modes / values[kept]) @ modes.T, float(1 / values[-1])


def _tangents(points: Array, sliders: Sliders, faces: Array | None) -> Array:
    """A unit row for each point on a curve, then one for each on a surface, and then their second ones."""
    chords = points[sliders.curves[:, 2]] - points[sliders.curves[:, 0]]
    chords /= np.linalg.norm(chords, axis=1, keepdims=True).clip(np.finfo(float).tiny)
    if not len(sliders.surface):
        return chords
    from scipy.spatial import KDTree

    near = points[KDTree(points).query(points[sliders.surface], min(NEIGHBOURS, len(points)))[1]]
    planes = np.linalg.svd(near - near.mean(axis=1, keepdims=True))[2][:, :2]
    if faces is not None:
        normals = precise_vertex_normals(points, faces)[sliders.surface]
        is_meshed = normals.any(axis=1)
        planes[is_meshed] = np.linalg.svd(normals[is_meshed, None])[2][:, 1:]
    return np.vstack([chords, planes[:, 0], planes[:, 1]])
