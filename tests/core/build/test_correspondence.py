"""A fit follows the surface and not its triangles, reaches its tips, and carries landmarks."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from trimesh import Trimesh, creation

from dld_cli import DldWarning, Shape, read_shape
from dld_cli.core.build.landmark_votes import Consensus
from dld_cli.core.build.patches import FitSurface, Patches
from dld_cli.core.build_tuning import MESHING
from dld_cli.core.geometry import coarsening
from dld_cli.core.geometry.barycentric import ClosestPoints
from dld_cli.core.geometry.remesh import remeshed
from dld_cli.core.geometry.similarity import Similarity
from dld_cli.core.geometry.topology import compacted, edges_of
from dld_cli.core.scan.acquisition import Acquisition
from dld_cli.core.scan.meshes import tidied
from dld_cli.core.scan.samples import CURVATURE, sample_features
from dld_cli.core.scan.specimen import SurfaceSpecimen
from dld_cli.core.template.correspondence import Start
from dld_cli.core.template.fitting import found_on
from dld_cli.core.template.mesh import TemplateMesh
from dld_cli.core.template.projection import MeshProjection
from dld_cli.core.template.warps.warp import Warped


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


def test_a_fit_is_drawn_into_a_tip_that_its_triangles_cut_off():
    spindle = creation.revolve([(0, -2), (0.6, 0), (0, 2)], sections=48)
    mesh, samples = sampled(spindle)
    points, faces = remeshed(mesh.points, mesh.faces, 1000)
    template = TemplateMesh.on(samples, points, faces, mesh.cuts())
    short = found_on(template, samples, Start(Similarity.identity(3), points), Warped(points * (1, 1, 0.94), 0.0))
    fit = MeshProjection(template)(short, SurfaceSpecimen(Similarity.identity(3), samples, mesh)).points
    assert np.abs(short.points[:, 2]).max() < 1.89
    assert_allclose([fit[:, 2].min(), fit[:, 2].max()], [-2, 2], atol=0.03)
    assert ClosestPoints.of(mesh.points, mesh.faces).distances(fit).max() < 1e-5


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_patch_moves_towards_its_bump_where_the_points_have_slid(mirrored):
    ball = creation.icosphere(5)

    def bumpy(directions):
        return directions * (1 + 0.12 * np.exp(-((directions - (0, 0, 1)) ** 2).sum(axis=1, keepdims=True) / 0.01))

    top = np.array([[0, 0, 1.12]])
    patches = Patches.of(FitSurface(bumpy(ball.vertices), ball.faces, False), top)
    slid = bumpy(Rotation.from_rotvec([0.03, 0, 0]).apply(ball.vertices))
    move = 7 * Rotation.random(random_state=1).as_matrix() * (-1 if mirrored else 1)
    fit = FitSurface(slid @ move + 50, ball.faces[:, :: -1 if mirrored else 1], mirrored)
    by_row = fit.points[KDTree(bumpy(ball.vertices)).query(top)[1]] * fit.root_area + fit.centre
    misses = [np.linalg.norm(place - (top @ move + 50)) for place in (patches.onto(fit), by_row)]
    assert misses[0] < 2 / 3 * misses[1]


def test_the_error_to_expect_is_that_of_the_scans_without_landmarks(built, raw):
    marks = raw[1]
    consensus = Consensus([(Shape(marks[row]), built.fits[row]) for row in range(3)], (), built.model)
    errors = [np.linalg.norm(consensus.onto(built.fits[row]) - marks[row], axis=1) for row in range(3, 6)]
    expected = np.mean([one.expected_error for one in consensus.agreement()])
    assert 0.5 * expected < np.mean(errors) < 2 * expected < 8


def test_disagreement_is_the_distance_between_the_places_and_a_stray_one_has_no_vote(built, raw):
    fit, marks = built.fits[0], raw[1][0]
    placed = np.array([marks] * 3)
    placed[0, 0] = marks[3]
    placed[1:, 1] = np.nan
    placed[:, 2] = np.nan
    with pytest.warns(DldWarning, match="disagrees with the other files on a"):
        consensus = Consensus([(Shape(own), fit) for own in placed], "abcde", replace(built.model, mean=fit.points))
    a, b, c, d, _ = consensus.agreement()
    assert [one.given for one in (a, b, c, d)] == [3, 1, 0, 3]
    assert (a.disagreement, d.disagreement) == pytest.approx((np.linalg.norm(marks[0] - marks[3]) * 2 / 3, 0))
    assert np.isnan([b.disagreement, b.expected_error, *consensus.onto(fit)[2]]).all()
    assert_allclose(consensus.onto(fit)[[0, 1, 3]], marks[[0, 1, 3]], atol=0.05)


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


@pytest.mark.parametrize("with_seam", [False, True])
def test_a_coarser_copy_of_a_thin_plate_is_closed_and_keeps_its_volume(monkeypatch, with_seam):
    monkeypatch.setattr(coarsening, "MESHING", replace(MESHING, most_faces=20_000, coarse_faces=6000))
    plate = creation.icosphere(6).apply_scale((1, 1, 0.015))
    points, faces = plate.vertices @ Rotation.random(random_state=0).as_matrix(), np.array(plate.faces)
    if with_seam:
        faces[plate.triangles_center[:, 0] > 0.3] += len(points)
        points, faces = compacted(np.vstack([points, points]), faces)
    copy, moved = coarsening.coarsened(Shape(points, faces))
    assert 4000 < len(copy.faces) < 9000 and moved > 0.06  # so the plate is thinner than a cell
    assert not (edges_of(copy.faces)[1] % 2).any()
    assert Trimesh(copy.points, copy.faces, process=False).volume == pytest.approx(plate.volume, rel=0.05)
