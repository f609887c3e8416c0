"""`dld register --sides`."""

from pathlib import Path

import numpy as np
import pytest

from dld_cli import build, save_model
from sample_data.hand import hand
from tests.scans import FLIP, leaves, write_scans, write_sides

FLAGS = ("in", "-o", "out", "--sides", "sides.csv", "--json")


def write_hands(sides):
    rng = np.random.default_rng(1)
    write_scans([hand(rng) * (FLIP if side == "L" else 1) for side in sides])


@pytest.mark.parametrize("flags", [(), ("--refine",), ("--jobs", 2)])
def test_symmetric_scans_take_their_told_sides_and_a_changed_side_is_fitted_anew(dld, flags, one_template):
    save_model(build(leaves([True] * 5), points=60, sides=list("LLLLR")).model, "left.npz")
    write_scans(leaves([True] * 3, seed=1))
    write_sides(["Left", "r", "R"])
    assert [fit["mirrored"] for fit in dld("register", "left.npz", *FLAGS, *flags).records] == [False, True, True]
    write_sides("LRL")
    fits = dld("register", "left.npz", *FLAGS, *flags, "--resume").records
    assert [(fit["mirrored"], "skipped" in fit) for fit in fits] == [(False, True), (True, True), (False, False)]


def test_a_wrong_side_is_not_good_and_shape_tells_a_missing_one(dld, samples, one_template):
    save_model(build(samples / "hands/train", points=200, sides={0: "R"}).model, "right.npz")
    write_hands("RRL")
    write_sides("RL")
    run = dld("register", "right.npz", *FLAGS)
    assert [(fit["mirrored"], fit["verdict"] == "good") for fit in run.records] == [(0, 1), (1, 0), (1, 1)]
    assert run.err.startswith("warning: sides.csv: has no side for s2")


@pytest.mark.parametrize(("told", "side"), [("RLR", "right"), ("LRL", "left")])
def test_a_model_that_knows_no_side_takes_it_from_the_targets(dld, hand_model, told, side):
    write_hands("RLR")
    write_sides(told)
    run = dld("register", hand_model, *FLAGS)
    assert f"it is a {side} one" in run.err
    assert [(fit["mirrored"], fit["verdict"]) for fit in run.records] == [(row == 1, "good") for row in range(3)]


@pytest.mark.parametrize(
    ("told", "flags", "code", "words"), [("RX", (), 1, "sides.csv, line 3"), ("RL", ("--method", "icp"), 2, "--sides")]
)
def test_a_mistake_gets_one_error_and_no_folder(dld, hand_model, told, flags, code, words):
    write_hands("RL")
    write_sides(told)
    run = dld("register", hand_model, *FLAGS, *flags)
    assert (run.code, run.err.count("\n"), words in run.err, Path("out").exists()) == (code, 1, True, False), run.err
