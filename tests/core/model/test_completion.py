import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dld_cli import DldError, DldWarning, complete, read_shape, train
from dld_cli.core.geometry.similarity import Similarity


@pytest.fixture(scope="module")
def hands(samples):
    return np.array([read_shape(file).points[::4] for file in sorted((samples / "hands/train").iterdir())])


@pytest.fixture(scope="module")
def femurs(samples):
    """A model, and a bone that it has not seen."""
    truth, *others = np.load(samples / "bones/train.npz")["shapes"].astype(float)
    return train(others), truth


def only(points, rows):
    partial = np.full(points.shape, np.nan)
    partial[rows] = points[rows]
    return partial


def distances(first, second):
    return np.linalg.norm(first - second, axis=-1)


def some(points, count, seed=0):
    return np.random.default_rng(seed).choice(len(points), count, replace=False)


@pytest.mark.parametrize("side", [1, -1])
def test_an_instance_is_recovered_with_its_pose_and_weights(femurs, random_rotation, side):
    model, weights = femurs[0], np.linspace(1.5, -1, 18)
    pose = Similarity(0.001, random_rotation(3), np.array([5.0, -3, 2]))
    truth = pose(model.instance(weights) * [side, 1, 1])
    whole = complete(model, {int(row): truth[row] for row in some(truth, 60)}, mirror=True)
    assert distances(whole.points, truth).max() < 1e-4 * np.ptp(truth, axis=0).max()
    assert (whole.mirrored, whole.scale) == (side < 0, pytest.approx(pose.scale, rel=1e-3))
    assert_allclose(whole.rotation, pose.rotation, atol=1e-3)
    assert_allclose(whole.translation, pose.translation, atol=1e-3)
    assert_allclose(whole.coefficients, weights, atol=0.02)


def test_forty_points_give_the_same_bone_in_any_pose(femurs, random_rotation):
    model, truth = femurs
    rows, pose = some(truth, 40), Similarity(25.4, random_rotation(3, 1), np.array([1e6, 0, -300]))
    here, there = (complete(model, only(points, rows), details=True) for points in (truth, pose(truth)))
    assert_array_equal(here.points[rows], truth[rows])
    assert_allclose(there.points, pose(here.points), atol=1e-3, rtol=0)
    errors = distances(here.points, truth)
    assert errors.mean() < 3
    assert 0.5 < np.linalg.norm(errors) / np.linalg.norm(here.uncertainty) < 2
    assert_array_equal(here.uncertainty == 0, here.given)


def test_a_real_femur_from_forty_points(shared, random_rotation):
    truth, *others = np.load(shared / "data/femurs.npz")["shapes"][:, ::10].astype(float) @ random_rotation(3)
    assert distances(complete(train(others), only(truth, some(truth, 40))).points, truth).mean() < 3


def test_a_broken_edge_is_joined_without_a_step(femurs):
    model, truth = femurs
    height = truth[:, 2] - np.quantile(truth[:, 2], 0.7)
    whole = complete(model, only(truth, height < 0), details=True)
    errors, edge, end = distances(whole.points, truth), (height >= 0) & (height < 7), height > 60
    assert errors[edge].mean() < 0.2 * errors[end].mean()
    assert whole.uncertainty[edge].max() < whole.uncertainty[end].min()


def test_noise_lets_given_points_move_towards_the_truth(femurs):
    model, truth = femurs
    rows, noisy = some(truth, 200), np.random.default_rng(0).normal(truth, 3)
    errors = distances(complete(model, only(noisy, rows), noise=3).points, truth)
    assert errors[rows].mean() < 0.5 * distances(noisy, truth).mean()


def test_the_other_side_and_another_order_are_warned_of(hands):
    model, partial = train(hands[1:]), only(hands[0], slice(None, None, 3))
    with pytest.warns(DldWarning, match="--mirror"):
        complete(model, partial * [-1, 1])
    with pytest.warns(DldWarning, match="order"):
        complete(model, np.random.default_rng(0).permutation(partial))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({0: [0, 0, 0], 1: [1, 0, 0]}, "only 2 placed points"),
        ({row: [row, row, 0] for row in range(5)}, "one line"),
        ({row: [1, 1, 1] for row in range(5)}, "one place"),
        ({-1: [0, 0, 0]}, "not a point of the model"),
        ({0: [0, 0]}, "3 numbers"),
        (dict(enumerate(np.eye(3) * 1e200)), "too large"),
        (np.eye(3), "dld register"),
    ],
)
def test_points_that_cannot_be_completed(femurs, given, cause):
    with pytest.raises(DldError, match=cause):
        complete(femurs[0], given)


@pytest.mark.parametrize("sides", [[1], [1, -1, 1]])
def test_training_on_shapes_that_all_have_gaps_gives_nearly_the_whole_shapes_model(hands, random_rotation, sides):
    whole = [hand @ random_rotation(2, i) * (1 + i % 3) for i, hand in enumerate(hands)]
    damaged = [only(hand, some(hand, 40, i)) * [sides[i % len(sides)], 1] for i, hand in enumerate(whole)]
    with pytest.raises(DldError, match="--missing estimate"):
        train(damaged)
    ours, theirs = train(damaged, missing="estimate", mirror=-1 in sides), train(whole)
    assert_allclose(ours.variances[:4], theirs.variances[:4], rtol=0.1)  # filling a fifth from the mean loses a third
    assert_allclose(np.abs(ours.scores[:, :2]), np.abs(theirs.scores[:, :2]), atol=0.15)


def test_gaps_that_cannot_be_filled(hands):
    with pytest.raises(DldError, match=r"index 0\) is missing in every shape"):
        train([only(hand, slice(1, None)) for hand in hands], missing="estimate")
    with pytest.raises(DldError, match=r"shape 1: shares fewer than 2"):
        train([only(hands[0], slice(30)), only(hands[1], slice(30, None))], missing="estimate")
    with pytest.raises(DldError, match="--mirror"):
        train([only(hands[0], slice(40)) * [-1, 1], *hands[1:]], missing="estimate")
