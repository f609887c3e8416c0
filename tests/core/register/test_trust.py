"""The error bound, the verdict's reasons, and fits beyond the stored modes."""

import re

import numpy as np
import pytest

from dld_cli import read_shape, register, train
from dld_cli.api.models import ShapeModel
from dld_cli.core.geometry.distances import distances_to
from dld_cli.core.geometry.mesh import surface_samples
from dld_cli.core.model import local_modes
from dld_cli.core.model.local_modes import LocalModes
from dld_cli.core.model.pyramid import pyramid_of
from dld_cli.core.model.shape_model import principal_axes


def starfish(bends):
    """An outline whose four arms each curl by their own angle."""
    angles = (np.arange(400) + 0.5) * 2 * np.pi / 400
    arm, out = np.arange(400) // 100, np.sin(2 * angles) ** 4
    radii = 0.3 + out * np.array([1.0, 0.7, 1.2, 0.55])[arm]
    angles = angles + np.asarray(bends)[arm] * out**2
    return radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


@pytest.fixture(scope="module")
def few():
    """Three shapes, which span two of the four ways to curl."""
    return train([starfish(0.4 * np.array(bends)) for bends in ((1, 1, 1, -1), (1, -1, -1, 1), (-1, 1, -1, -1))])


def place_in(reason):
    return np.array(re.search(r"near \((.*?)\)", reason)[1].split(","), float)


def test_local_modes_have_the_covariance_tapered_by_distance():
    rng = np.random.default_rng(0)
    basis = np.vstack([rng.normal(size=(3, 16)), 0.2 * rng.normal(size=(12, 16))]).astype(np.float32)
    wide = LocalModes.of(basis, basis, np.full(16, 1 / 16), 48).appended_to(basis)
    stored, local = basis[3:].reshape(4, 48), wide[15:].reshape(-1, 48)
    places = np.vstack([basis[:3], local_modes.APART * basis[3:]]).T / local_modes.WIDTH
    taper = np.exp(-0.5 * ((places[:, None] - places) ** 2).sum(axis=2))
    np.testing.assert_array_equal(wide[:15], basis)
    expected = local_modes.AMPLITUDE**2 * (stored.T @ stored) * np.tile(taper, (3, 3))
    np.testing.assert_allclose(local.T @ local, expected, atol=1e-4 * expected.max())


def test_a_part_that_swings_keeps_its_share_of_the_surface():
    rod = np.linspace(0.01, 1, 200)[:, None]
    swings = [np.vstack([rod * (-1, 0), rod * (np.cos(turn), np.sin(turn))]) for turn in np.linspace(-2, 2, 9)]
    deviations = (swings - np.mean(swings, axis=0)).reshape(9, -1) / 3
    modes, variances, _ = principal_axes(deviations)
    model = ShapeModel(np.mean(swings, axis=0), modes.reshape(-1, 400, 2), variances, np.empty((0, len(modes))))
    pyramid = pyramid_of(model, 2)
    assert pyramid.full.shares[pyramid.columns][200:].sum() == pytest.approx(0.5, abs=0.03)  # 0.25 in the mean


def test_refining_reaches_a_pose_outside_the_span(few, gap):
    truth = starfish([0.4, 0.4, -0.4, 0.4])
    fit = register(few, np.random.default_rng(0).permutation(truth), refine=True)
    assert gap(fit.points, truth) < gap(few.project(truth), truth) / 5


def test_without_refining_the_record_rebuilds_the_fit_and_the_verdict_says_what_it_lacks(few, gap):
    truth = starfish([0.4, 0.4, -0.4, 0.4])
    fit = register(few, truth)
    rebuilt = fit.scale * few.instance(fit.coefficients) @ fit.rotation.T + fit.translation
    np.testing.assert_allclose(rebuilt, fit.points, atol=1e-12)
    assert fit.verdict == "doubtful"
    assert any("--refine" in reason for reason in fit.reasons)
    assert 0.9 < fit.error_bound / gap(fit.points, truth) < 2.5


def test_the_bound_is_near_the_error_and_above_it(bones, samples, gap):
    ratios = []
    for scan in sorted((samples / "bones/scans").iterdir()):
        fit = register(bones, read_shape(scan))
        ratios.append(fit.error_bound / gap(fit.points, read_shape(samples / f"bones/truth/{scan.stem}.ply").points))
    assert min(ratios) > 0.8
    assert 1 < np.median(ratios) < 2.5


def test_the_bound_is_in_the_targets_units(bones, bone):
    small, large = (register(bones, bone.points * unit).record()["error_bound"] for unit in (1 / 1024, 1))
    assert large / small == pytest.approx(1024, rel=0.02)


def test_half_a_bone_is_completed_to_its_length_and_the_guess_is_named(bones, gap):
    errors = []
    for number, truth in enumerate(bones.sample(6)):
        points, end = surface_samples(truth, bones.faces, 8000), (-1) ** number
        middle, length = (truth[:, 2].min() + truth[:, 2].max()) / 2, np.ptp(truth[:, 2])
        fit = register(bones, points[(points[:, 2] - middle) * end > 0], details=True)
        errors.append((np.ptp(fit.points[:, 2]) / length - 1, gap(fit.points, truth) / fit.error_bound))
        (guess,) = (reason for reason in fit.reasons if "guess" in reason)
        assert (place_in(guess)[2] - middle) * end < -0.3 * length
        assert fit.details.uncertainty.mean() == pytest.approx(0.7 * fit.error_bound, rel=0.1)
    lengths, shares = np.transpose(errors)
    assert abs(lengths.mean()) < 0.015
    assert np.count_nonzero(shares > 1) <= 1


def test_a_rival_that_fits_as_well_counts_in_the_bound():
    """An ellipsoid fits as well end for end, which puts every point across from its place."""
    rng = np.random.default_rng(0)
    sphere = rng.normal(size=(600, 3))
    sphere /= np.linalg.norm(sphere, axis=1, keepdims=True)
    model = train(sphere * (np.array([3, 2, 1]) + 0.1 * rng.normal(size=(12, 1, 3))))
    others = rng.normal(size=(3000, 3))
    fit = register(model, others / np.linalg.norm(others, axis=1, keepdims=True) * (3, 2, 1))
    assert fit.verdict == "doubtful"
    assert fit.error_bound > 1.5


def test_a_part_that_the_fit_misses_is_placed(bones, bone):
    tip = bone.points[:, 2] > np.quantile(bone.points[:, 2], 0.9)
    broken = bone.points + tip[:, None] * np.array([0, 0.3, 0]) * bones.size
    scan = surface_samples(broken, bone.faces[np.ptp(tip[bone.faces].astype(int), axis=1) == 0], 8000)
    (reason,) = (reason for reason in register(bones, scan).reasons if "misses" in reason)
    assert np.linalg.norm(broken[tip] - place_in(reason), axis=1).min() < 0.03 * bones.size


def test_refining_on_a_mesh_ends_nearer_to_it_than_on_its_samples(bones, bone):
    cloud = surface_samples(bone.points, bone.faces, 16_000)
    on_mesh, on_cloud = (distances_to(bone, register(bones, scan, refine=True).points).mean() for scan in (bone, cloud))
    assert on_mesh < 0.8 * on_cloud
