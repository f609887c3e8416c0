"""Maps between two surfaces that keep their eigenfunctions: a search over signs, and then ZoomOut (Melzi et al. 2019).

A map C is an orthogonal matrix that takes the template's functions to the scan's, as `template.functions @ C`.
"""

from functools import cache
from itertools import product

import numpy as np
from scipy.spatial.distance import cdist

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import LIMBS, OVERLAP
from dld_cli.core.geometry.similarity import principal_frame
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.kernels.products import least_products
from dld_cli.core.kernels.tiles import tile_order
from dld_cli.core.scan.spectrum import Spectrum
from dld_cli.core.template.pose.race import Patch
from dld_cli.core.template.pose.starts import race_on_axes


def likely_maps(template: Spectrum, scan: Spectrum) -> list[Array]:
    """Distinct maps of all the functions, best first. They keep the orientation, and so left and right."""
    maps, costs = _signed_maps(template, scan)
    grown = [_zoomed_out(template, scan, maps[row]) for row in _distinct(maps, costs, LIMBS.first_maps)]
    maps, costs = (np.array(values) for values in zip(*grown, strict=True))
    return [maps[row] for row in _distinct(maps, costs, LIMBS.last_maps)]


def rigid_maps(template: Spectrum, scan: Spectrum) -> list[Array]:
    """Maps that grow from the best rigid poses. They serve where limbs have moved little, even if they are fused."""
    ours, theirs = _on_axes(template), _on_axes(scan)
    weight = OVERLAP.search_weight
    raced = race_on_axes(Patch(*theirs, None, weight), Patch(*ours, None, weight), weight)
    poses = [pose for _, pose in raced if not pose.is_reflection][: LIMBS.rigid_starts]
    places = np.hstack([ours[0], weight * ours[1]])
    posed = (np.hstack([pose(theirs[0]), weight * theirs[1] @ pose.rotation.T]) for pose in poses)
    return [map_between(template, scan, places, own) for own in posed]


def map_between(template: Spectrum, scan: Spectrum, ours: Array, theirs: Array) -> Array:
    """The map that grows from the nearest neighbours among these rows, one for each of the first points."""
    count, size = LIMBS.map_points, LIMBS.sizes[0]
    squares = cdist(ours[:count], theirs[:count], "sqeuclidean")
    functions = template.functions[:count, :size], scan.functions[:count, :size]
    return _zoomed_out(template, scan, _best_map(*functions, squares.argmin(axis=1), squares.argmin(axis=0)))[0]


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
    return least_products(first, second)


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
        maps = _best_map(ours, theirs, forward, backward)
    costs = forward_squares.reshape(len(maps), -1).mean(axis=1) + backward_squares.reshape(len(maps), -1).mean(axis=1)
    return maps, costs


def _zoomed_out(template: Spectrum, scan: Spectrum, mapping: Array) -> tuple[Array, float]:
    """The matches of each map give one of more functions."""
    count = LIMBS.map_points
    for size in LIMBS.sizes:
        forward, backward, cost = matches(template, scan, mapping, count)
        ours, theirs = template.functions[:count, :size], scan.functions[:count, :size]
        mapping = _best_map(ours, theirs, forward, backward)
    return mapping, cost


def _tangent_planes(gradients: Array) -> Array:
    """(N, m, 2) gradients as oriented planes of about unit size, whose dot product is the determinant of G₁ᵀG₂."""
    first, second = np.ascontiguousarray(gradients.transpose(2, 1, 0))
    rows, columns = _pairs(len(first))
    planes = first[rows] * second[columns] - first[columns] * second[rows]
    sizes = np.sqrt(np.einsum("pn,pn->n", planes, planes))
    typical = np.sort(sizes)[len(sizes) // 2]
    return (planes / (sizes + typical + np.float32(1e-20))).T


@cache
def _pairs(count: int) -> tuple[Array, ...]:
    return np.triu_indices(count, 1)


def _best_map(ours: Array, theirs: Array, forward: Array, backward: Array) -> Array:
    """The orthogonal map that suits these matches both ways. Takes stacks of matches too."""
    left, _, right = np.linalg.svd(ours.T @ theirs[forward] + ours[backward].swapaxes(-1, -2) @ theirs)
    return left @ right


def _on_axes(spectrum: Spectrum) -> tuple[Array, Array]:
    """Some points and their normals."""
    points, normals = spectrum.points[: LIMBS.map_points], spectrum.normals[: LIMBS.map_points]
    frame = principal_frame(points, np.ones(len(points)))
    return frame(points), normals @ frame.rotation.T


def without_repeats(maps: list[Array]) -> list[Array]:
    return [maps[row] for row in _distinct(np.array(maps), np.arange(len(maps)), len(maps))]


def _distinct(maps: Array, costs: Array, count: int) -> list[int]:
    kept: list[int] = []
    for row in np.argsort(costs, kind="stable").tolist():
        if len(kept) < count and all(np.sum((maps[row] - maps[other]) ** 2) > 1 for other in kept):
            kept.append(row)
    return kept
