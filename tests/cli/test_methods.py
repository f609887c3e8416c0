import numpy as np
import pytest

from dld_cli import read_shape


@pytest.mark.parametrize("method", ["cpd", "tps-rpm"])
def test_an_untrained_method_takes_a_plain_shape(dld, samples, method):
    template, scan = samples / "hands/train/hand_01.csv", samples / "hands/scans/hand_21.csv"
    (record,) = dld("register", template, scan, "-o", "fit.csv", "--method", method, "--json").records
    assert (record["coefficients"], record["settings"]["method"]) == ([], method)
    assert dld("eval", "fit.csv", samples / "hands/truth/hand_21.csv", "--json").records[0]["chamfer"] < 4


def test_a_trained_method_refuses_a_plain_shape(dld, samples):
    run = dld("register", samples / "hands/train/hand_01.csv", samples / "hands/scans/hand_21.csv", "-o", "fit.csv")
    assert (run.code, "not a model" in run.err) == (1, True)


def test_the_trace_is_a_stack_that_ends_at_the_fit(dld, samples, hand_model):
    scan = samples / "hands/scans/hand_21.csv"
    run = dld("register", hand_model, scan, "-o", "fit.csv", "--method", "dld", "--trace", "path.npz", "--json")
    trace = np.load("path.npz")
    assert len(trace["shapes"]) == len(trace["sigma"]) == len(trace["objective"]) == run.records[0]["iterations"]
    np.testing.assert_allclose(trace["shapes"][-1], read_shape("fit.csv").points)
    assert dld("info", "path.npz").code == 0


def test_one_trace_cannot_hold_several_fits(dld, samples, hand_model, tmp_path):
    assert dld("register", hand_model, samples / "hands/scans", "-o", "fits", "--trace", "path.npz").code == 2
    assert list(tmp_path.iterdir()) == []
