"""Splitting a mesh's edges, and clipping it where a field crosses zero."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.mesh import triangle_normals
from dld_cli.core.geometry.topology import edges_of, ends_of, pieces_of, side_keys


def edge_lengths(points: Array, edges: Array) -> Array:
    offsets = points[edges[:, 0]] - points[edges[:, 1]]
    return np.sqrt(np.einsum("nd,nd->n", offsets, offsets))


def split_edges(points: Array, faces: Array, edges: Array, places: Array | None = None) -> tuple[Array, Array]:
    """Split these edges in every triangle that has them, at their middles or at new `places`.

    The edges are sorted as `edges_of` gives them. The new points come after the old, in the same order.
    """
    if not len(edges):
        return points, faces
    keys = edges[:, 0] << 32 | edges[:, 1]
    first = len(points)
    points = np.concatenate([points, points[edges].mean(axis=1) if places is None else places])
    done = []
    while len(faces):
        sides = side_keys(faces)
        found = np.searchsorted(keys, sides).clip(max=len(keys) - 1)
        marked = (keys[found] == sides).reshape(-1, 3)
        is_split = marked.any(axis=1)
        done.append(faces[~is_split])
        faces, found, marked = faces[is_split], found.reshape(-1, 3)[is_split], marked[is_split]
        longest = np.where(marked, edge_lengths(points, edges[found.ravel()]).reshape(-1, 3), -1).argmax(axis=1)
        rows = np.arange(len(faces))
        a, b, c = (faces[rows, (longest + turn) % 3] for turn in range(3))
        middle = first + found[rows, longest]
        faces = np.concatenate([np.stack([a, middle, c], axis=1), np.stack([middle, b, c], axis=1)])
    return points, np.concatenate(done)


def clipped(points: Array, faces: Array, values: Array) -> tuple[Array, Array]:
    """The part of a mesh where `values`, one a point, are positive. The old points all stay, in their rows."""
    is_inside = values > 0
    corners_inside = is_inside[faces].sum(axis=1)
    crossed = faces[(corners_inside > 0) & (corners_inside < 3)]
    edges = ends_of(np.unique(side_keys(crossed)))
    edges = edges[is_inside[edges[:, 0]] != is_inside[edges[:, 1]]]
    here, there = edges.T
    shares = (values[here] / (values[here] - values[there]))[:, None]
    places = points[here] + shares * (points[there] - points[here])
    points, pieces = split_edges(points, crossed, edges, places.astype(points.dtype))
    is_outside = np.pad(~is_inside, (0, len(edges)))
    return points, np.concatenate([faces[corners_inside == 3], pieces[~is_outside[pieces].any(axis=1)]])


def without_scraps(points: Array, faces: Array, on_cut: Array, share: float) -> Array:
    """The faces, without the pieces at the points `on_cut` that have under this `share` of the largest's area."""
    pieces = pieces_of(edges_of(faces)[0], len(points))
    areas = np.bincount(pieces[faces[:, 0]], np.linalg.norm(triangle_normals(points, faces), axis=1), len(points))
    is_scrap = np.zeros(len(points), bool)
    is_scrap[pieces[on_cut]] = True
    is_scrap &= areas < share * areas.max()
    return faces[~is_scrap[pieces[faces[:, 0]]]]
