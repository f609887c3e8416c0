import numpy as np
import pytest
from scipy.spatial.distance import cdist

from dld_cli.core.estep import ESTEPS
from dld_cli.core.estep.expectation import outlier_volume


@pytest.mark.parametrize("name", ["direct", "grid"])
@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(("model_count", "target_count"), [(1, 5), (16, 33), (700, 2500)])
@pytest.mark.parametrize("sigma", [1.0, 0.1, 0.02])
def test_agrees_with_the_full_matrix(name, dimension, model_count, target_count, sigma):
    rng = np.random.default_rng(model_count)
    moved, target = rng.random((model_count, dimension)) - 0.5, rng.random((target_count, dimension)) - 0.5
    kernel = np.exp(-cdist(moved, target, "sqeuclidean") / (2 * sigma**2))
    evidence = kernel.sum(axis=0) + 0.01
    matches = kernel / evidence

    found = ESTEPS[name](moved, target, sigma**2, 0.01)

    np.testing.assert_allclose(found.model_mass, matches.sum(axis=1), rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(found.target_mass, matches.sum(axis=0), rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(found.pull, matches @ target, rtol=1e-4, atol=1e-4)
    assert found.log_evidence / target_count == pytest.approx(np.log(evidence).mean(), abs=1e-4)


@pytest.mark.parametrize("name", ["direct", "grid"])
def test_a_point_out_of_reach_is_an_outlier_even_without_an_outlier_term(name):
    found = ESTEPS[name](np.zeros((3, 3)), np.array([[0.0, 0, 0], [50, 0, 0]]), 1e-4, 0.0)
    np.testing.assert_allclose(found.target_mass, [1, 0], atol=1e-6)


def test_a_flat_target_has_a_volume():
    assert outlier_volume(np.random.default_rng(0).random((50, 3)) * (1, 1, 0)) > 0.01
