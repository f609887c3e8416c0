"""An even mesh of a given size, as the dual of Voronoi cells that are grown along a finer one."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import MESHING
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.mesh import triangle_normals
from dld_cli.core.geometry.splitting import edge_lengths, split_edges
from dld_cli.core.geometry.topology import compacted, distinct_faces, edges_of, ends_of, side_keys
from dld_cli.core.kernels.tiles import tile_order


def remeshed(points: Array, faces: Array, count: int) -> tuple[Array, Array]:
    """Exactly `count` points on the surface. No edge of the result has more than two triangles."""
    points, faces = compacted(points.astype(float), faces.astype(np.int64))
    area = np.linalg.norm(triangle_normals(points, faces), axis=1).sum() / 2
    spacing = np.sqrt(area / count / np.sin(np.pi / 3))
    points, faces = _subdivided(points, faces, MESHING.finer * spacing)
    cells = _Cells(points, faces)
    seeds = cells.spread(round(count * (1 - MESHING.reserve)))
    for _ in range(MESHING.centrings):
        seeds = cells.centred(seeds)
    return _filled_up(*_dual_mesh(cells, seeds, points, faces, count), count)


def _subdivided(points: Array, faces: Array, longest: float) -> tuple[Array, Array]:
    while True:
        edges = edges_of(faces)[0]
        lengths = edge_lengths(points, edges)
        if lengths.max() <= longest:
            return points, faces
        points, faces = split_edges(points, faces, edges[lengths > max(longest, lengths.max() / 2)])


def _dual_mesh(cells: "_Cells", seeds: Array, points: Array, faces: Array, most: int) -> tuple[Array, Array]:
    """Cells whose dual is no manifold get another seed at their far end, up to `most` seeds."""
    for mending in range(MESHING.mendings + 1):
        distances, owners = cells.grow(seeds)
        dual = distinct_faces(owners[faces])  # the triangles where three cells meet
        crowded_edges, extra_faces = _crowded(dual)
        if mending == MESHING.mendings or not len(crowded_edges) or len(seeds) == most:
            break
        far_ends = _least(-distances, owners, len(seeds))[np.unique(crowded_edges)]
        far_ends = far_ends[np.argsort(-distances[far_ends], kind="stable")]
        seeds = np.union1d(seeds, far_ends[: most - len(seeds)])
    return compacted(points[cells.rims(seeds, owners)], dual[~extra_faces])


def _filled_up(points: Array, faces: Array, count: int) -> tuple[Array, Array]:
    """The longest edges are halved until there are `count` points."""
    if not len(faces):
        raise DldError("has triangles that do not hang together", "Merge its close vertices in a mesh editor")
    while len(points) < count:
        edges = edges_of(faces)[0]
        chosen = np.argsort(-edge_lengths(points, edges), kind="stable")[: count - len(points)]
        points, faces = split_edges(points, faces, edges[np.sort(chosen)])
    return points, faces


class _Cells:
    def __init__(self, points: Array, faces: Array) -> None:
        edges, uses = edges_of(faces)
        self._points = points
        self._border = np.bincount(edges[uses == 1].ravel(), minlength=len(points)) > 0
        both = np.concatenate([edges, edges[:, ::-1]]).astype(np.int32)
        lengths = edge_lengths(points, both)
        self._graph = sparse.csr_array((lengths + 1e-12, tuple(both.T)), (len(points),) * 2)
        areas = np.linalg.norm(triangle_normals(points, faces), axis=1)
        self._areas = np.bincount(faces.ravel(), np.repeat(areas, 3), len(points)) + 1e-30

    def spread(self, count: int) -> Array:
        order = tile_order(self._points)
        running = np.cumsum(self._areas[order])
        return np.unique(order[np.searchsorted(running, (np.arange(count) + 0.5) / count * running[-1])])

    def grow(self, seeds: Array) -> tuple[Array, Array]:
        """Each point's distance to its seed, and that seed's number: `len(seeds)` on a piece that has none."""
        distances, _, sources = dijkstra(self._graph, indices=seeds, min_only=True, return_predecessors=True)
        return distances, np.where(sources < 0, len(seeds), np.searchsorted(seeds, sources))

    def centred(self, seeds: Array) -> Array:
        owners = self.grow(seeds)[1]
        sums = np.stack([np.bincount(owners, self._areas * column) for column in self._points.T], axis=1)
        offsets = self._points - (sums / np.bincount(owners, self._areas)[:, None])[owners]
        return np.sort(_least(np.vecdot(offsets, offsets), owners, len(seeds)))

    def rims(self, seeds: Array, owners: Array) -> Array:
        """The seeds, those of cells on a border moved onto it, so that the mesh does not shrink."""
        offsets = self._points - self._points[np.append(seeds, 0)[owners]]
        squares = np.vecdot(offsets, offsets)
        return _least(squares + ~self._border * 2 * squares.max(), owners, len(seeds))


def _least(values: Array, owners: Array, count: int) -> Array:
    """For each of `count` owners, the row of its least value."""
    least = np.full(count + 1, np.inf)
    rows = np.zeros(count + 1, np.int64)
    np.minimum.at(least, owners, values)
    found = np.flatnonzero(values == least[owners])
    rows[owners[found]] = found
    return rows[:count]


def _crowded(faces: Array) -> tuple[Array, Array]:
    """The edges that do not have one triangle or two, and the triangles that must go to leave two on each."""
    keys = side_keys(faces)
    directed = keys * 2 + (faces < faces[:, [1, 2, 0]]).ravel()
    extra = np.ones(len(keys), bool)
    extra[np.unique(directed, return_index=True)[1]] = False
    return ends_of(keys[extra]), np.asarray(extra.reshape(-1, 3).any(axis=1))
