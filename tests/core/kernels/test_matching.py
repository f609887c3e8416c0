"""The kernels that match a template to a scan, against libraries, plain twins and closed forms."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import KDTree
from trimesh import creation, triangles

from dld_cli.core.geometry.topology import edges_of, links_of
from dld_cli.core.kernels import fields
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.kernels.paths import match_lines
from dld_cli.core.kernels.pooling import pooled


def floats(seed, *shape):
    return np.random.default_rng(seed).normal(size=shape).astype(np.float32)


def matrices(quadrics):
    return quadrics[:, [0, 3, 4, 3, 1, 5, 4, 5, 2]].reshape(-1, 3, 3)


def some_quadrics(count):
    roots = floats(1, count, 3, 3)
    return np.hstack([(roots @ roots.swapaxes(1, 2)).reshape(-1, 9)[:, [0, 4, 8, 1, 2, 5]], floats(2, count, 3)])


@pytest.mark.parametrize(("count", "size", "wanted"), [(1, 3, 1), (17, 2, 5), (300, 9, 1), (5000, 6, 9)])
def test_the_tree_finds_what_scipy_finds(count, size, wanted):
    points, queries = floats(0, count, size), floats(1, 200, size)
    squares, rows = Tree(points).nearest(queries, wanted)
    expected = KDTree(points).query(queries, list(range(1, wanted + 1)))[0]
    assert_allclose(np.sqrt(squares), expected, rtol=1e-4)
    assert_allclose(np.linalg.norm(points[rows] - queries[:, None], axis=2), expected, rtol=1e-4)


def test_the_tree_finds_the_places_that_trimesh_finds():
    corners, queries = floats(0, 300, 1, 3) + 0.3 * floats(1, 300, 3, 3), floats(2, 50, 3)
    rows, weights = Tree(corners[:, 0], corners).closest_triangles(queries)
    feet = triangles.closest_point(np.tile(corners, (50, 1, 1)), np.repeat(queries, 300, axis=0)).reshape(50, 300, 3)
    found = np.linalg.norm(np.einsum("nk,nkd->nd", weights, corners[rows]) - queries, axis=1)
    assert_allclose(found, np.linalg.norm(feet - queries[:, None], axis=2).min(axis=1), atol=1e-5)


def test_a_quadric_is_the_distance_to_the_lifted_tangent_plane():
    moving, fixed, rises = floats(0, 1, 9), floats(1, 1, 9), floats(2, 1, 6, 2)
    tangents, sums = np.linalg.qr(floats(3, 3, 3))[0][None, :2].copy(), np.zeros((1, 9), np.float32)
    fields.add_quadrics(
        moving, fixed, tangents, rises, np.zeros((2, 1), int), square := np.ones(1, np.float32), 1.0, sums
    )
    plane = np.vstack([tangents[0].T, rises[0]])
    across = np.eye(9) - plane @ np.linalg.pinv(plane)
    assert_allclose(matrices(sums)[0], across[:3, :3], atol=1e-5)
    assert_allclose(square, np.sum((across @ (fixed - moving)[0]) ** 2), rtol=1e-4)
    assert_allclose(sums[0, 6:], (across @ (fixed - moving)[0])[:3], atol=1e-5)


def test_the_fused_response_is_its_plain_twin():
    basis, weights, field, quadrics = floats(3, 50, 32), floats(4, 3, 32), floats(5, 50, 3), some_quadrics(50)
    expected = np.einsum("mij,mj->mi", matrices(quadrics), field + basis @ weights.T) + quadrics[:, 6:]
    pooled = np.zeros_like(weights)
    fields.respond(basis, weights, quadrics, 1.0, field, pooled)
    assert_allclose(field, expected, atol=1e-3)
    assert_allclose(pooled, expected.T @ basis, atol=1e-2)


def test_the_membrane_reaches_the_exact_solution():
    edges = edges_of(creation.icosphere(1).faces)[0]
    quadrics, start, steps = some_quadrics(42), floats(3, 42, 3), np.eye(42)[edges[:, 0]] - np.eye(42)[edges[:, 1]]
    held = np.einsum("mij,mn->minj", matrices(quadrics), np.eye(42)).reshape(126, 126)
    expected = np.linalg.solve(
        held + 2 * np.kron(steps.T @ steps, np.eye(3)), held @ start.ravel() + quadrics[:, 6:].ravel()
    )
    fields.relax(*links_of(edges, 42), quadrics, 2.0, 200, start)
    assert_allclose(start.ravel(), expected, atol=1e-3)


def test_two_lines_are_matched_as_a_full_search_matches_them():
    moving, fixed, prices, rows = floats(0, 5, 2), floats(1, 9, 2), floats(2, 9) ** 2, np.zeros(5, np.int64)

    def cost(path):
        squares, strides = ((moving - fixed[path]) ** 2).sum(axis=1), np.diff(path)
        return (squares[0] + (prices[strides] + squares[1:] * (0.5 + strides / 4)).sum()) / 5

    least = min(cost([0, *middle, 8]) for middle in combinations_with_replacement(range(9), 3))
    assert match_lines(moving, np.asfortranarray(fixed), prices, rows) == pytest.approx(least, rel=1e-4)
    assert cost(rows) == pytest.approx(least, rel=1e-4)


def test_pooled_vectors_are_the_weighted_sums_within_the_radius():
    items, queries = floats(0, 1003, 6), floats(1, 77, 6)
    weights = (1 - ((queries[:, None] - items) ** 2).sum(axis=2) / 1.5**2).clip(0)
    assert_allclose(pooled(items, queries, 1.5), weights @ items[:, 3:], atol=1e-4)
