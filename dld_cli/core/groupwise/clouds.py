"""A mesh through a cloud of points: the zero of the signed distance to its tangent planes (Hoppe et al. 1992)."""

import numpy as np
from scipy import sparse
from scipy.ndimage import binary_dilation
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from skimage.measure import marching_cubes

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.mesh import unit
from dld_cli.core.geometry.shape import Shape, longest_side
from dld_cli.core.geometry.surfaces import outer_surface
from dld_cli.core.geometry.topology import compacted, pieces_of
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.kernels.tiles import tile_order
from dld_cli.core.scan.scan import Scan

NEIGHBOURS = 12
MOST_CELLS = 200  # along the longest side
BAND = 3  # cells round the points in which the distance is found
RIM = 0.45  # of a neighbourhood's radius: a spot that far to one side of the points near it is beyond their rim


def surface_through(cloud: Shape) -> Shape:
    """Strays and supports are left out, as in a fit."""
    scan = Scan(cloud)
    if not scan.has_surface:
        remedy = "Give a mesh or a dense cloud; for landmarks that are in correspondence, use `dld train`"
        raise DldError("is a scatter of points and not a surface", remedy, cloud.source)
    points = scan.surface.points[tile_order(scan.surface.points)]
    tree = Tree(points)
    squares, near = tree.nearest(points, NEIGHBOURS)
    offsets = points[near] - points[near].mean(axis=1, keepdims=True)
    normals = _facing_alike(points, np.linalg.eigh(offsets.swapaxes(1, 2) @ offsets)[1][..., 0], near)

    cell = max(np.sqrt(np.median(squares[:, -1])) / 2, longest_side(points) / MOST_CELLS)
    corner = points.min(axis=0) - (BAND + 1) * cell
    cells = np.rint((points - corner) / cell).astype(int)
    band = np.zeros(cells.max(axis=0) + BAND + 2, bool)
    band[tuple(cells.T)] = True
    band = binary_dilation(band, iterations=BAND)
    field = np.full(band.shape, cell, np.float32)
    field[band] = _heights(tree, points, normals, corner + cell * np.argwhere(band))
    places, faces = marching_cubes(field, 0)[:2]
    known = band[tuple(np.floor(places).astype(int).T)] & band[tuple(np.ceil(places).astype(int).T)]
    places = corner + cell * places

    squares, near = tree.nearest(places, 2 * NEIGHBOURS)
    aside, upward = points[near].mean(axis=1) - places, normals[near[:, 0]]
    aside -= np.vecdot(aside, upward)[:, None] * upward
    known &= np.vecdot(aside, aside) < RIM**2 * squares[:, -1]
    places, faces = compacted(places, faces[known[faces].all(axis=1)].astype(np.int64))
    return outer_surface(Shape(scan.surface.frame.inverse()(places), faces, source=cloud.source))


def _heights(tree: Tree, points: Array, normals: Array, places: Array) -> Array:
    """Over the nearest points, leaving out those on the other side of a wall from the very nearest."""
    squares, near = tree.nearest(places, NEIGHBOURS // 2)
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
    turns, signs = np.sign(agreement(np.arange(count), parents[:count] % count)[0] + 1e-12), np.ones(count + 1)
    for point in order[1:]:
        signs[point] = signs[parents[point]] * turns[point]
    normals = normals * signs[:count, None]
    middles = np.stack([np.bincount(pieces, column) for column in points.T], axis=1) / np.bincount(pieces)[:, None]
    return (
        normals * np.where(np.bincount(pieces, np.vecdot(normals, points - middles[pieces])) < 0, -1, 1)[pieces, None]
    )
