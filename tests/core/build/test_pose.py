"""`--pose`, and the frame that scans share."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from dld_cli import DldWarning, Shape, build, register, stats
from sample_data.bone import raw_bone
from sample_data.hand import hand
from tests.scans import FLIP, leaves, stand_alike, turn

ARE_OVATE = [True, False] * 6


def test_leaves_that_are_kept_upright_show_their_two_forms():
    kept = build(leaves(ARE_OVATE, spread=0.015), points=100, pose="keep")
    assert (kept.pose, kept.cautions) == ("keep", [])
    assert all(stand_alike([fit.points for fit in kept.fits]))
    assert all(fit.used for fit in kept.fits)
    assert stats([fit.points for fit in kept.fits], {"ovate": list(map(str, ARE_OVATE))}, by="ovate").r_squared > 0.8


def test_leaves_that_a_search_turns_over_get_a_caution_that_names_the_remedy():
    with pytest.warns(DldWarning, match="6 of 12 fit best when turned over.*--pose keep"):
        built = build(leaves(ARE_OVATE), points=100)
    assert stand_alike([fit.points for fit in built.fits]) == ARE_OVATE
    assert "--pose keep" in built.cautions[0]


def test_a_pose_that_is_kept_may_be_a_little_off_or_reflected_from_left_to_right(misses):
    rng = np.random.default_rng(0)
    moves = [turn(degrees) * (FLIP if row == 1 else 1) for row, degrees in enumerate([0, 10, -20, 20, -10])]
    scans = [hand(rng) @ move for move in moves]
    built = build(scans, points=200, pose="keep", mirror=True)
    assert [fit.mirrored for fit in built.fits] == [False, True, False, False, False]
    assert misses(built.fits, [scan[::4] for scan in scans]).max() < 0.015 * built.model.size


@pytest.mark.filterwarnings("ignore", category=DldWarning)
def test_a_bone_that_lies_upside_down_against_the_word_given_is_not_turned_back_and_not_good():
    rng = np.random.default_rng(0)
    bones = [Shape(*raw_bone(rng)[:2]) for _ in range(5)]
    bones[0] = Shape(bones[0].points * (-1, 1, -1), bones[0].faces)
    fits = build(bones, points=300, pose="keep").fits
    assert all(stand_alike([fit.points[:, [0, 2]] for fit in fits]))
    assert [fit.verdict == "good" for fit in fits] == [False, True, True, True, True]


def test_scans_that_are_turned_at_random_share_no_frame(built):
    assert (built.pose, built.model.anatomy.scanner_turn) == ("search", None)


@pytest.mark.parametrize("commoner", [1, -1])
def test_the_model_knows_the_frame_that_bones_of_both_sides_share(commoner, one_template):
    rng, scanner = np.random.default_rng(1), Rotation.from_rotvec((0.5, 1, 2))
    sides = commoner * np.array([1, 1, -1, 1, 1, -1])
    bones = [Shape(*raw_bone(rng)[:2]) for _ in sides]
    scans = [Shape(scanner.apply(one.points) * (side, 1, 1), one.faces) for one, side in zip(bones, sides, strict=True)]
    built = build(scans, points=300, mirror=True)
    assert built.pose == "scanner"
    mean, points = (own - own.mean(axis=0) for own in (built.model.mean, built.fits[0].points))
    found = Rotation.align_vectors(mean, points)[0].as_matrix()
    assert_allclose(built.model.anatomy.scanner_turn, found, atol=0.2)


def ellipse():
    angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    return 40 * np.column_stack([0.45 * np.cos(angles), np.sin(angles)])


def test_the_shared_frame_settles_a_tie_in_a_build():
    built = build([*leaves([True] * 9), ellipse(), 1.1 * ellipse() @ turn(185)], template=leaves([True], seed=1)[0])
    assert built.pose == "scanner"
    assert all(stand_alike([fit.points for fit in built.fits]))


@pytest.mark.parametrize("refine", [False, True])
def test_register_settles_a_tie_by_the_models_frame_and_only_a_tie(refine, one_template):
    built = build(leaves([True] * 8), points=100)
    model, anatomy = built.model, built.model.anatomy
    turned = replace(model, anatomy=replace(anatomy, scanner_turn=-anatomy.scanner_turn))
    (upside_down,) = leaves([True], seed=1) @ turn(180)
    cases = [(model, ellipse()), (turned, ellipse()), (model, upside_down)]
    fits = [built.fits[0], *(register(*case, refine=refine) for case in cases)]
    assert stand_alike([fit.points for fit in fits]) == [True, True, False, False]
