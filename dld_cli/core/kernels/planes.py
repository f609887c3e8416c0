"""The best plane through each neighbourhood."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.compiler import kernel

SQUARINGS = 3  # the eighth power: the normal then outweighs the other axes wherever there is a plane to speak of


@kernel
def fit_planes(points: Array, neighbours: Array, flat: bool, out: Array) -> None:
    """Each row of `out` gets a unit normal and the share of the variance along it. `flat` points have z = 0."""
    count = neighbours.shape[1]
    for point in range(len(neighbours)):
        origin = neighbours[point, 0]
        sx = sy = sz = xx = yy = zz = xy = xz = yz = 0.0
        for rank in range(count):
            other = neighbours[point, rank]
            x, y = points[other, 0] - points[origin, 0], points[other, 1] - points[origin, 1]
            z = 0.0 if flat else points[other, 2] - points[origin, 2]
            sx, sy, sz = sx + x, sy + y, sz + z
            xx, yy, zz, xy, xz, yz = xx + x * x, yy + y * y, zz + z * z, xy + x * y, xz + x * z, yz + y * z
        xx, yy, zz = xx - sx * sx / count, yy - sy * sy / count, zz - sz * sz / count
        xy, xz, yz = xy - sx * sy / count, xz - sx * sz / count, yz - sy * sz / count
        unit = 1 / (xx + yy + zz + 1e-300)
        xx, yy, zz = xx * unit + 1e-6, yy * unit + 1e-6, 1.0 if flat else zz * unit + 1e-6
        xy, xz, yz = xy * unit, xz * unit, yz * unit

        # The adjugate's leading eigenvector is the covariance's last, and squaring brings it out.
        a, b, c = yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy
        d, e, f = xz * yz - xy * zz, xy * yz - xz * yy, xy * xz - xx * yz
        for _ in range(SQUARINGS):
            a, b, c, d, e, f = (
                a * a + d * d + e * e,
                d * d + b * b + f * f,
                e * e + f * f + c * c,
                a * d + d * b + e * f,
                a * e + d * f + e * c,
                d * e + b * f + f * c,
            )
        x, y, z = (a, d, e) if a >= b and a >= c else (d, b, f) if b >= c else (e, f, c)
        length = np.sqrt(x * x + y * y + z * z)
        x, y, z = x / length, y / length, z / length
        out[point, 0], out[point, 1], out[point, 2] = x, y, z
        out[point, 3] = xx * x * x + yy * y * y + zz * z * z + 2 * (xy * x * y + xz * x * z + yz * y * z)
