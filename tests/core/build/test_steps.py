"""The kernels and the geometry of a build, against libraries, plain twins and closed forms."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import KDTree
from trimesh import Trimesh, creation, triangles

from dld_cli.core.build_tuning import FEATURES
from dld_cli.core.geometry.mesh import surface_samples
from dld_cli.core.geometry.remesh import remeshed
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.topology import compacted, edges_of, links_of
from dld_cli.core.kernels import fields
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.kernels.paths import match_lines
from dld_cli.core.kernels.pooling import pooled
from dld_cli.core.scan.clouds import surface_through
from dld_cli.core.scan.curves import ordered
from dld_cli.core.scan.meshes import tidied
from dld_cli.core.scan.samples import BORDER, CURVATURE, NORMAL, sample_features
from dld_cli.core.scan.scan import Scan
from dld_cli.core.template.atlas import Atlas
from dld_cli.core.template.correspondence import Correspondence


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


def test_the_samples_of_a_dome_have_its_normal_curvature_and_border():
    ball = creation.icosphere(4)
    mesh = tidied(*compacted(ball.vertices, ball.faces[ball.triangles_center[:, 2] > 0, ::-1]))
    samples = sample_features(mesh, 4000, mesh.area**0.5)
    inner = samples.points[:, 2] > 0.4
    assert_allclose(samples.features[inner, NORMAL], samples.points[inner], atol=0.02)
    expected = np.arctan(np.array(FEATURES.curvatures)[:, 1] * np.sqrt(2 * np.pi))
    assert_allclose(
        np.median(samples.features[inner, CURVATURE], axis=0), expected, rtol=0.25
    )  # smoothing takes a little
    assert (
        samples.features[inner, BORDER].max() < 0.02 < 0.4 < samples.features[samples.points[:, 2] < 0.02, BORDER].min()
    )


def test_a_soup_wound_at_random_is_welded_and_faces_outward():
    ring = creation.torus(1, 0.3)
    faces = np.arange(ring.faces.size).reshape(-1, 3)
    faces = np.where(np.random.default_rng(0).random((len(faces), 1)) < 0.5, faces, faces[:, ::-1])
    mesh = tidied(ring.triangles.reshape(-1, 3), np.vstack([faces, faces[:5]]))
    assert Trimesh(mesh.points, mesh.faces, process=False).volume == pytest.approx(ring.volume, rel=1e-4)
    assert (len(mesh.points), len(mesh.rim)) == (len(ring.vertices), 0)


@pytest.mark.parametrize("solid", [creation.torus(1, 0.3), creation.cylinder(0.3, 3), creation.box((2, 1, 0.3))])
def test_a_remeshed_solid_is_even_closed_and_of_the_size_asked_for(solid):
    mesh = Trimesh(*remeshed(np.array(solid.vertices), np.array(solid.faces), 1500), process=False)
    assert (len(mesh.vertices), mesh.is_volume, mesh.euler_number) == (1500, True, solid.euler_number)
    assert mesh.volume == pytest.approx(solid.volume, rel=0.1)
    assert mesh.edges_unique_length.std() < 0.3 * mesh.edges_unique_length.mean()


def test_a_cloud_becomes_the_surface_that_it_was_drawn_from():
    ring = creation.torus(10, 3, 64, 64)
    cloud = surface_samples(ring.vertices, ring.faces, 8000, np.random.default_rng(0))
    surface = surface_through(Scan(Shape(cloud + 0.02 * floats(1, 8000, 3))))
    x, y, z = surface.points.T
    assert np.abs(np.hypot(np.hypot(x, y) - 10, z) - 3).mean() < 0.03
    assert Trimesh(surface.points, surface.faces).area == pytest.approx(ring.area, rel=0.05)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("is_closed", [False, True])
def test_shuffled_points_are_chained_through_a_crossing(seed, is_closed):
    angles = np.linspace(0, 2 * np.pi, 600, endpoint=False)[: 600 if is_closed else 560] + seed / 200
    limacon = (1 + 2 * np.cos(angles))[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    shuffled = np.random.default_rng(seed).permutation(limacon)
    line, closed = ordered(Shape(shuffled), shuffled)
    assert (closed, len(line) > 0.98 * len(limacon)) == (is_closed, True)
    assert np.linalg.norm(np.diff(line, axis=0), axis=1).max() < 0.15


def test_a_scans_prior_is_that_of_the_other_scans():
    shapes = floats(0, 40, 3) + 0.05 * floats(1, 6, 40, 3)
    fits = [Correspondence(None, shape, features=np.zeros((40, 6)), states=None, cost=1.0) for shape in shapes]
    with_it, without = (Atlas.of(fits, inliers, shapes[0]) for inliers in ([0, 1, 2, 3, 4, 5], [0, 1, 3, 4, 5]))
    one, other = with_it.prior(2, shapes[2]), without.prior(2, shapes[2])
    assert_allclose(one.mean, other.mean, atol=1e-3)
    assert_allclose(*(np.einsum("kmd,kne->mdne", prior.modes, prior.modes) for prior in (one, other)), atol=1e-5)
