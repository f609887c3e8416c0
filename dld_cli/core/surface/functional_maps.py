"""Maps between two surfaces that keep their eigenfunctions: a search over signs, and then ZoomOut (Melzi et al. 2019).

A map C is an orthogonal matrix that takes the template's functions to the scan's, as `template.functions @ C`.
"""

from itertools import product

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import LIMBS
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.kernels.tiles import tile_order
from dld_cli.core.surface.spectrum import Spectrum


def likely_maps(template: Spectrum, scan: Spectrum) -> list[Array]:
    """Distinct maps of all the functions, best first. They keep the orientation, and so left and right."""
    maps, costs = _signed_maps(template, scan)
    grown = [_zoomed_out(template, scan, maps[row]) for row in _distinct(maps, costs, LIMBS.first_maps)]
    maps, costs = (np.array(values) for values in zip(*grown, strict=True))
    return [maps[row] for row in _distinct(maps, costs, LIMBS.last_maps)]


def matches(template: Spectrum, scan: Spectrum, mapping: Array, count: int) -> tuple[Array, Array, float]:
    """Among the first `count` points: the scan's for each of the template's, the reverse, and their mean cost."""
    size = len(mapping)
    ours, theirs = template.functions[:count, :size] @ mapping, scan.functions[:count, :size]
    used = min(size, LIMBS.oriented)
    our_planes = _tangent_planes(mapping[:, :used].T @ template.gradients[:count, :size])
    their_planes = _tangent_planes(scan.gradients[:count, :used])
    reward = np.float32(LIMBS.orientation * used / 2)
    first = np.column_stack([-2 * ours, -reward * our_planes, np.vecdot(ours, ours), np.ones(len(ours), np.float32)])
    second = np.column_stack([theirs, their_planes, np.ones(len(theirs), np.float32), np.vecdot(theirs, theirs)])
    costs = first @ second.T
    forward, backward = costs.argmin(axis=1), (second @ first.T).argmin(axis=1)
    cost = costs[np.arange(len(ours)), forward].mean() + costs[backward, np.arange(len(theirs))].mean()
    return forward, backward, float(cost)


def _signed_maps(template: Spectrum, scan: Spectrum) -> tuple[Array, Array]:
    """An eigenfunction's sign is arbitrary. Each choice for the first few is improved by two-way ICP."""
    size = LIMBS.sizes[0]
    ours, theirs = (one.functions[: LIMBS.sign_points, :size] for one in (template, scan))
    ours, theirs = ours[tile_order(ours)], theirs[tile_order(theirs)]
    our_tree, their_tree = Tree(ours), Tree(theirs)
    maps = np.array([np.diag(signs) for signs in product((1, -1), repeat=size)], np.float32)
    for _ in range(LIMBS.sign_steps):
        forward_squares, forward = their_tree.nearest((ours @ maps).reshape(-1, size))
        backward_squares, backward = our_tree.nearest((theirs @ maps.swapaxes(1, 2)).reshape(-1, size))
        forward, backward = forward.reshape(len(maps), -1), backward.reshape(len(maps), -1)
        maps = _orthogonal(ours.T @ theirs[forward] + ours[backward].swapaxes(1, 2) @ theirs)
    costs = forward_squares.reshape(len(maps), -1).mean(axis=1) + backward_squares.reshape(len(maps), -1).mean(axis=1)
    return maps, costs


def _zoomed_out(template: Spectrum, scan: Spectrum, mapping: Array) -> tuple[Array, float]:
    """The matches of each map give one of more functions."""
    count = LIMBS.map_points
    for size in LIMBS.sizes:
        forward, backward, cost = matches(template, scan, mapping, count)
        ours, theirs = template.functions[:count, :size], scan.functions[:count, :size]
        mapping = _orthogonal(ours.T @ theirs[forward] + ours[backward].T @ theirs)
    return mapping, cost


def _tangent_planes(gradients: Array) -> Array:
    """(N, m, 2) gradients as oriented planes of about unit size, whose dot product is the determinant of G₁ᵀG₂."""
    rows, columns = np.triu_indices(gradients.shape[1], 1)
    first, second = np.ascontiguousarray(gradients.transpose(2, 1, 0))
    planes = (first[rows] * second[columns] - first[columns] * second[rows]).T
    sizes = np.linalg.norm(planes, axis=1, keepdims=True)
    return planes / (sizes + np.median(sizes) + np.float32(1e-20))


def _orthogonal(matrices: Array) -> Array:
    left, _, right = np.linalg.svd(matrices)
    return left @ right


def _distinct(maps: Array, costs: Array, count: int) -> list[int]:
    kept: list[int] = []
    for row in np.argsort(costs, kind="stable").tolist():
        if len(kept) < count and all(np.sum((maps[row] - maps[other]) ** 2) > 1 for other in kept):
            kept.append(row)
    return kept
