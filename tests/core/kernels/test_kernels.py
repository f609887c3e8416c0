import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from dld_cli.core.geometry.clusters import cluster, local_planes
from dld_cli.core.kernels.compiler import kernel
from dld_cli.core.kernels.lanes import WIDTH, exp2, load, store
from dld_cli.core.kernels.neighbours import farthest_points, nearest
from dld_cli.core.kernels.newton import advance, factorise, fill_gradient, fill_gram, fill_jacobian, solve
from dld_cli.core.kernels.products import least_products
from dld_cli.core.kernels.states import place
from dld_cli.core.kernels.tiles import as_cloud, tile_order
from dld_cli.core.register.solve.states import as_states, rotations_of


def test_the_exponential_is_accurate():
    @kernel
    def powers(values):
        for column in range(0, values.shape[1], WIDTH):
            store(values, 0, column, exp2(load(values, 0, column)))

    values = np.linspace(-89, 0, 4096, dtype=np.float32)[None]
    expected = 2 ** values.astype(float)
    powers(values)
    np.testing.assert_allclose(values, expected, rtol=4e-6)


@pytest.mark.parametrize(
    ("size", "dimension", "count"), [(1, 3, 1), (5, 2, 9), (17, 3, 17), (3000, 3, 1), (3000, 2, 13)]
)
def test_neighbours_are_those_of_a_kd_tree(size, dimension, count):
    rng = np.random.default_rng(size)
    points, queries = rng.random((size, dimension)), rng.normal(size=(2500, dimension))
    points[size // 2 :: 7] = points[0]
    distances, rows = nearest(points, queries, count)
    expected = KDTree(points).query(queries, min(count, size))[0].reshape(len(queries), -1)
    np.testing.assert_allclose(distances, expected, atol=1e-6)
    np.testing.assert_allclose(np.linalg.norm(points[rows] - queries[:, None], axis=2), expected, atol=1e-6)
    assert all(len(set(row)) == len(row) for row in rows[:50])


@pytest.mark.parametrize("levels", [1, 3, 10**9])
@pytest.mark.parametrize(("size", "dimension"), [(1, 3), (17, 2), (1000, 3), (1024, 7)])
def test_tiles_are_the_leaves_of_a_kd_tree(size, dimension, levels):
    points = np.random.default_rng(size).integers(levels, size=(size, dimension)).astype(float)
    order = tile_order(points)
    assert sorted(order) == list(range(size))
    for cell in WIDTH * 2 ** np.arange(1, 7):
        for start in range(0, size - cell // 2, cell):
            members = points[order[start : start + cell]]
            along = members[:, np.ptp(members, axis=0).argmax()]
            assert along[: cell // 2].max() <= along[cell // 2 :].min()


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (37, 16), (100, 259)])
def test_the_least_products_are_those_of_the_matrix(rows, columns):
    """Small whole numbers, so that nothing is rounded and there are many ties."""
    first, second = (np.random.default_rng(size).integers(-4, 5, (size, 5)) for size in (rows, columns))
    products = first @ second.T
    forward, backward, cost = least_products(first, second)
    assert (forward.tolist(), backward.tolist()) == (products.argmin(axis=1).tolist(), products.argmin(axis=0).tolist())
    assert cost == pytest.approx(products.min(axis=1).mean() + products.min(axis=0).mean(), abs=1e-4)


def test_farthest_points_are_those_of_the_plain_loop():
    points = np.random.default_rng(0).random((900, 3))
    points = points[tile_order(points)]
    expected = [4]
    while len(expected) < 60:
        expected.append(cdist(points, points[expected]).min(axis=1).argmax())
    assert farthest_points(points, 60, 4)[0].tolist() == expected


def test_cluster_averages_are_the_clusters_centres():
    rng = np.random.default_rng(1)
    points, weights = rng.random((500, 3)), rng.random(500)
    clusters = cluster(points, weights, 40)
    np.testing.assert_allclose(clusters.average(as_cloud(points), weights)[:3, :40].T, clusters.centres, atol=1e-5)


def test_normals_of_a_sphere_are_its_radii():
    points = np.random.default_rng(2).normal(size=(4000, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    normals, thickness = local_planes(points, nearest(points, points, 13)[1])
    assert np.abs((normals * points).sum(axis=1)).min() > 0.98
    assert thickness.max() < 0.02


def test_a_newton_step_is_the_least_squares_one_for_numerical_derivatives():
    @kernel
    def compiled_step(basis, state, sums, change):
        shape, moved = np.empty((3, 32), np.float32), np.empty((3, 32), np.float32)
        jacobian, gram = np.zeros((12, 96), np.float32), np.empty((12, 12))
        place(basis, 2, state, shape, moved)
        fill_gram(jacobian, fill_jacobian(basis, 2, shape, sums, 1.0, jacobian), 1.0, gram)
        fill_gradient(basis, 2, state, shape, sums, change)
        factorise(gram, 9)
        solve(gram, change)

    rng = np.random.default_rng(3)
    basis, goal, weights = rng.normal(size=(3, 3, 32)), rng.normal(size=(3, 32)), rng.random(32)
    state = as_states(
        np.array([1.3]), Rotation.from_rotvec([1, 2, 3]).as_matrix(), rng.normal(size=(1, 3)), np.ones(2)
    )[0]

    def points_after(change):
        moved = state.copy()
        advance(moved, 2, change, 0.0, 9.0)
        return moved[0] * rotations_of(moved) @ np.tensordot([1, *moved[-2:]], basis, 1) + moved[10:13, None]

    here, roots = points_after(np.zeros(9)), np.sqrt(weights)
    derivatives = np.array([((points_after(1e-6 * unit) - here) / 1e-6 * roots).ravel() for unit in np.eye(9)])
    change = np.empty(9)
    compiled_step(basis.reshape(9, 32).astype("f"), state, np.vstack([goal * weights, weights]).astype("f"), change)
    np.testing.assert_allclose(change, np.linalg.lstsq(derivatives.T, ((goal - here) * roots).ravel())[0], atol=1e-4)
