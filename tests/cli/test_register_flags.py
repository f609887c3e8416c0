"""The flags that steer a fit, from the command line to the fitted file."""

import numpy as np
import pytest

from dld_cli import evaluate, load_model, read_shape, save_model, train


@pytest.fixture
def hand(dld, samples):
    """Write a left-out hand as scan.csv and truth.csv, with the damage given."""
    whole = samples / "hands/truth/hand_21.csv"
    return lambda *damage: dld("perturb", whole, "-o", "scan.csv", "--truth", "truth.csv", "--shuffle", *damage)


@pytest.fixture
def fit(dld, hand_model):
    """Fit scan.csv, and return the record with the score against truth.csv."""

    def run(*flags, model=hand_model):
        (record,) = dld("register", model, "scan.csv", "-o", "fit.csv", "--json", *flags).records
        return record | evaluate(read_shape("fit.csv"), read_shape("truth.csv")).record()

    return run


def test_the_scale_is_free_fixed_or_bounded(hand, fit):
    hand()
    own = fit()["scale"]
    assert fit("--scale", "fixed")["scale"] == 1 != own
    hand("--scale", 2)
    assert fit("--scale", "auto")["scale"] == pytest.approx(2 * own, rel=0.01)
    assert 1.5 - 1e-9 <= fit("--scale", "1.5:1.6")["scale"] <= 1.6 + 1e-9 < 2 * own


def test_only_the_search_finds_a_hand_that_is_upside_down(hand, fit):
    hand("--rotate", 10)
    assert fit("--pose", "keep")["success"]
    hand("--rotate", 180)
    assert fit("--pose", "search")["success"]
    assert not fit("--pose", "keep")["success"]


def test_mirror_fits_either_hand_and_says_which(dld, hand_model, hand, fit):
    for damage in ([], ["--mirror"]):
        hand("--rotate", 70, *damage)
        record = fit("--mirror")
        assert (record["success"], record["mirrored"]) == (True, bool(damage))
        assert ("mirrored" in dld("register", hand_model, "scan.csv", "-o", "fit.csv", "--mirror").out) == bool(damage)
    assert not fit()["mirrored"]


def test_refine_comes_closer_to_the_scan_than_the_modes_can(hand, fit):
    hand()
    assert fit("--modes", 3, "--refine")["chamfer"] < 0.8 * fit("--modes", 3)["chamfer"]


@pytest.mark.parametrize("half_turns", [0, 1])
def test_landmarks_decide_between_the_ends_of_a_symmetric_shape(fit, half_turns):
    angles = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    ovals = [np.column_stack([3 * np.cos(angles), width * np.sin(angles)]) for width in (0.8, 1, 1.2)]
    save_model(train(ovals), "ovals.npz")
    scan = load_model("ovals.npz").mean * 10 + 5
    truth, marked = np.roll(scan, 60 * half_turns, axis=0), [0, 25, 60, 100]
    np.savetxt("scan.csv", scan, delimiter=",")
    np.savetxt("truth.csv", truth, delimiter=",")
    np.savetxt("marks.csv", np.column_stack([marked, truth[marked]]), delimiter=",", header="index,x,y", comments="")
    assert fit("--landmarks", "marks.csv", model="ovals.npz")["success"]
