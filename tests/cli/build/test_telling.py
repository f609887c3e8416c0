"""`dld build` says what it chose, and takes `--pose`, `--sides`, `--landmarks`, `--method` and `--include`."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest

from dld_cli import load_model, read_shape, write_shape
from tests.scans import FLIP, difficult_leaves, leaf_marks, leaves, stand_alike, write_marks, write_scans, write_sides

BUILD = ("build", "in", "-o", "model.npz", "--fits", "fits", "--points", 60)
ARE_OVATE = [True, True, False, True, False, True]


@pytest.fixture
def scans(dld):
    write_scans(own := difficult_leaves(ARE_OVATE))
    return own


def fits_stand_alike():
    return stand_alike([read_shape(file).points for file in sorted(Path("fits").glob("*.ply"))])


def summary():
    return list(csv.DictReader(Path("fits/summary.csv").read_text().splitlines()))


def test_each_choice_has_a_line_with_its_option_and_a_key(dld, raw_hands):
    write_scans(raw_hands[0])
    run, (*fits, last) = dld(*BUILD), dld(*BUILD, "--json").records
    assert (run.err, last["pose"], last["method"], last["cautions"]) == ("", "search", "smooth", [])
    assert last["template"] in [fit["target"] for fit in fits]
    assert last["stability"] == pytest.approx(np.mean([fit["stability"] for fit in fits]))
    for words in ((last["template"], "--template"), ("smooth",), ("--pose keep",), (f"{last['stability']:.1%}",)):
        assert any(all(word in line for word in words) for line in run.out.splitlines()), words
    for fit, row in zip(fits, summary(), strict=True):
        assert float(row["stability"]) == pytest.approx(fit["stability"], rel=1e-3)
        assert read_shape(fit["output"]).point_data["stability"].mean() == pytest.approx(fit["stability"], rel=0.3)


def test_a_given_template_and_a_shared_frame_are_named(dld, one_template):
    write_scans(leaves([True] * 8))
    write_shape("mine.csv", leaves([True], seed=1)[0])
    line = (*BUILD[:-2], "--template", "mine.csv")
    last, out = dld(*line, "--json").records[-1], dld(*line).out
    assert (last["pose"], last["template"]) == ("scanner", "mine.csv")
    assert "The template is mine.csv." in out and "scanner's frame" in out


def test_a_caution_is_printed_recorded_and_ends_with_its_remedy(dld, scans):
    run = dld(*BUILD, "--json")
    (caution,) = run.records[-1]["cautions"]
    assert ("--pose keep" in caution, run.err, fits_stand_alike()) == (True, f"caution: {caution}\n", ARE_OVATE)
    assert {row["cautions"] for row in summary()} == {caution}
    run = dld(*BUILD, "--pose", "keep")
    assert (run.err, "--pose search" in run.out, all(fits_stand_alike())) == ("", True, True)
    assert {row["cautions"] for row in summary()} == {""}


def test_sides_tell_symmetric_shapes_apart(dld, scans, one_template):
    write_sides(["L", "r", "Right", "left", "R", "R"])
    fits = dld(*BUILD, "--sides", "sides.csv", "--json").records[:-1]
    assert [fit["mirrored"] for fit in fits] == [True, False, False, True, False, False]
    assert load_model("model.npz").anatomy.is_left is False


def test_sides_imply_mirror_even_where_the_table_has_none(dld, raw_hands, one_template):
    write_scans([*raw_hands[0][:3], raw_hands[0][3] * FLIP])
    write_sides([""] * 4)
    run = dld(*BUILD, "--sides", "sides.csv", "--json")
    assert "has no side for s0" in run.err
    assert [(fit["used"], fit["mirrored"]) for fit in run.records[:-1]] == [(True, row == 3) for row in range(4)]


def test_landmarks_steer_from_any_file_and_transfer_steers_nothing(dld, scans):
    for row, suffix in ((0, ".landmarks.csv"), (2, ".mrk.json"), (4, ".fcsv")):
        write_marks(f"marks/s{row}{suffix}", leaf_marks(scans[row]))
    assert (dld(*BUILD, "--transfer", "marks").code, fits_stand_alike()) == (0, ARE_OVATE)
    run = dld(*BUILD, "--landmarks", "marks")
    assert (run.code, fits_stand_alike()) == (0, [True] * 6)


def test_a_misplaced_landmark_and_a_file_of_no_scan_are_named(dld, one_template):
    write_scans(scans := leaves([True] * 6))
    for name, row in (("s0", 0), ("s1", 1), ("s2", 2), ("other", 3)):
        marks = leaf_marks(scans[row]) | {"other edge": leaf_marks(scans[row] * FLIP)["edge"] * FLIP}
        write_marks(f"marks/{name}.csv", marks | ({"edge": marks["base"]} if row == 1 else {}))
    run = dld(*BUILD, "--landmarks", "marks", "--strict")
    stray, misplaced = run.err.splitlines()
    assert stray.startswith("warning: marks/other.csv: is named as no scan")
    assert misplaced.startswith("warning: marks/s1.csv: the landmark edge seems misplaced")
    assert (run.code, fits_stand_alike()) == (0, [True] * 6)


@pytest.mark.parametrize("flags", [("--include", "s5, s6"), ("--include", "in/s5.csv", "--include", "s6.csv")])
def test_included_scans_are_in_the_model_and_in_what_follows(dld, raw_hands, flags, one_template):
    write_scans([*raw_hands[0][:5], *(scan * FLIP for scan in raw_hands[0][5:7])])
    run = dld(*BUILD, *flags, "--strict")
    assert (run.code, "left out" in run.out + run.err, run.out.count("mirror image")) == (0, False, 2)
    assert [(row["used"], row["verdict"]) for row in summary()[4:]] == [("True", "good"), *[("True", "failed")] * 2]
    assert len(load_model("model.npz").scores) == 7
    assert dld("train", "fits", "-o", "again.npz", "--mirror", "--json").records[-1]["shapes"] == 7


@pytest.mark.parametrize(
    ("flags", "code", "words"),
    [
        (("--pose", "scanner"), 2, "--pose is 'scanner'"),
        (("--method", "rigid"), 2, "auto, smooth, pieces, limbs"),
        (("--method", "limbs"), 1, "is an outline"),
        (("--include", "s0,nobody"), 1, "--include names nobody"),
        (("--sides", "absent.csv"), 1, "absent.csv: "),
        (("--sides", "in"), 1, "in: "),
        (("--sides", "sides.csv", "-o", "sides.csv"), 1, "sides.csv: "),
        (("--landmarks", "absent"), 1, "absent: is not a folder"),
        (("--landmarks", "far/s0.csv"), 1, "far/s0.csv: is not a folder"),
        (("--landmarks", "empty"), 1, "empty: "),
        (("--landmarks", "strangers"), 1, "strangers: has no file that is named as a scan"),
        (("--landmarks", "far"), 1, "far/s1.csv: has landmarks that lie away from its scan"),
        (("--landmarks", "solid"), 1, "solid/s1.csv: is 3-D"),
        (("--landmarks", "broken"), 1, "broken/s1.csv"),
        (("--landmarks", "good", "--fits", "good", "--format", "csv"), 1, "good"),
    ],
)
def test_a_mistake_gets_one_error_and_no_model(dld, scans, flags, code, words):
    write_sides("LRLRLR")
    marks = leaf_marks(scans[1])
    changes = {"good": marks, "broken": marks, "far": {label: 1000 * place for label, place in marks.items()}}
    for folder, own in (changes | {"solid": {label: (*place, 9) for label, place in marks.items()}}).items():
        write_marks(f"{folder}/s0.csv", leaf_marks(scans[0]))
        write_marks(f"{folder}/s1.csv", own)
    write_marks("strangers/nobody.csv", marks)
    Path("broken/s1.csv").write_text("label,x,y\ntip,1,high\n")
    os.mkdir("empty")
    run = dld(*BUILD, *flags)
    assert (run.code, run.err.count("\n"), words in run.err) == (code, 1, True), run.err
    assert not Path("model.npz").exists()
