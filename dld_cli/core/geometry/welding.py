"""Joining triangles whose corners are meant to be one, as in an STL file or along a texture's seam."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.splitting import edge_lengths
from dld_cli.core.geometry.topology import compacted, edges_of, pieces_of

SAME_POINT = 1e-5  # radii
LOOSEST = 0.2  # of the usual edge: corners that lie farther apart are never one
SPREAD = 5.0  # times the usual gap between corners that are one


def welded(points: Array, faces: Array) -> tuple[Array, Array]:
    """For a mesh with a radius of one. Repeated triangles go, and so do those that have a corner twice."""
    from scipy.spatial import KDTree

    faces = _each_once(faces)
    edges, uses = edges_of(faces)
    border = np.unique(edges[uses == 1])
    if not len(border):
        return compacted(points, faces)
    tree = KDTree(points[border])
    gaps = tree.query(points[border], [2])[0][:, 0]
    loosest = LOOSEST * np.median(edge_lengths(points, edges[uses == 1]))
    # Where most corners on a border have a twin close by, rounding has parted them.
    reach = min(SPREAD * np.median(gaps), loosest) if np.median(gaps) < loosest else 0.0
    groups = pieces_of(tree.query_pairs(max(reach, SAME_POINT), output_type="ndarray"), len(border))
    rows = np.arange(len(points))
    rows[border] = border[np.unique(groups, return_index=True)[1][groups]]
    return compacted(points, _each_once(rows[faces]))


def _each_once(faces: Array) -> Array:
    faces = faces[(faces != faces[:, [1, 2, 0]]).all(axis=1)]
    corners = np.sort(faces, axis=1)
    order = np.lexsort(corners.T)
    return faces[np.sort(order[np.diff(corners[order], axis=0, prepend=-1).any(axis=1)])]
