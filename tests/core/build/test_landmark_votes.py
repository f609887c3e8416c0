"""`build --transfer`: the landmarks of some scans are carried to the others."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from trimesh import creation

from dld_cli import DldWarning, Shape
from dld_cli.core.build.landmark_votes import Consensus
from dld_cli.core.build.patches import FitSurface, Patches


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
