"""The forms in which `sides`, `landmarks` and `include` can be given."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dld_cli import DldError, DldWarning, Shape, build, register
from dld_cli.api.telling import told_about
from tests.scans import leaf_marks, leaves, write_marks, write_scans, write_sides

NAMES = ["s0", "s1", "s2"]
MARKS = {"tip": (0.0, 1), "base": (0.0, -1), "edge": (1.0, 0)}


class Column:
    """Like a column of a data frame, which has keys and is no mapping."""

    def __init__(self, entries):
        self.keys, self._values = entries.keys, entries.values()

    def __iter__(self):
        return iter(self._values)


@pytest.mark.parametrize(
    "sides",
    [
        ["L", None, "r"],
        np.array([" Left", "", "RIGHT"]),
        ("left", np.nan, "R"),
        {"s2": "R", "s0": "L"},
        {np.int64(0): "L", Path("scans/s2.ply"): "R"},
        Column({"s2": "R", "s0": "L"}),
        Column({0: "L", 3: None, 7: "R"}),
    ],
)
def test_sides_go_by_name_or_by_place(sides):
    assert [one.is_left for one in told_about(NAMES, sides, None, ())] == [True, None, False]


@pytest.mark.parametrize("include", ["s1", 1, ["s1.ply"], [Path("in/s1.nii.gz")], {1}, np.array([1])])
def test_a_scan_is_included_by_name_file_or_place(include):
    assert [one.is_included for one in told_about(NAMES, None, None, include)] == [False, True, False]


def test_labels_pair_in_any_case_and_order_and_a_missing_point_is_left_out():
    other = {"EDGE": (2, 0), "Tip": (0, 2), "base": (np.nan, np.nan)}
    first, second, third = told_about(NAMES, None, [MARKS, other, {}], ())
    assert (list(first.landmarks), list(second.landmarks), third.landmarks) == (list(MARKS), ["edge", "tip"], {})
    assert_allclose(second.landmarks["tip"], (0, 2))


def test_landmarks_with_no_labels_pair_by_their_rows():
    points = np.array(list(MARKS.values()))
    first, _, third = told_about(NAMES, None, {"s0": points, "s2": Shape(points)}, ())
    assert list(first.landmarks) == list(third.landmarks) == ["1", "2", "3"]


def test_landmarks_on_one_scan_alone_get_a_word():
    with pytest.warns(DldWarning, match="of s1: shares no label.*Mark a scan that fits well"):
        told_about(NAMES, None, {"s1": MARKS}, ())


@pytest.mark.parametrize(
    ("sides", "landmarks", "include", "words"),
    [
        (["L", "R"], None, (), "sides has 2 entries for 3 scans"),
        (["L", "R", "both"], None, (), "'both'.*L, R, left or right"),
        ([True, False, True], None, (), "'True'.*L, R, left or right"),
        ({"s9": "L"}, None, (), "sides names s9, which is no scan.*s0"),
        (None, {3: MARKS}, (), "landmarks names 3, which is no scan"),
        (None, [MARKS, {"tip": (0, 1), "TIP": (0, 2)}, None], (), "of s1: has a label more than once"),
        (None, [MARKS, {"tip": (0, 1), "base": "low"}, None], (), "of s1"),
        (None, None, ["s0", "nobody"], "--include names nobody"),
        (None, None, [False, True, False], "--include names False"),
    ],
)
def test_what_cannot_be_meant_is_refused(sides, landmarks, include, words):
    pytest.raises(DldError, told_about, NAMES, sides, landmarks, include).match(words)


def test_a_name_that_two_scans_have_is_refused():
    pytest.raises(DldError, told_about, ["a", "b", "a"], None, None, ["a"]).match("2 scans are called")


def test_files_tell_build_and_register_what_values_do(tmp_path, monkeypatch, one_template):
    monkeypatch.chdir(tmp_path)
    scans = [leaf.round(3) for leaf in leaves([True, True, True, False])]
    write_scans(scans)
    write_sides("RLRR")
    for row in (0, 3):
        write_marks(f"marks/s{row}.csv", leaf_marks(scans[row]))
    by_files = build("in", points=50, sides="sides.csv", landmarks=Path("marks"), include="s3")
    marks = {row: leaf_marks(scans[row]) for row in (0, 3)}
    by_values = build(scans, points=50, sides=list("RLRR"), landmarks=marks, include=[3])
    assert_allclose([fit.points for fit in by_files.fits], [fit.points for fit in by_values.fits], atol=1e-3)
    for sides in ("sides.csv", {"s0": "R", "s1": "L"}):
        assert [register(by_files.model, f"in/s{row}.csv", sides=sides).mirrored for row in (0, 1)] == [False, True]
