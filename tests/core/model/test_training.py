import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist

from dld_cli import DldError, DldWarning, train
from dld_cli.core.errors import UsageError
from dld_cli.core.geometry.shape import Shape


def family(count=8, points=20, dimension=3):
    rng = np.random.default_rng(0)
    return rng.normal(size=(points, dimension)) + 0.1 * rng.normal(size=(count, points, dimension))


@pytest.mark.parametrize("layout", [(8, 20, 3), (30, 4, 2)], ids=["few shapes", "few points"])
def test_modes_and_variances_rebuild_the_sample_covariance(layout):
    shapes = family(*layout)
    model = train(shapes, align="none")
    modes = model.modes.reshape(len(model.modes), -1)
    assert len(modes) == min(layout[0] - 1, layout[1] * layout[2])
    assert_allclose(modes @ modes.T, np.eye(len(modes)), atol=1e-12)
    assert_allclose(modes.T * model.variances @ modes, np.cov(shapes.reshape(len(shapes), -1).T), atol=1e-12)
    assert (np.diff(model.variances) < 0).all()
    assert_allclose([model.instance(scores) for scores in model.scores], shapes, atol=1e-12)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("align", ["rigid", "similarity"])
def test_the_poses_of_the_training_shapes_do_not_matter(dimension, align, random_rotation):
    shapes = family(dimension=dimension)
    scales = np.linspace(0.5, 3, 8) if align == "similarity" else np.ones(8)
    moved = [scales[i] * shape @ random_rotation(dimension, i) + 10 * i for i, shape in enumerate(shapes)]
    still, posed = train(shapes, align=align), train(moved, align=align)
    ratio = pdist(posed.mean) / pdist(still.mean)
    assert_allclose(ratio, ratio[0] if align == "similarity" else 1, rtol=1e-6)
    assert_allclose(posed.variances, still.variances * ratio[0] ** 2, rtol=1e-6)


def test_the_model_is_in_the_datas_units_and_frame():
    shapes = family()
    model, far = train(shapes), train(1000 * shapes + 5e6)
    assert_allclose(model.mean, shapes.mean(axis=0), atol=0.05)
    assert_allclose(far.mean - 5e6, 1000 * model.mean, atol=1e-5)
    assert_allclose(far.variances, 1e6 * model.variances)


def test_size_is_a_mode_under_rigid_alignment_only():
    sizes = [size * family()[0] for size in (1, 2, 3)]
    assert len(train(sizes, align="rigid").variances) == 1
    with pytest.raises(DldError, match="identical"):
        train(sizes)


def test_a_variance_share_keeps_the_fewest_modes_that_reach_it():
    explained = train(family(), variance=0.7).explained
    assert explained[:-1].sum() < 0.7 <= explained.sum()
    assert len(train(family(), variance=1).variances) == 7


def test_too_many_modes_are_cut_to_what_the_data_support():
    with pytest.warns(DldWarning, match="10 modes .* 4 shapes support only 3"):
        assert len(train(family(4), modes=10).variances) == 3


def test_faces_and_coincident_points_are_kept_and_the_input_is_untouched():
    shapes = family()
    shapes[:, 1] = shapes[:, 0]
    before = shapes.copy()
    model = train(shapes, faces=[[0, 1, 2]])
    assert_array_equal(model.faces, [[0, 1, 2]])
    assert_allclose(model.mean[0], model.mean[1])
    assert_array_equal(shapes, before)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda points: points[:-1], "has 19 points, but .* has 20"),
        (lambda points: points[:, :2], "is 2-D"),
        (lambda points: np.insert(points[1:], 2, np.nan, axis=0), "point 3 of 20"),
        (np.ones_like, "one place"),
    ],
)
def test_the_odd_shape_is_named_even_when_it_comes_first(spoil, message):
    first, *rest = family()
    with pytest.raises(DldError, match=f"^odd.csv: .*{message}"):
        train([Shape(spoil(first), source="odd.csv"), *rest])


def test_one_shape_is_refused():
    with pytest.raises(DldError, match="at least 2"):
        train(family(1))


@pytest.mark.parametrize("options", [{"modes": 0}, {"variance": 95}, {"modes": 2, "variance": 0.5}, {"align": "x"}])
def test_wrong_options_are_usage_errors(options):
    with pytest.raises(UsageError):
        train(family(), **options)
