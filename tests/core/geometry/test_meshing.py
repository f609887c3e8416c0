"""Remeshing, coarsening, clipping and splitting into pieces."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from trimesh import Trimesh, creation

from dld_cli import Shape
from dld_cli.core.build_tuning import MESHING
from dld_cli.core.geometry import coarsening
from dld_cli.core.geometry.pieces import has_large_pieces, large_pieces
from dld_cli.core.geometry.remesh import remeshed
from dld_cli.core.geometry.splitting import clipped
from dld_cli.core.geometry.topology import compacted, edges_of
from sample_data.bone import raw_bone


@pytest.mark.parametrize("solid", [creation.torus(1, 0.3), creation.cylinder(0.3, 3), creation.box((2, 1, 0.3))])
def test_a_remeshed_solid_is_even_closed_and_of_the_size_asked_for(solid):
    mesh = Trimesh(*remeshed(np.array(solid.vertices), np.array(solid.faces), 1500), process=False)
    assert (len(mesh.vertices), mesh.is_volume, mesh.euler_number) == (1500, True, solid.euler_number)
    assert mesh.volume == pytest.approx(solid.volume, rel=0.1)
    assert mesh.edges_unique_length.std() < 0.3 * mesh.edges_unique_length.mean()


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


def area(shape):
    return Trimesh(shape.points, shape.faces, process=False).area


def test_clipping_a_ball_leaves_the_area_of_a_spherical_cap():
    ball = creation.icosphere(4)
    points, faces = clipped(np.array(ball.vertices), np.array(ball.faces), ball.vertices[:, 2] - 0.4)
    assert area(Shape(points, faces)) == pytest.approx(2 * np.pi * 0.6, rel=0.005)
    assert_allclose(points[len(ball.vertices) :, 2], 0.4)


def test_a_speck_is_no_piece_and_goes_with_its_neighbour():
    points, faces, _ = raw_bone(np.random.default_rng(0))
    count = len(points)
    specked = np.vstack([points, points / 20 + 100]), np.vstack([faces, faces + count])
    assert not has_large_pieces(*specked)
    three = np.vstack([specked[0], points / 2 + 100]), np.vstack([specked[1], faces + 2 * count])
    assert has_large_pieces(*three)
    assert large_pieces(*three).tolist() == [0] * count + [1] * 2 * count
