from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plyfile import PlyData

from dld_cli import load_model, read_shape, write_shape
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.shapes import read_shapes, write_labelled, write_shapes
from dld_cli.io.shapes.labels import read_labels

ROWS = np.arange(3, 200, 8)


@pytest.fixture
def truth(samples):
    return read_shape(samples / "hands/truth/hand_21.csv").points


@pytest.fixture
def partial(truth):
    return np.where(np.isin(np.arange(len(truth)), ROWS)[:, None], truth, np.nan)


def write_table(name, index, points):
    np.savetxt(name, np.column_stack([index, points]), "%.17g", ",", header="index,x,y", comments="")


def test_every_way_to_give_the_points_has_one_result(dld, hand_model, truth, partial):
    write_shape("gaps.csv", partial)
    write_table("indexed.csv", ROWS[::-1], truth[ROWS[::-1]])
    write_table("counted.csv", np.arange(len(truth)) + 1, partial)
    run = dld("complete", hand_model, "gaps.csv", "indexed.csv", "counted.csv", "-o", "out", "--json")
    assert (run.code, [(record["given"], record["estimated"]) for record in run.records]) == (0, [(25, 175)] * 3)
    first, *others = (read_shape(record["output"]).points for record in run.records)
    assert_array_equal(others, [first, first])
    assert_array_equal(first[ROWS], truth[ROWS])
    assert np.linalg.norm(first - truth, axis=1).mean() < 0.01 * np.ptp(truth, axis=0).max()


def test_properties_say_which_points_are_estimates(dld, hand_model, partial):
    write_shape("a.csv", partial)
    assert dld("complete", hand_model, "a.csv", "-o", "a.ply", "--properties").code == 0
    points = PlyData.read("a.ply")["vertex"]
    assert_array_equal(np.flatnonzero(points["seen"]), ROWS)
    assert_array_equal(points["uncertainty"] > 0, points["seen"] == 0)


def test_unplaced_points_of_slicer_keep_their_labels(dld, hand_model, partial):
    labels = tuple(f"point {row}" for row in range(len(partial)))
    write_labelled("a.mrk.json", Shape(partial), labels)
    assert dld("complete", hand_model, "a.mrk.json", "-o", "b.mrk.json").code == 0
    assert read_labels("b.mrk.json", len(partial)) == labels
    assert np.isfinite(read_shape("b.mrk.json").points).all()


def test_a_table_of_specimens_is_written_whole_or_not_at_all(dld, hand_model, partial):
    write_shapes("two.tps", [Shape(partial, name="ant"), Shape(partial * [-2, 2], name="bee")])
    run = dld("complete", hand_model, "two.tps", "-o", "whole.tps", "--mirror", "--json")
    ant, bee = read_shapes("whole.tps")
    assert [ant.name, bee.name, *(record["mirrored"] for record in run.records)] == ["ant", "bee", False, True]
    assert_allclose(bee.points, ant.points * [-2, 2], atol=1e-3)
    write_shape("short.csv", partial[:50])
    assert dld("complete", hand_model, "two.tps", "short.csv", "-o", "none.tps", "--mirror").code == 1
    assert dld("complete", hand_model, "two.tps", "short.csv", "-o", "some", "--mirror").code == 1
    assert (Path("none.tps").exists(), {path.name for path in Path("some").iterdir()}) == (
        False,
        {"ant.ply", "bee.ply"},
    )


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("a.csv -o a.csv", 1, "also the input"),
        ("a.csv -o x.ply --noise -1", 2, "--noise"),
        ("a.csv -o x.ply --noise nan", 2, "--noise"),
        ("a.csv -o x.csv --properties", 2, "--properties"),
        ("a.csv a.csv -o x.ply", 2, "Name a folder"),
        ("far.csv -o x.ply", 1, "far.csv: has the index 200"),
        ("gone.csv -o x.ply", 1, "gone.csv: does not exist"),
    ],
)
def test_one_error_and_no_file(dld, hand_model, partial, line, code, words):
    write_shape("a.csv", partial)
    write_table("far.csv", [1, 100, 200], np.eye(3, 2))
    run = dld("complete", hand_model, *line.split())
    assert (run.code, run.err.count("\n"), words in run.err) == (code, 1, True)
    assert {path.name for path in Path().iterdir()} == {"a.csv", "far.csv"}


def test_training_estimates_gaps_only_when_asked(dld, samples, hand_model, partial):
    write_shape("a.csv", partial)
    assert "--missing estimate" in dld("train", samples / "hands/train", "a.csv", "-o", "m.npz").err
    assert dld("train", samples / "hands/train", "a.csv", "-o", "m.npz", "--missing", "estimate").code == 0
    assert len(load_model("m.npz").scores) == 21
