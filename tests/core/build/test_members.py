"""Which scans go into the model, and how far a second template agrees."""

import numpy as np
import pytest

from dld_cli import DldWarning, build
from sample_data.oddities import aorta
from tests.scans import FLIP, leaves, turn


def test_an_arch_with_rounded_ends_among_whole_aortas_is_left_out():
    rng = np.random.default_rng(0)
    with pytest.warns(DldWarning, match="scan 5: is left out"):
        built = build([*(aorta(rng) for _ in range(5)), aorta(rng, 0.45)], points=600)
    assert [fit.used for fit in built.fits] == [True] * 5 + [False]


def test_a_whole_outline_that_is_unlike_most_is_in_the_model():
    scans = leaves([True] * 8)
    scans[0] = scans[0] * (0.7, 1)
    assert all(fit.used for fit in build(scans, points=100).fits)


def test_a_scan_that_is_included_keeps_its_verdict_and_is_in_the_model(raw_hands, one_template):
    scans = [*raw_hands[0][:4], raw_hands[0][4] * FLIP]
    with pytest.warns(DldWarning, match="scan 4: is left out"):
        without = build(scans, points=100)
    built = build(scans, points=100, include=[4])
    assert [(fit.verdict, fit.findings) for fit in built.fits] == [(fit.verdict, fit.findings) for fit in without.fits]
    assert (built.fits[4].used, len(built.model.scores), len(without.model.scores)) == (True, 5, 4)


def test_a_specimen_of_parts_can_be_included(one_template):
    specimens = [{"a": leaf, "b": leaf @ turn(180 * (row == 5)) + (90, 0)} for row, leaf in enumerate(leaves([1] * 6))]
    built = build(specimens, parts=True, points=100, include=[5])
    assert (built.fits[5].findings, built.fits[5].used, len(built.model.scores)) == (["part_turned"], True, 6)


def test_two_templates_agree_on_bones(built):
    assert (built.cautions, 0 < built.stability < 0.02) == ([], True)
    assert built.stability == pytest.approx(np.mean([fit.stability for fit in built.fits]))
    for fit in built.fits:
        assert fit.point_stability.shape == (1200,)
        assert fit.point_stability.mean(dtype=float) == pytest.approx(fit.stability, rel=0.25)


def test_where_shape_settles_no_pose_the_build_says_so_once_and_nothing_is_good():
    rng, angles = np.random.default_rng(0), np.linspace(0, 2 * np.pi, 200, endpoint=False)
    ellipse = np.column_stack([np.cos(angles) / 2, np.sin(angles)])
    scans = [(ellipse * rng.uniform(0.9, 1.1, 2) + 0.003 * rng.normal(size=(200, 2))) @ turn(67 * n) for n in range(8)]
    with pytest.warns(DldWarning, match="does not settle the pose.*--sides.*--landmarks") as caught:
        built = build(scans, points=100)
    assert len(caught) == 1
    assert {(fit.verdict, fit.used) for fit in built.fits} == {("doubtful", True)}
