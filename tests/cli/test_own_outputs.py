"""Landmarks through `convert` and `eval`: names, labels and the files beside fits."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import trimesh

from dld_cli import write_shape
from dld_cli.io.shapes import read_shapes

LABELS = ["tip", "=base", "chin", "Ear"]
MARKS = np.array([[0.5, 0, 0], [40, 0, 1], [0, 30, 2], [5, 5, 20]])
BALL = trimesh.creation.icosphere(2)


def table(path, order=range(4), shift=0.0, labels=LABELS):
    Path(path).parent.mkdir(exist_ok=True)
    rows = [",".join([labels[row], *map(str, MARKS[row] + [shift, 0, 0])]) for row in order]
    Path(path).write_text("\n".join(["label,x,y,z", *rows]))


@pytest.fixture
def fits(dld):
    for name, shift in (("s2", 1), ("s10", 3)):
        table(f"fits/{name}.landmarks.csv", shift=shift)
        write_shape(f"fits/{name}.ply", BALL.vertices, BALL.faces)
        table(f"truth/{name}.csv", order=[3, 1, 0, 2], labels=[label.lower() for label in LABELS])


def test_eval_scores_transferred_landmarks_by_label(dld, fits):
    for places in (("fits", "truth"), ("truth", "fits")):
        run = dld("eval", *places, "--json")
        assert [(row["name"], row["max_distance"]) for row in run.records] == [("s2", 1), ("s10", 3)] and not run.err
    assert run.records[0]["truth"] == "fits/s2.landmarks.csv"
    assert dld("eval", "fits", "fits", "--json").records[0]["fitted"] == "fits/s2.ply"
    for mesh in Path("fits").glob("*.ply"):
        mesh.unlink()
    assert [row["max_distance"] for row in dld("eval", "fits", "truth", "--json").records] == [1, 3]


def test_eval_tells_of_labels_that_do_not_pair(dld):
    table("a.csv", shift=2)
    table("b.csv", order=[2, 0, 3])
    table("c.csv", labels="wxyz")
    run = dld("eval", "a.csv", "b.csv", "--json")
    assert run.records[0]["max_distance"] == 2 and "=base is left out" in run.err
    assert "shares no label" in dld("eval", "a.csv", "c.csv").err


@pytest.mark.parametrize("output", ["all.tps", "all.csv", "all.tsv"])
def test_folder_of_landmarks_becomes_one_table(dld, fits, output):
    table("fits/s10.landmarks.csv", order=[3, 0, 1], shift=3)
    run = dld("convert", "fits", output)
    assert run.code == 0 and "by their labels, and the 1 that it lacks" in run.err
    shapes, expected = read_shapes(output), MARKS + [[[1, 0, 0]], [[3, 0, 0]]]
    expected[1, 2] = np.nan
    assert [shape.name for shape in shapes] == ["s2", "s10"]
    np.testing.assert_array_equal(shapes, expected)
    lines = Path(output).read_text().splitlines()
    if output == "all.tps":
        assert (lines[0], lines[5], lines[9]) == ("LM3=4", "ID=s2", "NA NA NA")
    elif output == "all.csv":
        assert [row["z3"] for row in csv.DictReader(lines)] == ["2.0", "NA"]


def test_labels_survive_every_landmark_format(dld):
    table("a.csv")
    for step in (("a.csv", "b.fcsv"), ("b.fcsv", "c.tsv"), ("c.tsv", "d.mrk.json")):
        assert dld("convert", *step).code == 0
    assert [
        point["label"] for point in json.loads(Path("d.mrk.json").read_text())["markups"][0]["controlPoints"]
    ] == LABELS


def test_unused_points_are_no_surface_and_keep_their_rows(dld):
    write_shape("a.ply", BALL.vertices, BALL.faces)
    write_shape("b.ply", np.vstack([[[500, 0, 0]], BALL.vertices]), BALL.faces + 1)
    scores = dld("eval", "a.ply", "b.ply", "--json").records[0]
    assert (scores["hausdorff"], scores["threshold"]) == pytest.approx((0, 0.2))
    assert dld("info", "b.ply", "--json").records[0]["unused"] == 1
    assert dld("convert", "b.ply", "c.obj", "--json").records[0]["points"] == len(BALL.vertices) + 1


def test_inner_surface_counts_unless_only_the_outer_is_asked_for(dld):
    write_shape("a.ply", BALL.vertices, BALL.faces)
    write_shape("b.ply", np.vstack([BALL.vertices, BALL.vertices / 2]), np.vstack([BALL.faces, BALL.faces + 162]))
    assert dld("eval", "a.ply", "b.ply", "--json").records[0]["hausdorff"] == pytest.approx(0.5, abs=0.02)
    assert dld("eval", "a.ply", "b.ply", "--surfaces", "outer", "--json").records[0]["hausdorff"] == 0
    assert dld("convert", "b.ply", "c.ply", "--surfaces", "outer", "--json").records[0]["points"] == 162


def test_table_of_specimens_is_fitted_by_name(dld, samples, hand_model):
    Path("two").mkdir()
    for file in sorted((samples / "hands/train").iterdir())[:2]:
        Path("two", file.name).write_bytes(file.read_bytes())
    assert dld("convert", "two", "all.csv").code == dld("register", hand_model, "all.csv", "-o", "fits/").code == 0
    assert [row["success"] for row in dld("eval", "fits", "all.csv", "--json").records] == [True, True]
