"""Shapes whose limbs move are recognised, followed, and judged."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from dld_cli import DldWarning, Fitter, Settings, Shape, build, load_model, save_model
from dld_cli.core.geometry.topology import compacted
from sample_data.figure import animal

POINTS = 1000
NEAR = 15.0  # mm, on an animal 350 long. Two feet that are exchanged would add 30.


@pytest.fixture(scope="module")
def animals():
    rng, scans, tips = np.random.default_rng(0), [], []
    for _ in range(6):
        points, faces, own = animal(rng)
        turn = Rotation.from_quat(rng.normal(size=4)).as_matrix()
        scans.append(Shape(points @ turn, faces))
        tips.append(own @ turn)
    return scans, tips


@pytest.fixture(scope="module")
def herd(animals):
    return build(animals[0][:5], points=POINTS)


def test_limbs_are_followed_and_left_is_told_from_right(herd, animals, misses):
    assert herd.method == "limbs"
    assert all(fit.used and not fit.mirrored for fit in herd.fits)
    assert misses(herd.fits, animals[1][:5]).max() < NEAR


def test_bones_keep_the_smooth_warp(built):
    assert built.method == "smooth"


def test_teeth_with_tall_cusps_keep_the_smooth_warp(shared):
    teeth = [shared / f"data/raw/molars/scans/{name}.ply" for name in ("i15", "i11", "j11", "x14", "t14")]
    assert build(teeth, mirror=True).method == "smooth"


def test_a_stored_model_fits_a_pose_that_it_has_not_seen(herd, animals, misses, tmp_path):
    save_model(herd.model, tmp_path / "herd.npz")
    model = load_model(tmp_path / "herd.npz")
    refined, plain = (Fitter(model, Settings(refine=refine)).fit(animals[0][5]) for refine in (True, False))
    assert misses([*herd.fits, refined], animals[1])[-1] < NEAR
    assert json.loads(json.dumps(refined.record()))["verdict"] == "good"
    assert plain.verdict == "doubtful" and "--refine" in " ".join(plain.reasons)
    assert_allclose(
        plain.points, plain.scale * model.instance(plain.coefficients) @ plain.rotation.T + plain.translation
    )


@pytest.mark.filterwarnings("ignore", category=DldWarning)
def test_a_limb_that_is_cut_off_is_not_good_and_spoils_no_other(animals, misses, one_template):
    scans, tips = list(animals[0][:4]), animals[1]
    is_kept = np.linalg.norm(scans[0].points - tips[0][2], axis=1) > 55
    scans[0] = Shape(*compacted(scans[0].points, scans[0].faces[is_kept[scans[0].faces].all(axis=1)]))
    fits = build(scans, points=POINTS).fits
    assert fits[0].verdict != "good"
    assert misses(fits, tips[:4])[1:].max() < NEAR
