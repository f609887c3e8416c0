import json
from pathlib import Path

import numpy as np
import pytest

from dld_cli import read_shape


@pytest.mark.parametrize(("encoding", "indent"), [("utf-8", None), ("utf-16", 2)])
def test_each_target_starts_from_its_own_record(dld, samples, hand_model, encoding, indent):
    first = dld("register", hand_model, samples / "hands/scans", "-o", "a/", "--json").records
    Path("fits.json").write_text("\n".join(json.dumps(one, indent=indent) for one in first[::-1]), encoding=encoding)
    second = dld("register", hand_model, samples / "hands/scans", "-o", "b/", "--start", "fits.json", "--json").records
    for before, after in zip(first, second, strict=True):
        moves = read_shape(before["output"]).points - read_shape(after["output"]).points
        assert np.linalg.norm(moves, axis=1).mean() < 0.01 * np.ptp(read_shape(before["output"]).points)


def test_a_target_without_a_record_is_named(dld, samples, hand_model):
    lines = dld("register", hand_model, samples / "hands/scans", "-o", "a/", "--json").out.splitlines()
    Path("two.json").write_text("\n".join(lines[:2]))
    run = dld("register", hand_model, samples / "hands/scans", "-o", "b/", "--start", "two.json")
    assert (run.code, "two.json: has no records for hand_23" in run.err) == (1, True)


@pytest.mark.parametrize(
    ("text", "cause"), [("x,y", "line 1 is not JSON"), ("{}", "no record"), ('{"rotation": 1}', "`scale`")]
)
def test_a_file_that_is_no_record_is_refused(dld, samples, hand_model, text, cause):
    Path("start.json").write_text(text)
    run = dld("register", hand_model, samples / "hands/scans/hand_21.csv", "-o", "f.csv", "--start", "start.json")
    assert (run.code, run.err.startswith("error: start.json"), cause in run.err) == (1, True, True)
