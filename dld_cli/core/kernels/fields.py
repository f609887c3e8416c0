"""Values on the points of a surface: smoothing, slopes, the quadrics of matches, and the membrane's solve.

A graph is a table (N, K) that gives the rows of each point's neighbours.
"""

from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.compiler import kernel, step
from dld_cli.core.kernels.lanes import WIDTH, load, spread, store, total

POOLED_AT_ONCE = 8  # points, which share each update of the sums


@kernel
def diffuse(graph: Array, values: Array, steps: int) -> None:
    """Replace the (N, 4) `values` by their neighbours' mean, `steps` times over."""
    spare, share = np.empty((len(values), 4), np.float32), np.float32(1 / graph.shape[1])
    for _ in range(steps):
        for point in range(len(values)):
            a = b = c = d = np.float32(0)
            for link in range(graph.shape[1]):
                other = np.uint32(graph[point, link])
                a, b, c, d = a + values[other, 0], b + values[other, 1], c + values[other, 2], d + values[other, 3]
            spare[point, 0], spare[point, 1], spare[point, 2], spare[point, 3] = a, b, c, d
        for point in range(len(values)):
            for column in range(4):
                values[point, column] = share * spare[point, column]


@kernel
def flood(graph: Array, allowed: Array, starts: Array, reached: Array) -> int:
    """Write into `reached` the rows that the `starts` lead to through `allowed` points, and return their number.

    Those are struck from `allowed`.
    """
    count = 0
    for start in starts:
        if allowed[start]:
            allowed[start] = False
            reached[count] = start
            count += 1
    done = 0
    while done < count:
        for link in range(graph.shape[1]):
            other = graph[reached[done], link]
            if allowed[other]:
                allowed[other] = False
                reached[count] = other
                count += 1
        done += 1
    return count


@kernel
def slopes(graph: Array, points: Array, tangents: Array, values: Array, result: Array) -> None:
    """The least-squares slopes (N, C, 2) of `values` (N, C) along each point's two `tangents` (N, 2, 3)."""
    along = np.empty((graph.shape[1], 2))
    for point in range(len(points)):
        ss = st = tt = 0.0
        for link in range(graph.shape[1]):
            s = t = 0.0
            for axis in range(3):
                offset = points[graph[point, link], axis] - points[point, axis]
                s, t = s + offset * tangents[point, 0, axis], t + offset * tangents[point, 1, axis]
            along[link, 0], along[link, 1] = s, t
            ss, st, tt = ss + s * s, st + s * t, tt + t * t
        ridge = 1e-3 * (ss + tt) + 1e-20
        ss, tt = ss + ridge, tt + ridge
        inverse = 1 / (ss * tt - st * st)
        for column in range(values.shape[1]):
            s = t = 0.0
            for link in range(graph.shape[1]):
                rise = values[graph[point, link], column] - values[point, column]
                s, t = s + rise * along[link, 0], t + rise * along[link, 1]
            result[point, column, 0] = (tt * s - st * t) * inverse
            result[point, column, 1] = (ss * t - st * s) * inverse


@kernel
def vertex_normals(points: Array, faces: Array, sums: Array) -> None:
    """Add to each row of `sums` the normals of its triangles, each twice as long as its area."""
    for face in range(len(faces)):
        a, b, c = np.uint32(faces[face, 0]), np.uint32(faces[face, 1]), np.uint32(faces[face, 2])
        for axis in range(3):
            i, j = (axis + 1) % 3, (axis + 2) % 3
            part = (points[b, i] - points[a, i]) * (points[c, j] - points[a, j])
            part -= (points[b, j] - points[a, j]) * (points[c, i] - points[a, i])
            sums[a, axis] += part
            sums[b, axis] += part
            sums[c, axis] += part


@kernel
def add_quadrics(
    moving: Array,
    fixed: Array,
    tangents: Array,
    rises: Array,
    pairs: Array,
    weights: Array,
    to_plane: float,
    sums: Array,
) -> None:
    """Add each pair's quadric to its moving point: a symmetric matrix (xx, yy, zz, xy, xz, yz), then a force.

    `moving` and `fixed` hold a position and then features, and `rises` the slopes of the fixed features. The quadric
    is the squared distance to the fixed point's tangent plane in that larger space: so a point slides freely where the
    features are flat, and is drawn to its like where they are not. `to_plane`, below 1, leaves a little direct pull.
    Each pair's weight is replaced by that squared distance.
    """
    for pair in range(pairs.shape[1]):
        i, j, weight = pairs[0, pair], pairs[1, pair], weights[pair]
        x, y, z = fixed[j, 0] - moving[i, 0], fixed[j, 1] - moving[i, 1], fixed[j, 2] - moving[i, 2]
        sx, sy, sz = tangents[j, 0, 0], tangents[j, 0, 1], tangents[j, 0, 2]
        tx, ty, tz = tangents[j, 1, 0], tangents[j, 1, 1], tangents[j, 1, 2]
        ss, st, tt, s, t = 1.0, 0.0, 1.0, x * sx + y * sy + z * sz, x * tx + y * ty + z * tz
        square = x * x + y * y + z * z
        for feature in range(rises.shape[1]):
            ds, dt, miss = (
                rises[j, feature, 0],
                rises[j, feature, 1],
                fixed[j, 3 + feature] - moving[i, 3 + feature],
            )
            ss, st, tt, s, t = ss + ds * ds, st + ds * dt, tt + dt * dt, s + ds * miss, t + dt * miss
            square += miss * miss
        inverse = to_plane / (ss * tt - st * st)
        weights[pair] = square - (tt * s * s - 2 * st * s * t + ss * t * t) * inverse
        px, py, pz = (tt * sx - st * tx) * inverse, (tt * sy - st * ty) * inverse, (tt * sz - st * tz) * inverse
        qx, qy, qz = (ss * tx - st * sx) * inverse, (ss * ty - st * sy) * inverse, (ss * tz - st * sz) * inverse
        sums[i, 0] += weight * (1 - px * sx - qx * tx)
        sums[i, 1] += weight * (1 - py * sy - qy * ty)
        sums[i, 2] += weight * (1 - pz * sz - qz * tz)
        sums[i, 3] -= weight * (px * sy + qx * ty)
        sums[i, 4] -= weight * (px * sz + qx * tz)
        sums[i, 5] -= weight * (py * sz + qy * tz)
        sums[i, 6] += weight * (x - px * s - qx * t)
        sums[i, 7] += weight * (y - py * s - qy * t)
        sums[i, 8] += weight * (z - pz * s - qz * t)


