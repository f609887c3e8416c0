"""Where the shapes differ: each point is judged against the largest of each draw (Westfall and Young)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.mesh import precise_vertex_normals
from dld_cli.core.stats.anova import LEAST_RESIDUAL
from dld_cli.core.stats.design import Design
from dld_cli.core.stats.resampling import Resampling, in_batches, p_values
from dld_cli.core.stats.strata import without
from dld_cli.core.stats.welch import Flips

MAPS = ("normal", "xyz")
TILE = 256  # points at a time
STILL = 1e-20  # of the sum of squares of an average point: a point with less does not vary
FLAT = 1e-6  # of a surface's width


@dataclass(frozen=True, eq=False)
class PointMap:
    """One value a point. `p` is corrected over all of them. `tested` is "normal", "xyz" or "values"."""

    r_squared: Array
    f: Array
    p: Array
    tested: str = "xyz"


def point_map(
    design: Design, deviations: Array, normals: Array | None, resampling: Resampling, progress: Callable[[float], None]
) -> PointMap:
    """Of (N, D, M) deviations from the mean or, with (M, D) `normals`, of their parts along those."""
    if normals is not None:
        deviations = np.einsum("ndm,md->nm", deviations, normals)[:, None]
    count, dimension, width = deviations.shape
    stratum, floor = design.stratum(design.last), STILL * np.vdot(deviations, deviations) / width
    flips = Flips(stratum, stratum.directions(design.last), np.float32)
    r_squared, f, tiles = np.empty(width), np.empty(width), []
    for start in range(0, width, TILE):
        points = slice(start, start + TILE)
        values = deviations[:, :, points]
        r_squared[points], f[points] = _table_at(design, values, floor)
        residuals = stratum.reduced_residuals(design.last, values.reshape(count, -1))
        residuals = residuals.reshape(len(residuals), dimension, -1)
        sizes = _squares(residuals)
        tiles.append(flips.tile(residuals * (sizes > floor) / np.sqrt(sizes + floor)))

    def largest(signs: Array) -> Array:
        ratios = flips.ratios(signs)
        found = np.max([ratios(tile).max(axis=1) for tile in tiles], axis=0)
        done.append(len(found))
        progress(sum(done) / (resampling.permutations + 1))
        return found

    signs, done = resampling.signs(stratum.owners), list[int]()
    observed = np.concatenate([*map(flips.ratios(signs[:1]), tiles)], axis=1)[0]
    null = in_batches(signs, flips.width, largest)
    null[(signs == signs[:, :1]).all(axis=1)] = observed.max()  # so that no rounding decides these ties
    return PointMap(r_squared, f, p_values(observed, null), "xyz" if normals is None else "normal")


def tested_normals(mean: Array, faces: Array | None, asked: str | None) -> Array | None:
    """Unless `asked`, a map follows the normals where every point has one, and the shape is not flat."""
    if asked == "xyz":
        return None
    is_solid = mean.shape[1] == 3 and np.linalg.svd(mean, compute_uv=False)[2] > FLAT
    if faces is not None and is_solid:
        normals = outward_normals(mean, faces)
        return normals if asked or normals.any(axis=1).all() else None
    if asked:
        raise DldError("the shapes are not surfaces in 3-D, so they have no normals", "Leave out --map normal")
    return None


def outward_normals(points: Array, faces: Array) -> Array:
    """Unit normals at the vertices of a centred mesh, on the side that mostly faces away from its centre."""
    normals = precise_vertex_normals(points, faces)
    if np.vdot(normals, points) < 0:
        normals = -normals
    # At a centroid size of 1, a fine mesh's normals are so short that the floor in `mesh.unit` would show.
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    return normals / np.maximum(lengths, np.finfo(float).tiny)


def _table_at(design: Design, values: Array, floor: float) -> tuple[Array, Array]:
    """R² and F of the last term at each point of (N, D, M) values, as the ANOVA table has them."""
    flat = design.whitened(values.reshape(len(values), -1))
    flat = flat - flat.mean(axis=0)
    row = design.row(design.last.name)
    assert row is not None
    error = design.row(row.error)
    rest = error.basis.T @ flat if error else without(np.hstack([other.basis for other in design.rows]), flat)
    total, explained, left = (
        _squares(part.reshape(-1, *values.shape[1:])) for part in (flat, row.basis.T @ flat, rest)
    )
    f = explained / np.maximum(left + floor, LEAST_RESIDUAL * total)
    return explained / (total + floor), f * (error.basis.shape[1] if error else design.residual_df) / row.basis.shape[1]


def _squares(values: Array) -> Array:
    return np.einsum("ndm,ndm->m", values, values)
