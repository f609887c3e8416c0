"""`build --sides`, and the side of its model."""

import numpy as np
import pytest

from dld_cli import DldError, DldWarning, Shape, build, register
from sample_data.hand import hand
from tests.scans import FLIP, leaves


def winding(fit):
    points = (fit.points - fit.points.mean(axis=0)) @ [1, 1j]
    return np.sign(np.vdot(points, np.roll(points, 1)).imag)


def hands_of(sides):
    rng = np.random.default_rng(0)
    return [hand(rng) * (FLIP if side == "L" else 1) for side in sides]


@pytest.mark.parametrize(("sides", "commoner"), [("LRRLRR", "R"), ("LLRLRL", "L")])
def test_symmetric_shapes_take_the_sides_that_they_are_told(sides, commoner, one_template):
    built = build(leaves([True] * 6), points=100, sides=list(sides))
    assert [fit.mirrored for fit in built.fits] == [side != commoner for side in sides]
    assert [winding(fit) == winding(built.fits[0]) for fit in built.fits] == [side == sides[0] for side in sides]
    assert built.model.anatomy.is_left == (commoner == "L")


@pytest.mark.parametrize("told", [0, 1])
def test_one_side_that_is_told_gives_the_models_and_shape_tells_the_others(told):
    built = build(hands_of("LRRLR"), points=100, sides={told: "LR"[told]})
    assert [(fit.used, fit.mirrored) for fit in built.fits] == [(True, side == "L") for side in "LRRLR"]
    assert built.model.anatomy.is_left is False


@pytest.mark.parametrize("wrong", range(5))
def test_a_side_that_is_plainly_wrong_is_named_whichever_scan_has_it(wrong):
    with pytest.warns(DldWarning, match=f"scan {wrong}: is left out.*Check its side"):
        built = build(hands_of("RRRRR"), points=100, sides=["L" if row == wrong else "R" for row in range(5)])
    assert [fit.findings for fit in built.fits] == [["other_side"] * (row == wrong) for row in range(5)]
    assert built.model.anatomy.is_left is False


@pytest.mark.parametrize("points", [100, 600])
def test_a_model_of_bones_takes_its_side_to_register(raw, points, one_template):
    scans = [Shape(scan.points * (-1, 1, 1), scan.faces[:, ::-1]) for scan in raw[0][:3]] + [raw[0][3]]
    model = build(scans, points=points, sides=list("LLLR")).model
    fit = register(model, raw[0][4], sides="right", refine=True)
    assert (model.anatomy.is_left, fit.mirrored, fit.verdict) == (True, True, "good")
    told, untold = register(model, raw[0][4], sides="left"), register(model, raw[0][4])
    assert told.verdict != "good"
    assert told.findings == [code.replace("needs_mirror", "wrong_side") for code in untold.findings]


def test_parts_take_their_specimens_side(one_template):
    sides = "RLRRL"
    own = [{"a": leaf, "b": leaf / 2 + (0, 70)} for leaf in leaves([True] * 5)]
    built = build(own, parts=True, points=100, sides=list(sides))
    assert [(fit.used, fit.mirrored) for fit in built.fits] == [(True, side == "L") for side in sides]
    assert built.model.anatomy.is_left is False


def test_without_sides_a_model_knows_none_and_register_says_so(built, raw):
    assert built.model.anatomy.is_left is None
    with pytest.raises(DldError, match="does not know its own side.*Build it with --sides"):
        register(built.model, raw[0][0], sides="L")
