import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from dld_cli import DldWarning, register
from dld_cli.core.geometry.mesh import surface_samples
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.model.transfer import Transfer


def test_matches_are_rows_of_the_original_target(bones, bone):
    rng = np.random.default_rng(0)
    points = surface_samples(bone.points, bone.faces, 30_000, rng)
    target = rng.permutation(np.vstack([points, points[:9000], np.full((5, 3), np.nan), [[9e3, 0, 0]]]))
    with pytest.warns(DldWarning, match="5 missing"):
        fit = register(bones, target, details=True)
    found, on_bone = fit.details, target[:, 0] < 8e3
    gaps = np.linalg.norm(target[found.model_match] - fit.points, axis=1)
    np.testing.assert_allclose(gaps, KDTree(points).query(fit.points)[0], atol=1e-3)
    gaps = np.linalg.norm(fit.points[found.target_match] - target, axis=1)
    np.testing.assert_allclose(gaps[on_bone], KDTree(fit.points).query(target[on_bone])[0], atol=1e-3)
    assert (found.target_match[~on_bone] == -1).all()
    assert not found.target_probability[~on_bone].any()


def test_probabilities_are_the_mixtures(bones, bone):
    target = bone.points + np.random.default_rng(0).normal(0, 1.5, bone.points.shape)
    fit = register(bones, target, details=True)
    kernel = np.exp(-cdist(fit.points, target, "sqeuclidean") / (2 * fit.sigma**2))
    matches, found = kernel / kernel.sum(axis=0), fit.details
    np.testing.assert_allclose(found.target_probability, matches.max(axis=0), atol=0.02)
    np.testing.assert_allclose(found.model_probability, matches[np.arange(len(target)), found.model_match], atol=0.02)


def test_the_missing_part_is_unseen_and_more_uncertain(bones, bone):
    height = bones.mean[:, 2] - np.median(bones.mean[:, 2])
    scan = surface_samples(bone.points, bone.faces[(height[bone.faces] > 0).all(axis=1)], 5000)
    found = register(bones, scan, details=True).details
    shown, missing = height > 10, height < -60
    assert found.seen[shown].all()
    assert not found.seen[missing].any()
    assert (found.model_match[missing] == -1).all()
    assert found.uncertainty[missing].mean() > 2 * found.uncertainty[shown].mean()
    assert found.residual[shown].mean() < 1 < 30 < found.residual[missing].min()


@pytest.mark.parametrize("mirrored", [False, True])
def test_landmarks_follow_a_similarity_exactly(bones, random_rotation, mirrored):
    def move(points):
        return 3 * (points * (-1 if mirrored else 1, 1, 1)) @ random_rotation(3).T + 50

    landmarks = bones.mean[::200] + np.random.default_rng(0).normal(0, 2, bones.mean[::200].shape)
    landmarks[2] = np.nan
    carried = Transfer.of(bones, Shape(landmarks)).onto(move(bones.mean), mirrored)
    np.testing.assert_allclose(carried, move(landmarks), atol=1e-8)


def test_landmarks_placed_on_another_shape_get_a_warning(bones):
    with pytest.warns(DldWarning, match="away from the model's mean"):
        Transfer.of(bones, Shape(bones.mean[:3] + 200))