@kernel
def expand(basis: Array, weights: Array, field: Array) -> None:
    """Add `basis` (M, R) times `weights` (3, R) to the (M, 3) `field`. R is a multiple of `WIDTH`."""
    for point in range(len(field)):
        x, y, z = _displaced(basis, weights, field, point)
        field[point, 0], field[point, 1], field[point, 2] = x, y, z


@kernel
def respond(basis: Array, weights: Array, quadrics: Array, force: float, field: Array, pooled: Array) -> None:
    """Expand, replace `field` by each point's matrix times it plus `force` times its force, and pool that.

    Pooling adds the transposed `field` times `basis` to `pooled`. All in one pass, as the basis outgrows the cache.
    """
    for first in range(0, len(field), POOLED_AT_ONCE):
        last = min(first + POOLED_AT_ONCE, len(field))
        for point in range(first, last):
            x, y, z = _displaced(basis, weights, field, point)
            x, y, z = _times(quadrics, point, x, y, z)
            x, y, z = x + force * quadrics[point, 6], y + force * quadrics[point, 7], z + force * quadrics[point, 8]
            field[point, 0], field[point, 1], field[point, 2] = x, y, z
        pulls = field[first:last]
        for column in range(0, basis.shape[1], WIDTH):
            xs, ys, zs = load(pooled, 0, column), load(pooled, 1, column), load(pooled, 2, column)
            for row in range(len(pulls)):
                values = load(basis, first + row, column)
                xs, ys = xs + values * spread(pulls[row, 0]), ys + values * spread(pulls[row, 1])
                zs = zs + values * spread(pulls[row, 2])
            store(pooled, 0, column, xs)
            store(pooled, 1, column, ys)
            store(pooled, 2, column, zs)


@kernel
def relax(starts: Array, links: Array, quadrics: Array, stiffness: float, sweeps: int, field: Array) -> None:
    """Move `field` towards the least of the quadrics, taken where it began, plus `stiffness` times its squared steps.

    Point i is linked to `links[starts[i] : starts[i + 1]]`. The sweeps are over-relaxed Gauss-Seidel, to and fro.
    """
    count = len(field)
    inverses = np.empty((count, 9), np.float32)
    for point in range(count):
        own = stiffness * (starts[point + 1] - starts[point]) + 1e-6
        a, b, c = quadrics[point, 0] + own, quadrics[point, 1] + own, quadrics[point, 2] + own
        d, e, f = quadrics[point, 3], quadrics[point, 4], quadrics[point, 5]
        scale = 1 / (a * (b * c - f * f) + d * (e * f - d * c) + e * (d * f - b * e))
        inverses[point, 0], inverses[point, 1] = scale * (b * c - f * f), scale * (a * c - e * e)
        inverses[point, 2], inverses[point, 3] = scale * (a * b - d * d), scale * (e * f - d * c)
        inverses[point, 4], inverses[point, 5] = scale * (d * f - b * e), scale * (d * e - a * f)
        x, y, z = _times(quadrics, point, field[point, 0], field[point, 1], field[point, 2])
        inverses[point, 6], inverses[point, 7] = x + quadrics[point, 6], y + quadrics[point, 7]
        inverses[point, 8] = z + quadrics[point, 8]
    tie, over = np.float32(stiffness), np.float32(1.4)
    nothing: Any = np.float32(0)
    for sweep in range(sweeps):
        for turn in range(count):
            point = count - 1 - turn if sweep % 2 else turn
            x = y = z = nothing
            for link in range(starts[point], starts[point + 1]):
                other = np.uint32(links[link])
                x, y, z = x + field[other, 0], y + field[other, 1], z + field[other, 2]
            x, y, z = inverses[point, 6] + tie * x, inverses[point, 7] + tie * y, inverses[point, 8] + tie * z
            x, y, z = _times(inverses, point, x, y, z)
            field[point, 0] += over * (x - field[point, 0])
            field[point, 1] += over * (y - field[point, 1])
            field[point, 2] += over * (z - field[point, 2])


@step
def _times(matrices: Array, row: int, x: float, y: float, z: float) -> tuple[float, float, float]:
    return (
        matrices[row, 0] * x + matrices[row, 3] * y + matrices[row, 4] * z,
        matrices[row, 3] * x + matrices[row, 1] * y + matrices[row, 5] * z,
        matrices[row, 4] * x + matrices[row, 5] * y + matrices[row, 2] * z,
    )


@step
def _displaced(basis: Array, weights: Array, field: Array, point: int) -> tuple[float, float, float]:
    x = y = z = spread(0)
    for column in range(0, basis.shape[1], WIDTH):
        values = load(basis, point, column)
        x, y = x + values * load(weights, 0, column), y + values * load(weights, 1, column)
        z = z + values * load(weights, 2, column)
    return field[point, 0] + total(x), field[point, 1] + total(y), field[point, 2] + total(z)
