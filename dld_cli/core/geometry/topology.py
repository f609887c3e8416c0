"""How the triangles of a mesh hang together."""

import numpy as np

from dld_cli.core.arrays import Array


def sides_of(faces: Array) -> Array:
    """(3F, 2) directed sides; side k of face f is row 3f + k."""
    return faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def side_keys(faces: Array) -> Array:
    """One number for each side, the same in both directions."""
    here, there = faces.astype(np.int64).ravel(), faces[:, [1, 2, 0]].astype(np.int64).ravel()
    return np.minimum(here, there) << 32 | np.maximum(here, there)


def ends_of(keys: Array) -> Array:
    return np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1)


def edges_of(faces: Array) -> tuple[Array, Array]:
    """The (E, 2) distinct edges, and how many triangles share each."""
    keys, counts = np.unique(side_keys(faces), return_counts=True)
    return ends_of(keys), counts


def hinges_of(faces: Array) -> Array:
    """(H, 2) pairs of sides that are one edge, as rows of `sides_of`."""
    keys = side_keys(faces)
    order = np.argsort(keys, kind="stable")
    shared = np.flatnonzero(keys[order[1:]] == keys[order[:-1]])
    return np.stack([order[shared], order[shared + 1]], axis=1)


def links_of(edges: Array, count: int) -> tuple[Array, Array]:
    """Point i is linked to `links[starts[i] : starts[i + 1]]`."""
    here, there = np.concatenate([edges, edges[:, ::-1]]).T
    starts = np.concatenate([[0], np.cumsum(np.bincount(here, minlength=count))])
    return starts.astype(np.int32), there[np.argsort(here, kind="stable")].astype(np.int32)


def used_points(faces: Array, count: int) -> Array:
    """A mask of the points that some face uses."""
    used = np.zeros(count, bool)
    used[faces] = True
    return used


def compacted(points: Array, faces: Array) -> tuple[Array, Array]:
    """Without the points that no face uses."""
    used = used_points(faces, len(points))
    return points[used], (np.cumsum(used) - 1)[faces]


def distinct_faces(faces: Array) -> Array:
    """After points were merged: those that still have three corners. Two on the same lie back to back, and both go."""
    faces = faces[(faces != faces[:, [1, 2, 0]]).all(axis=1)]
    corners = np.sort(faces, axis=1)
    order = np.lexsort(corners.T[::-1])
    starts = np.flatnonzero(np.diff(corners[order], axis=0, prepend=-1).any(axis=1))
    return faces[order[starts[np.diff(starts, append=len(order)) % 2 == 1]]]


def pieces_of(edges: Array, count: int) -> Array:
    """For each point, the number of its connected piece."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(edges)), tuple(edges.T.astype(np.int32))), (count, count))
    return connected_components(graph, directed=False)[1]


def wound(faces: Array | None, mirrored: bool) -> Array | None:
    """The faces of a mirror image are reversed, so that they still face outward."""
    return faces[:, ::-1] if mirrored and faces is not None else faces
