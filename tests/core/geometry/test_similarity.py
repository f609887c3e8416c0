import numpy as np
import pytest
from numpy.testing import assert_allclose

from dld_cli.core.geometry.similarity import Similarity, best_rotation, procrustes


@pytest.fixture(params=[2, 3])
def case(request, random_rotation):
    rng = np.random.default_rng(1)
    move = Similarity(2.5, random_rotation(request.param), rng.normal(size=request.param))
    return rng.normal(size=(30, request.param)), move


def test_a_quarter_turn_is_anticlockwise_and_comes_before_the_shift():
    move = Similarity(2.0, np.array([[0.0, -1], [1, 0]]), np.array([10.0, 0]))
    assert_allclose(move(np.array([[1.0, 0]])), [[10, 2]])


def test_composition_and_inverse(case, random_rotation):
    points, move = case
    other = Similarity(0.3, random_rotation(points.shape[1], 5), points[0])
    assert_allclose(other.after(move)(points), other(move(points)))
    assert_allclose(move.inverse()(move(points)), points)


def test_procrustes_recovers_a_known_move_and_ignores_rows_without_weight(case):
    points, move = case
    target = move(points)
    target[:5] += 100
    found = procrustes(points, target, np.r_[np.zeros(5), np.arange(1.0, 26)])
    assert found.scale == pytest.approx(move.scale)
    assert_allclose(found.rotation, move.rotation, atol=1e-12)
    assert_allclose(found.translation, move.translation)


def test_rigid_procrustes_keeps_the_size_and_matches_the_centres(case):
    points, move = case
    found = procrustes(points, move(points), scaling=False)
    assert found.scale == 1
    assert_allclose(found(points).mean(axis=0), move(points).mean(axis=0))


def test_a_reflection_is_answered_by_flipping_the_weakest_axis_too():
    stack = np.array([np.diag([-3.0, 2, 1]), np.diag([3.0, 2, -1])])
    assert_allclose(best_rotation(stack), [np.diag([-1, 1, -1]), np.eye(3)], atol=1e-12)
