"""From a mesh, a cloud or loose points to what a template is fitted to."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from trimesh import Trimesh, creation

from dld_cli import Shape, read_shape
from dld_cli.core.build_tuning import FEATURES
from dld_cli.core.geometry.mesh import surface_samples
from dld_cli.core.geometry.topology import compacted
from dld_cli.core.scan.acquisition import Acquisition
from dld_cli.core.scan.clouds import surface_through
from dld_cli.core.scan.curves import ordered
from dld_cli.core.scan.meshes import tidied
from dld_cli.core.scan.samples import BORDER, CURVATURE, NORMAL, sample_features
from dld_cli.core.scan.scan import Scan
from dld_cli.core.scan.spectrum import Spectrum


def floats(seed, *shape):
    return np.random.default_rng(seed).normal(size=shape).astype(np.float32)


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


def sampled(solid):
    mesh = tidied(np.array(solid.vertices), np.array(solid.faces))
    return mesh, sample_features(mesh, 6000, mesh.area**0.5)


def test_a_boxs_flat_sides_are_flat_however_few_its_triangles():
    box = creation.box((2, 1.5, 1))
    for solid in (box, box.subdivide().subdivide().subdivide()):
        samples = sampled(solid)[1]
        is_inner = (np.abs(samples.points[:, :2]) < 0.45).all(axis=1)
        assert_allclose(samples.normals[is_inner, 2], np.sign(samples.points[is_inner, 2]), atol=1e-5)
        assert np.abs(samples.features[is_inner, CURVATURE.start]).max() < 1e-3


def test_a_scans_source_and_resolution_are_known(tmp_path):
    ball = creation.icosphere(3)
    grid = np.mgrid[:40, :40, :3].reshape(3, -1).T * 0.5
    header = b"NRRD0004\ntype: uchar\ndimension: 3\nsizes: 4 4 4\nspacings: 1 2.5 1\nencoding: raw\n\n"
    (tmp_path / "cube.nrrd").write_bytes(header + np.pad(np.ones((2, 2, 2), np.uint8), 1).tobytes())
    expected = [
        (Shape(ball.vertices, ball.faces), "mesh", np.median(ball.edges_unique_length)),
        (Shape(grid), "cloud", 0.5),
        (Shape(grid[::3, :2]), "outline", 0.5),
        (read_shape(tmp_path / "cube.nrrd"), "volume", 2.5),
    ]
    for shape, source, resolution in expected:
        assert Acquisition.of(shape, shape.points, shape.faces is None) == (source, pytest.approx(resolution, rel=1e-4))


def test_a_balls_eigenvalues_are_those_of_the_spherical_harmonics():
    ball = creation.icosphere(4, radius=7)
    degrees = np.repeat([1, 2, 3], [3, 5, 7])
    assert_allclose(Spectrum.of(ball.vertices, ball.faces).values[:15], 4 * np.pi * degrees * (degrees + 1), rtol=0.07)
