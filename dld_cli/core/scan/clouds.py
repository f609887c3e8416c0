"""A mesh through a cloud of points: the zero of the signed distance to its tangent planes (Hoppe et al. 1992)."""

import numpy as np
from scipy import sparse
from scipy.ndimage import binary_dilation
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from skimage.measure import marching_cubes

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import MESHING
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.clusters import local_planes
from dld_cli.core.geometry.mesh import unit
from dld_cli.core.geometry.shape import Shape, longest_side
from dld_cli.core.geometry.surfaces import outer_surface
from dld_cli.core.geometry.topology import compacted, pieces_of
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.kernels.tiles import tile_order
from dld_cli.core.scan.scan import Scan


def surface_through(scan: Scan) -> Shape:
    """Strays and supports are left out, as in a fit."""
    source = scan.shape.source
    if not scan.has_surface:
        remedy = "Give a mesh or a dense cloud; for landmarks that are in correspondence, use `dld train`"
        raise DldError("is a scatter of points and not a surface", remedy, source)
    points = scan.surface.points[tile_order(scan.surface.points)]
    tree = Tree(points)
    squares, near = tree.nearest(points, MESHING.neighbours)
    normals = _facing_alike(points, local_planes(points, near.astype(np.int64))[0], near)
    cell = max(np.sqrt(np.median(squares[:, -1])) / 2, longest_side(points) / MESHING.most_cells)
    places, faces, in_band = _zero_level(tree, points, normals, cell)
    kept = in_band & _within_rim(tree, points, normals, places)
    places, faces = compacted(places, faces[kept[faces].all(axis=1)].astype(np.int64))
    return outer_surface(Shape(scan.surface.frame.inverse()(places), faces, source=source))


def _zero_level(tree: Tree, points: Array, normals: Array, cell: float) -> tuple[Array, Array, Array]:
    """The mesh's points and faces, and which points lie where the distance is known: in a band round the cloud."""
    corner = points.min(axis=0) - (MESHING.band + 1) * cell
    cells = np.rint((points - corner) / cell).astype(int)
    band = np.zeros(cells.max(axis=0) + MESHING.band + 2, bool)
    band[tuple(cells.T)] = True
    band = binary_dilation(band, iterations=MESHING.band)
    field = np.full(band.shape, cell, np.float32)
    field[band] = _heights(tree, points, normals, corner + cell * np.argwhere(band))
    places, faces = marching_cubes(field, 0)[:2]
    in_band = band[tuple(np.floor(places).astype(int).T)] & band[tuple(np.ceil(places).astype(int).T)]
    return corner + cell * places, faces, in_band


def _within_rim(tree: Tree, points: Array, normals: Array, places: Array) -> Array:
    """Beyond the cloud's rim, all the nearest points lie to one side."""
    squares, near = tree.nearest(places, 2 * MESHING.neighbours)
    upward = normals[near[:, 0]]
    aside = points[near].mean(axis=1) - places
    aside -= np.vecdot(aside, upward)[:, None] * upward
    return np.vecdot(aside, aside) < MESHING.rim**2 * squares[:, -1]


def _heights(tree: Tree, points: Array, normals: Array, places: Array) -> Array:
    """Over the nearest points, leaving out those on the other side of a wall from the very nearest."""
    squares, near = tree.nearest(places, MESHING.neighbours // 2)
    weights = (1.001 - squares / (squares[:, -1:] + 1e-20)) * (np.vecdot(normals[near], normals[near[:, :1]]) > 0)
    upward = unit(np.einsum("nk,nkd->nd", weights, normals[near]))
    heights = np.vecdot(places[:, None] - points[near], normals[near] + upward[:, None]) / 2
    return np.vecdot(heights, weights) / weights.sum(axis=1)


def _facing_alike(points: Array, normals: Array, near: Array) -> Array:
    """Signs are handed on along the flattest way. Across a step, a normal is first mirrored in the plane between."""
    count = len(points)
    here, there = np.repeat(np.arange(count), near.shape[1] - 1), near[:, 1:].ravel()

    def agreement(here: Array, there: Array) -> tuple[Array, Array]:
        step = unit(points[there] - points[here])
        rises = np.vecdot(normals[here], step), np.vecdot(normals[there], step)
        return np.vecdot(normals[here], normals[there]) - rises[0] * rises[1], np.abs(rises).sum(axis=0)

    likeness, steepness = agreement(here, there)
    pieces = pieces_of(np.stack([here, there], axis=1), count)
    roots = np.unique(pieces, return_index=True)[1]  # all hang from one more node, so that one walk reaches them
    costs = np.concatenate([2 - np.abs(likeness) + steepness, np.ones(len(roots))])
    ends = np.concatenate([[here, there], [np.full(len(roots), count), roots]], axis=1).astype(np.int32)
    forest = minimum_spanning_tree(sparse.csr_array((costs, tuple(ends)), (count + 1,) * 2))
    order, parents = breadth_first_order(forest, count, directed=False)
    turns = np.sign(agreement(np.arange(count), parents[:count] % count)[0] + 1e-12)
    signs = np.ones(count + 1)
    for point in order[1:]:
        signs[point] = signs[parents[point]] * turns[point]
    normals = normals * signs[:count, None]
    middles = np.stack([np.bincount(pieces, column) for column in points.T], axis=1) / np.bincount(pieces)[:, None]
    outflows = np.bincount(pieces, np.vecdot(normals, points - middles[pieces]))
    return normals * np.where(outflows < 0, -1, 1)[pieces, None]
