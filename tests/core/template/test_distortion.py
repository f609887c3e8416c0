"""How far a fit is stretched and folded."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from dld_cli import read_shape
from dld_cli.core.template.correspondence import Correspondence
from dld_cli.core.template.distortion import UsualShape


def test_distortion_is_measured_whatever_the_pose_and_size(samples):
    bone = read_shape(samples / "bones/truth/bone_21.ply")
    features = np.random.default_rng(0).normal(size=(len(bone), 6))
    usual, fit = (
        UsualShape.of(bone.faces, [bone.points], features),
        Correspondence(None, bone.points, features=features, states=None, cost=0.0),
    )
    moved = 3 * bone.points @ Rotation.from_rotvec((1, 2, 0)).as_matrix()
    assert_allclose(usual.distortion(replace(fit, points=moved)), (0, 0, 1), atol=1e-5)
    stretched = usual.distortion(replace(fit, points=bone.points * (1, 1, 3), features=-features))
    assert stretched.stretch > 0.2 and stretched.likeness == pytest.approx(-1)
