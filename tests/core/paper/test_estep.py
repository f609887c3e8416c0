import numpy as np
import pytest
from scipy.spatial.distance import cdist

from dld_cli import read_shape, register
from dld_cli.core.paper.estep.choice import choose_estep
from dld_cli.core.paper.estep.exact import direct
from dld_cli.core.paper.estep.expectation import outlier_volume
from dld_cli.core.paper.estep.ifgt import _by_series, fast_transform, truncation_order
from dld_cli.core.paper.estep.nystrom import Nystrom
from dld_cli.core.paper.estep.transforms import exact_transform, in_bandwidths
from dld_cli.core.settings import Settings


def estep(name):
    return choose_estep(Settings(estep=name), 0)[1]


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

    found = estep(name)(moved, target, sigma**2, 0.01)

    np.testing.assert_allclose(found.model_mass, matches.sum(axis=1), rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(found.target_mass, matches.sum(axis=0), rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(found.pull, matches @ target, rtol=1e-4, atol=1e-4)
    assert found.log_evidence / target_count == pytest.approx(np.log(evidence).mean(), abs=1e-4)


@pytest.mark.parametrize("name", ["direct", "grid"])
def test_a_point_out_of_reach_is_an_outlier_even_without_an_outlier_term(name):
    found = estep(name)(np.zeros((3, 3)), np.array([[0.0, 0, 0], [50, 0, 0]]), 1e-4, 0.0)
    np.testing.assert_allclose(found.target_mass, [1, 0], atol=1e-6)


def test_a_flat_target_has_a_volume():
    assert outlier_volume(np.random.default_rng(0).random((50, 3)) * (1, 1, 0)) > 0.01


def plain_transform(sources, weights, targets):
    return weights @ np.exp(-cdist(sources.T, targets.T, "sqeuclidean"))


def random_sums(dimension, sigma, count):
    rng = np.random.default_rng(dimension)
    sources, targets = (in_bandwidths(rng.random((count, dimension)), sigma**2) for _ in range(2))
    return sources, rng.normal(size=(2, count)) + [[0], [5]], targets


def test_the_double_precision_sum_is_exact():
    arguments = random_sums(3, 0.1, 300)
    np.testing.assert_allclose(exact_transform(*arguments), plain_transform(*arguments), rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("sigma", [2.0, 0.5, 0.15, 0.02])
@pytest.mark.parametrize("error", [1e-2, 1e-6, 1e-9])
def test_ifgt_stays_within_its_bound(dimension, sigma, error):
    sources, weights, targets = random_sums(dimension, sigma, 2500)
    found = fast_transform(sources, weights, targets, dimension=dimension, error=error)
    misses = np.abs(found - plain_transform(sources, weights, targets)).max(axis=1) / np.abs(weights).sum(axis=1)
    assert (misses <= error).all()
    assert error < 1e-2 or misses.max() > 1e-13, "it should be approximating"


@pytest.mark.parametrize("radius", [0.1, 0.6, 1.0])
def test_the_series_bound_holds_and_is_tight_for_the_worst_pair(radius):
    source, targets = np.array([[radius], [0], [0]]), np.outer([1, 0, 0], np.linspace(-6, 6, 400))
    series = _by_series(source, np.ones((1, 1)), targets, 3, truncation_order(radius, 9.0, 1e-6))
    assert 1e-11 < np.abs(series - plain_transform(source, np.ones((1, 1)), targets)).max() <= 1e-6


def test_nystroms_error_falls_with_more_samples():
    moved, target = np.random.default_rng(0).random((2, 1500, 3))
    exact = direct(moved, target, 0.2**2, 0.1).pull
    errors = [
        np.abs(Nystrom(count, seed=0, tolerated_loss=1)(moved, target, 0.2**2, 0.1).pull - exact).mean()
        for count in (30, 100, 300, 900)
    ]
    assert all(later < earlier / 3 for earlier, later in zip(errors, errors[1:], strict=False))


@pytest.mark.parametrize("sigma", [1e3, 1.0, 0.01])
def test_nystrom_survives_a_singular_sample_and_a_small_sigma(sigma):
    moved = np.random.default_rng(0).random((400, 3)).repeat(3, axis=0)
    found, exact = Nystrom(500, seed=0)(moved, moved, sigma**2, 0.1), direct(moved, moved, sigma**2, 0.1)
    np.testing.assert_allclose(found.pull, exact.pull, atol=1e-4)


@pytest.mark.parametrize("name", ["direct", "grid", "nystrom", "ifgt"])
def test_mixing_weights_count_as_repeated_points(name):
    moved, target = np.random.default_rng(0).random((2, 90, 2))
    counts = np.arange(90) % 3 + 1
    weighted = estep(name)(moved, target, 0.05, 0.1, counts.astype(float))
    repeated = estep("direct")(moved.repeat(counts, axis=0), target, 0.05, 0.1)
    np.testing.assert_allclose(weighted.model_mass, repeated.model_mass[counts.cumsum() - 1] * counts, atol=1e-4)


@pytest.mark.parametrize("name", ["grid", "nystrom", "ifgt"])
def test_all_four_give_the_same_fit_of_a_hand(samples, hands, name, gap):
    scan = read_shape(samples / "hands/scans/hand_21.csv")
    exact, other = (register(hands, scan, method="dld", omega=0.05, estep=choice) for choice in ("direct", name))
    assert gap(other.points, exact.points) < 5e-4 * hands.size
    assert other.settings["estep"] == name
