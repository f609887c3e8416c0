"""What a mesh is made of, and what of it can be seen: its pieces and clusters, and rays through its triangles."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.compiler import inlined, kernel, step


@kernel
def survey(points: Array, faces: Array, areas: Array, pieces: Array) -> int:
    """Fill in each triangle's area and the number of its piece, and count the pieces. A shared corner joins two."""
    parents, numbers = np.empty(len(points), np.int64), np.empty(len(points), np.int64)
    for row in range(len(points)):
        parents[row], numbers[row] = row, -1
    for face in range(len(faces)):
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        ux, uy, uz = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1], points[b, 2] - points[a, 2]
        vx, vy, vz = points[c, 0] - points[a, 0], points[c, 1] - points[a, 1], points[c, 2] - points[a, 2]
        x, y, z = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
        areas[face] = np.sqrt(x * x + y * y + z * z) / 2
        a, b, c = _root(parents, a), _root(parents, b), _root(parents, c)
        parents[a] = parents[b] = parents[c] = min(a, b, c)
    count = 0
    for face in range(len(faces)):
        root = _root(parents, faces[face, 0])
        if numbers[root] < 0:
            numbers[root] = count
            count += 1
        pieces[face] = numbers[root]
    return count


@kernel
def cluster(cells: Array, faces: Array, labels: Array, crossing: Array) -> int:
    """Label each point with the first that it is joined to within its cell, so that a thin wall's sides stay apart.

    `crossing` gets the labels of the triangles that have three different ones, and their number is returned.
    """
    for row in range(len(cells)):
        labels[row] = row
    for face in range(len(faces)):
        for corner in range(3):
            a, b = faces[face, corner], faces[face, (corner + 1) % 3]
            if cells[a] == cells[b]:
                a, b = _root(labels, a), _root(labels, b)
                labels[a] = labels[b] = min(a, b)
    for row in range(len(cells)):
        labels[row] = _root(labels, row)
    count = 0
    for face in range(len(faces)):
        a, b, c = labels[faces[face, 0]], labels[faces[face, 1]], labels[faces[face, 2]]
        if a != b and b != c and c != a:
            crossing[count, 0], crossing[count, 1], crossing[count, 2] = a, b, c
            count += 1
    return count


@step
def _root(parents: Array, row: int) -> int:
    while parents[row] != row:
        parents[row] = parents[parents[row]]
        row = parents[row]
    return row


@kernel
def block_rays(points: Array, faces: Array, probes: Array, side: int, clearance: float, blocked: Array) -> None:
    """Set `blocked[probe, 0]` where a triangle lies above a probe in z, and `[probe, 1]` where one lies below it.

    Those within `clearance` do not count. The probes' x and y run from 0 to below `side`, and they are in the order
    of their unit squares, row by row, so that a triangle finds those under it in one run a row.
    """
    firsts, probe = np.empty(side * side + 1, np.int64), 0
    for square in range(side * side + 1):
        while probe < len(probes) and int(probes[probe, 1]) * side + int(probes[probe, 0]) < square:
            probe += 1
        firsts[square] = probe
    columns, rows = np.empty(len(points), np.int32), np.empty(len(points), np.int32)
    for point in range(len(points)):
        columns[point], rows[point] = _square(points[point, 0], side), _square(points[point, 1], side)

    for face in range(len(faces)):
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        left, right = min(columns[a], columns[b], columns[c]), max(columns[a], columns[b], columns[c])
        for row in range(min(rows[a], rows[b], rows[c]), max(rows[a], rows[b], rows[c]) + 1):
            for probe in range(firsts[row * side + left], firsts[row * side + right + 1]):
                if blocked[probe, 0] and blocked[probe, 1]:
                    continue
                x, y = probes[probe, 0], probes[probe, 1]
                ax, ay, bx, by = points[a, 0] - x, points[a, 1] - y, points[b, 0] - x, points[b, 1] - y
                cx, cy = points[c, 0] - x, points[c, 1] - y
                u, v, w = bx * cy - by * cx, cx * ay - cy * ax, ax * by - ay * bx
                if min(u, v, w) >= 0 or max(u, v, w) <= 0:
                    height = (u * points[a, 2] + v * points[b, 2] + w * points[c, 2]) / (u + v + w) - probes[probe, 2]
                    if abs(height) > clearance:
                        blocked[probe, 0 if height > 0 else 1] = True


@inlined
def _square(place: float, side: int) -> int:
    return int(min(place, side - 1.0)) if place > 0 else 0
