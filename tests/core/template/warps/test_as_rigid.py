"""The warp that is as rigid as possible."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from trimesh import creation

from dld_cli.core.template.warps.as_rigid import RestShape


def test_a_turned_mesh_stays_and_unbends_to_itself():
    ring, turn = creation.torus(3, 1), Rotation.from_rotvec((2, 0.5, -1)).as_matrix()
    rest, points = RestShape(ring.vertices, ring.faces), ring.vertices @ turn.T + 5
    rotations = rest.rotations(points)
    assert_allclose(rotations, np.broadcast_to(turn, rotations.shape), atol=1e-4)
    assert_allclose(rest.solve(30, rotations, points), points, atol=1e-3)
    assert_allclose(rest.with_edges(rest.unbent(points)), ring.vertices, atol=1e-2)


def test_rotations_reach_the_best_ones_from_a_rough_start():
    ring, turn = creation.torus(3, 1), Rotation.from_rotvec((0.4, 0.5, -0.3)).as_matrix()
    rest, rotations = RestShape(ring.vertices, ring.faces), np.tile(np.eye(3), (len(ring.vertices), 1, 1))
    for _ in range(60):
        rotations = rest.rotations(ring.vertices @ turn.T, rotations)
    assert_allclose(rotations, np.broadcast_to(turn, rotations.shape), atol=1e-3)
