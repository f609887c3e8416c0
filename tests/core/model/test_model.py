import numpy as np
import pytest
from numpy.testing import assert_allclose

from dld_cli import DldError, ShapeModel


@pytest.fixture
def model():
    """Two points. The first mode moves the first along x, and the second mode moves the second along y."""
    modes = np.array([[[1.0, 0], [0, 0]], [[0, 0], [0, 1]]])
    return ShapeModel(np.array([[0.0, 0], [5, 1]]), modes, np.array([9.0, 4]), np.zeros((3, 2)), None, 7.0)


def test_weights_are_standard_deviations(model):
    assert_allclose(model.instance([2, -1]), [[6, 0], [5, -1]])
    assert_allclose(model.instance([1]), [[3, 0], [5, 1]])


def test_coefficients_ignore_what_the_modes_cannot_express(model):
    assert_allclose(model.coefficients(np.array([[6.0, 77], [-8, -1]])), [2, -1])


def test_truncation_keeps_each_modes_share_of_the_whole(model):
    short = model.truncate(1)
    assert_allclose(model.explained, [0.45, 0.2])
    assert_allclose(short.explained, [0.45])
    assert (short.modes.shape, short.scores.shape) == ((1, 2, 2), (3, 1))
    assert_allclose(model.truncate(9).variances, [9, 4])


def test_a_projection_drops_what_the_modes_cannot_express(model):
    assert_allclose(model.project([[6.0, 77], [-8, -1]]), [[6, 0], [5, -1]])


def test_samples_have_the_models_variances(model):
    assert_allclose(model.sample(20_000, seed=1).var(axis=0), [[9, 0], [0, 4]], atol=0.4)


def test_the_posterior_is_the_conditional_gaussian(hands):
    def covariance(model):
        modes = model.modes.reshape(len(model.modes), -1)
        return modes.T * model.variances @ modes

    rows, shape, prior = [3, 40, 90], hands.instance([1, -2]) + 1, covariance(hands)
    seen = np.ravel([(2 * row, 2 * row + 1) for row in rows])
    gain = prior[:, seen] @ np.linalg.inv(prior[np.ix_(seen, seen)] + 0.25 * np.eye(6))
    posterior = hands.posterior({row: shape[row] for row in rows}, noise=0.5)
    assert_allclose((posterior.mean - hands.mean).ravel(), gain @ (shape - hands.mean).ravel()[seen], atol=1e-8)
    assert_allclose(covariance(posterior), prior - gain @ prior[seen], atol=1e-8)


def test_a_shape_of_another_size_is_refused(model):
    with pytest.raises(DldError, match="array shape"):
        model.project(np.zeros((3, 2)))
