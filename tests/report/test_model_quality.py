import numpy as np
import pytest

from dld_cli import train
from dld_cli.core.model import quality as module
from dld_cli.core.model.quality import SAMPLES, model_quality


def population(count, points):
    rng = np.random.default_rng(0)
    spread = 0.1 * 0.85 ** np.arange(points * 3).reshape(points, 3)
    return rng.normal(size=(points, 3)) + rng.normal(size=(count, points, 3)) * spread


def distance(one, other):
    return np.sqrt(((one - other) ** 2).sum(axis=-1).mean(axis=-1))


def leave_one_out(shapes, modes):
    errors = []
    for row, shape in enumerate(shapes):
        model = train(np.delete(shapes, row, axis=0), align="none")
        errors.append([distance(model.instance(model.coefficients(shape)[:k]), shape) for k in range(modes + 1)])
    return np.mean(errors, axis=0)


def quality(shapes, modes):
    return model_quality(train(shapes, align="none"), modes, np.random.default_rng(1))


@pytest.mark.parametrize(("count", "points", "modes"), [(12, 20, 11), (12, 20, 3), (30, 5, 15), (3, 20, 2)])
def test_generalisation_is_plain_leave_one_out(count, points, modes):
    shapes = population(count, points)
    np.testing.assert_allclose(quality(shapes, modes).generalisation, leave_one_out(shapes, modes), atol=1e-7)


def test_two_shapes_are_each_their_distance_from_the_other():
    shapes = population(2, 20)
    np.testing.assert_allclose(quality(shapes, 1).generalisation, [distance(*shapes)] * 2)


def test_specificity_and_compactness_follow_their_definitions():
    shapes = population(12, 20)
    model, found = train(shapes, align="none"), quality(shapes, 4)
    weights = np.random.default_rng(1).standard_normal((SAMPLES, 4))
    for k in range(5):
        nearest = [distance(shapes, model.instance(row[:k])).min() for row in weights]
        assert found.specificity[k] == pytest.approx(np.mean(nearest))
        rebuilt = np.array([model.instance(row[:k]) for row in model.scores])
        assert found.compactness[k] == pytest.approx(rebuilt.var(axis=0).sum() / shapes.var(axis=0).sum())


def test_the_limits_for_large_sets_change_little(monkeypatch):
    shapes = population(80, 20)
    exact = quality(shapes, 10)
    monkeypatch.setattr(module, "REFITTED_MODES", 25)
    np.testing.assert_allclose(quality(shapes, 10).generalisation, exact.generalisation, rtol=1e-3)
    monkeypatch.setattr(module, "MOST_LEFT_OUT", 40)
    bounded = quality(shapes, 10)
    assert (exact.left_out, bounded.left_out) == (80, 40)
    np.testing.assert_allclose(bounded.generalisation, exact.generalisation, rtol=0.15)
