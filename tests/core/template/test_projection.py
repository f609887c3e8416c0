"""The last step of a fit, onto the surface of its scan."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from trimesh import creation

from dld_cli.core.geometry.barycentric import ClosestPoints
from dld_cli.core.geometry.mesh import unit
from dld_cli.core.geometry.remesh import remeshed
from dld_cli.core.geometry.similarity import Similarity
from dld_cli.core.scan.meshes import tidied
from dld_cli.core.scan.samples import sample_features
from dld_cli.core.scan.specimen import SurfaceSpecimen
from dld_cli.core.template.correspondence import Start
from dld_cli.core.template.fitting import found_on
from dld_cli.core.template.mesh import TemplateMesh
from dld_cli.core.template.projection import MeshProjection
from dld_cli.core.template.warps.warp import Warped


def sampled(solid):
    mesh = tidied(np.array(solid.vertices), np.array(solid.faces))
    return mesh, sample_features(mesh, 6000, mesh.area**0.5)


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


@pytest.mark.parametrize("degrees", [0, 90, 170])
def test_a_fold_is_smoothed_out_however_far_its_part_has_turned(degrees):
    mesh, samples = sampled(creation.icosphere(4))
    coarse = creation.icosphere(3)
    spacing, rows = coarse.edges_unique_length.mean(), [200, 400, 600]
    towards = coarse.vertices[[coarse.vertex_neighbors[row][0] for row in rows]] - coarse.vertices[rows]
    points = np.array(coarse.vertices)
    points[rows] += 0.4 * towards  # so that they lie off the middle of their neighbours
    template = TemplateMesh.on(samples, unit(points), np.array(coarse.faces), mesh.cuts())
    points[rows] += towards  # and now past one of them
    turn = Rotation.from_euler("x", degrees, degrees=True)
    turned, creased = turn.apply(template.points), turn.apply(points)
    warped = found_on(template, samples, Start(Similarity.identity(3), template.points), Warped(creased, 0.0))
    fit = MeshProjection(template)(warped, SurfaceSpecimen(Similarity.identity(3), samples, mesh)).points
    assert np.linalg.norm(fit - turned, axis=1).max() < 0.2 * spacing
