"""Bones at a joint that come in one file: each piece finds its own pose, in `build` and in `register`."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from dld_cli import Fitter, Settings, Shape, build
from sample_data.bone import raw_bone

HINGE = np.array([5.0, 0, -10])
ANGLES = (0, 20, 40, 60, 80)
MARKS = 5  # of each bone


def limb(seed, angle, *, fused=False, lacking=False):
    """A femur, and below it a short stout one that turns about the knee. With the landmarks of both."""
    rng = np.random.default_rng(seed)
    upper, faces, marks = raw_bone(rng)
    lower, lower_faces, lower_marks = raw_bone(rng)
    hinge = Rotation.from_euler("x", angle, degrees=True)
    lower, lower_marks = (hinge.apply((one - (0, 0, 470)) * (1.2, 1.2, 0.5)) + HINGE for one in (lower, lower_marks))
    points = upper
    if not lacking:
        points, faces = np.vstack([upper, lower]), np.vstack([faces, lower_faces + len(upper)])
    if fused:
        here = np.linalg.norm(upper - HINGE, axis=1).argmin()
        there = np.linalg.norm(lower - HINGE, axis=1).argsort()[:2] + len(upper)
        faces = np.vstack([faces, [here, *there]])
    turn = Rotation.random(random_state=rng)
    return Shape(turn.apply(points), faces), turn.apply(np.vstack([marks, lower_marks]))


@pytest.fixture(scope="module")
def limbs():
    scans = [limb(seed, angle) for seed, angle in enumerate(ANGLES)]
    scans += [limb(5, 50, fused=True), limb(6, 30, lacking=True)]
    with pytest.warns(UserWarning, match="left out"):
        built = build([scan for scan, _ in scans], points=1500)
    marks = [own for _, own in scans]
    rows = np.linalg.norm(built.fits[0].points - marks[0][:, None], axis=2).argmin(axis=1)
    return built, marks, rows


def test_each_piece_follows_its_bone_whether_fused_or_apart(limbs):
    built, marks, rows = limbs
    assert built.method == "pieces"
    for fit, own in zip(built.fits[:-1], marks, strict=False):
        assert fit.used
        assert np.linalg.norm(fit.points[rows] - own, axis=1).mean() < 9


def test_a_scan_that_lacks_a_piece_is_not_good_and_its_other_piece_is_fitted(limbs):
    built, marks, rows = limbs
    fit = built.fits[-1]
    assert (fit.verdict, fit.used) == ("doubtful", False)
    assert 0.4 < fit.coverage < 0.75
    assert np.linalg.norm(fit.points[rows] - marks[-1], axis=1)[:MARKS].mean() < 9


def test_register_follows_an_unseen_pose_only_with_refine_and_says_so(limbs):
    built, _, rows = limbs
    scan, marks = limb(7, -70)
    plain = Fitter(built.model).fit(scan)
    assert plain.verdict != "good"
    assert "--refine" in plain.reasons[0]
    refined = Fitter(built.model, Settings(refine=True)).fit(scan)
    assert refined.verdict == "good"
    assert np.linalg.norm(refined.points[rows] - marks, axis=1).mean() < 9


@pytest.mark.parametrize("mirror", [False, True])
def test_a_joint_that_is_bent_backwards_is_not_taken_for_its_mirror_image(limbs, mirror):
    built, _, rows = limbs
    fitter = Fitter(built.model, Settings(refine=True, mirror=mirror))
    for seed in (8, 9, 11):
        scan, marks = limb(seed, -40)
        fit = fitter.fit(scan)
        assert not fit.mirrored
        assert np.linalg.norm(fit.points[rows] - marks, axis=1).mean() < 9


@pytest.mark.filterwarnings("ignore::dld_cli.DldWarning")
@pytest.mark.parametrize(("method", "angles"), [("pieces", (20, 20, 20)), ("smooth", (0, 40, 80))])
def test_the_method_that_is_given_is_taken(method, angles, one_template):
    scans = [limb(seed, angle)[0] for seed, angle in enumerate(angles)]
    built = build(scans, points=400, method=method, include=range(3))
    assert (built.method, built.model.features.kind) == (method, method)
