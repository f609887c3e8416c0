"""A folder of fits after several runs, and fits of files that all have one name."""

import os
import shutil
from pathlib import Path

import pytest

from dld_cli import DldWarning, read_shape, stats, write_shape
from dld_cli.io.shapes.names import names_by_folder

BUILD = ("-o", "model.npz", "--fits", "fits")


@pytest.fixture
def hands(dld, samples):
    return sorted((samples / "hands/train").iterdir())[:6]


def test_no_command_takes_an_earlier_builds_fits_for_the_last_ones(dld, hands):
    assert dld("build", *hands, *BUILD).code == 0
    again = dld("build", *hands[:4], *BUILD)
    assert "hand_05.ply, hand_06.ply" in again.err and Path("fits/hand_05.ply").exists()
    for shapes in (["fits"], sorted(Path("fits").glob("*.ply"))):
        run = dld("stats", *shapes, "--by", "size", "--json")
        assert (run.records[0]["specimens"], run.err.count("hand_05.ply, hand_06.ply")) == (4, 1)
        assert dld("train", *shapes, "-o", "again.npz", "--json").records[0]["shapes"] == 4
    assert len(dld("register", "model.npz", "fits", "-o", "others", "--json").records) == 4
    with pytest.warns(DldWarning, match="last run did not write"):
        assert stats("fits", by="size").specimens == 4


def test_a_fit_that_is_added_after_the_run_counts_and_is_named(dld, hands):
    assert dld("build", *hands[:4], *BUILD).code == 0
    ended = Path("fits/summary.csv").stat().st_mtime - 5
    os.utime("fits/summary.csv", (ended, ended))
    assert dld("register", "model.npz", hands[5], "-o", "fits/new.ply").code == 0
    run = dld("stats", "fits", "--by", "size", "--json")
    assert (run.records[0]["specimens"], run.err.count("new.ply from after")) == (5, 1)


def test_a_summary_of_the_users_own_hides_nothing(dld, hands):
    shutil.copytree(hands[0].parent, "in")
    Path("in/summary.csv").write_text("name,output\nhand_01,hand_01.csv\n")
    assert dld("train", "in", "-o", "m.npz", "--json").records[0]["shapes"] == 20


def test_files_of_one_name_are_named_by_their_folders(dld, hands):
    files = [Path(f"study/P{number}/left/hand.csv") for number in range(4)]
    for hand, file in zip(hands, files, strict=False):
        file.parent.mkdir(parents=True)
        shutil.copy(hand, file)
    Path("table.csv").write_text("name,kind\nP0,a\nP1,a\nP2,b\nP3,b\n")
    assert dld("build", *files, *BUILD).code == dld("register", "model.npz", *files, "-o", "new").code == 0
    for shapes in (["fits"], ["new"], files):
        (record,) = dld("stats", *shapes, "--table", "table.csv", "--by", "kind", "--json").records
        assert record["groups"] == {"a": 2, "b": 2}


@pytest.mark.parametrize(
    ("files", "names"),
    [
        ("a/x.ply b/x.stl", "a b"),
        ("s/a/1/m/x.ply s/a/2/m/x.ply s/b/1/m/x.ply", "a_1 a_2 b_1"),
        ("a/x.ply b/x.ply a/y.ply b/y.ply", "a_x b_x a_y b_y"),
        ("a/x.ply b/x.ply a/y.ply", ""),
        ("x.ply old/x.ply", "x old"),
        ("a/x.ply a/x.obj", ""),
    ],
)
def test_a_name_has_only_the_folders_that_differ(files, names):
    assert list(names_by_folder(list(map(Path, files.split()))).values()) == names.split()


def test_a_build_is_kept_when_its_only_marked_scan_is_left_out(dld, hands):
    Path("marks").mkdir()
    Path("broken.csv").write_text("x,y\n")
    write_shape("marks/broken.csv", read_shape(hands[0]).points[:5])
    run = dld("build", *hands[:4], "broken.csv", *BUILD, "--transfer", "marks")
    assert (run.code, "has landmarks for no scan that is in the model" in run.err) == (1, True)
    assert Path("model.npz").exists() and len(list(Path("fits").glob("*.ply"))) == 4


def with_summary(folder, hands, names, text, encoding="utf-8"):
    """A folder of fits as a build leaves it."""
    Path(folder).mkdir(parents=True)
    for name, hand in zip(names, hands, strict=False):
        shutil.copy(hand, f"{folder}/{name}.csv")
    Path(folder, "summary.csv").write_text(text, encoding, newline="")


def summary_of(names, unused, separator=","):
    rows = [["name", "target", "output", "verdict", "used"]]
    rows += [[name, f"{name}.stl", f"{name}.csv", "good", str(name != unused).upper()] for name in names]
    return "".join(separator.join(row) + "\r\n" for row in rows)


@pytest.mark.parametrize(
    ("unused", "separator", "encoding", "edit"),
    [
        ("a\u2013b\xa0c", ",", "utf-8", str),
        ("-1", ",", "utf-8", lambda text: text.replace("-1", "'-1")),
        ("007", ",", "utf-8-sig", lambda text: text.replace("\n007,", "\n7,")),
        ("zoë", ";", "cp1252", lambda text: f"sep=;\r\n{text}"),
        ("zoë", "\t", "utf-16", str),
        ("x", " ", "utf-8", lambda text: text.replace("\r\n", '\n"1" ', 4)),
    ],
)
def test_a_summary_holds_with_any_names_and_after_another_program_saved_it(
    dld, hands, unused, separator, encoding, edit
):
    names = ["p", "q", "r", unused]
    with_summary("fits", hands, [*names, "old"], edit(summary_of(names, unused, separator)), encoding)
    run = dld("stats", "fits", "--by", "size", "--json")
    assert (run.records[0]["specimens"], run.records[0]["left_out"]) == (3, [unused])
    assert "left out old.csv" in run.err


def test_files_from_before_a_run_count_if_none_of_its_own_are_named(dld, hands):
    with_summary("here", hands, ["fit", "a", "b", "c"], summary_of(["fit"], None))
    run = dld("train", "here/a.csv", "here/b.csv", "here/c.csv", "-o", "m.npz", "--json")
    assert (run.records[0]["shapes"], "did not write a.csv, b.csv, c.csv" in run.err) == (3, True)


@pytest.mark.parametrize("age", [-100, 100])
def test_the_table_may_lie_among_the_fits(dld, hands, age):
    with_summary("fits", hands, "abcd", summary_of("abcd", None))
    Path("fits/table.csv").write_text("name,kind\na,x\nb,x\nc,y\nd,y\n")
    saved = Path("fits/summary.csv").stat().st_mtime - age
    os.utime("fits/table.csv", (saved, saved))
    run = dld("stats", "fits", "--table", "fits/table.csv", "--by", "kind")
    assert (run.code, "table.csv" in run.err) == (0, False)


def test_an_unused_fit_does_not_change_how_the_others_are_named(dld, hands):
    with_summary("left", hands[:3], "abc", summary_of("abc", "b"))
    with_summary("right", hands[3:], "abc", summary_of("abc", None))
    (record,) = dld("stats", "left", "right", "--by", "size", "--json").records
    assert (record["specimens"], record["left_out"]) == (5, ["left_b"])
