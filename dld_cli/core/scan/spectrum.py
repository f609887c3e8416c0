"""A surface as its Laplacian sees it, which is the same however its limbs are bent."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import eigsh

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import LIMBS
from dld_cli.core.geometry.mesh import triangle_normals, unit, vertex_normals
from dld_cli.core.geometry.remesh import remeshed
from dld_cli.core.geometry.splitting import edge_lengths
from dld_cli.core.geometry.topology import compacted, edges_of, pieces_of
from dld_cli.core.kernels.neighbours import farthest_points, nearest


@dataclass(frozen=True, eq=False)
class Spectrum:
    """An even, coarse copy of a mesh's largest piece. Its points are ordered so that the first n are even too."""

    points: Array  # (N, 3), in the mesh's frame
    faces: Array
    normals: Array
    root_area: float
    values: Array  # (K) eigenvalues at an area of one, without the zero
    functions: Array  # (N, K), each with a mean square of one
    gradients: Array  # (N, K, 2) of those, along two tangents that turn anticlockwise round the normal

    @classmethod
    def of(cls, points: Array, faces: Array) -> "Spectrum":
        points, faces = _largest_piece(*remeshed(points, faces, LIMBS.nodes))
        order = farthest_points(points, len(points), int(np.vecdot(points, points).argmax()))[0]
        order = np.concatenate([order, np.setdiff1d(np.arange(len(points)), order)])
        points, faces = points[order], np.argsort(order)[faces]
        face_normals = triangle_normals(points, faces)
        areas = np.linalg.norm(face_normals, axis=1) / 2
        values, functions = _eigenfunctions(points, faces, areas)
        normals = unit(vertex_normals(points, faces))
        gradients = _gradients(points, faces, unit(face_normals), normals, functions)
        return cls(points, faces, normals, float(areas.sum() ** 0.5), values, functions, gradients)

    def ways_from(self, places: Array) -> Array:
        """(N, L): how far each point lies from each place along the surface, in roots of the area."""
        rows = nearest(self.points, places)[1][:, 0]
        return geodesics(self.points, edges_of(self.faces)[0], rows).T / self.root_area

    def mirrored(self) -> "Spectrum":
        flip = np.array([-1, 1, 1], np.float32)
        return replace(
            self,
            points=self.points * flip,
            faces=self.faces[:, ::-1],
            normals=self.normals * flip,
            gradients=self.gradients * flip[:2],
        )


def geodesics(points: Array, edges: Array, sources: Array | None, limit: float = np.inf) -> Array:
    """The distances along the edges from each of the `sources`, or from every point."""
    graph = sparse.csr_array((edge_lengths(points, edges) + 1e-12, tuple(edges.T.astype(np.int32))), (len(points),) * 2)
    return dijkstra(graph, directed=False, indices=sources, limit=limit)


def _largest_piece(points: Array, faces: Array) -> tuple[Array, Array]:
    pieces = pieces_of(edges_of(faces)[0], len(points))
    return compacted(points, faces[pieces[faces[:, 0]] == np.bincount(pieces).argmax()])


def _eigenfunctions(points: Array, faces: Array, areas: Array) -> tuple[Array, Array]:
    """Of the cotangent Laplacian, with lumped masses."""
    count = len(points)
    corners, nexts, lasts = (np.roll(faces, -turn, axis=1).ravel() for turn in range(3))
    products = np.vecdot(points[nexts] - points[corners], points[lasts] - points[corners])
    cotangents = np.clip(products / (2 * np.repeat(areas, 3) + 1e-20), -1, 10)
    weights = sparse.csc_array((cotangents / 2, (nexts, lasts)), (count, count))
    weights = weights + weights.T
    weights.data = weights.data.clip(1e-3)
    masses = np.bincount(corners, np.repeat(areas, 3), count) / (3 * areas.sum()) + 1e-12
    laplacian = sparse.diags_array(weights.sum(axis=1)) - weights
    start = np.cos(np.arange(count))  # any fixed vector, so that nothing is left to chance
    values, functions = eigsh(
        laplacian, LIMBS.functions + 1, sparse.diags_array(masses), sigma=-1.0, v0=start, tol=1e-4
    )
    order = np.argsort(values)[1:]
    return values[order], functions[:, order].astype(np.float32)


def _gradients(points: Array, faces: Array, face_normals: Array, normals: Array, functions: Array) -> Array:
    """The mean over each point's triangles, by area."""
    opposite = points[np.roll(faces, -2, axis=1)] - points[np.roll(faces, -1, axis=1)]
    on_faces = np.einsum("fck,fcd->fkd", functions[faces], np.cross(face_normals[:, None], opposite))
    incidence = sparse.csr_array((np.ones(faces.size), (faces.ravel(), np.arange(faces.size) // 3)))
    areas = incidence @ np.linalg.norm(triangle_normals(points, faces), axis=1) + 1e-20
    gradients = (incidence @ on_faces.reshape(len(faces), -1) / areas[:, None]).reshape(len(points), -1, 3)
    first = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
    return (gradients @ np.stack([first, np.cross(normals, first)], axis=2)).astype(np.float32)
