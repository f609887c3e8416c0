import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dld_cli import __version__, evaluate, load_model, read_shape
from dld_cli.cli.show import show_json


@pytest.mark.parametrize(
    ("family", "training", "scan", "truth"),
    [("hands", "train", "hand_21.csv", "hand_21.csv"), ("bones", "train.npz", "bone_22.obj", "bone_22.ply")],
)
def test_the_fit_of_a_left_out_shape_beats_the_best_placed_mean(dld, samples, family, training, scan, truth):
    folder = samples / family
    assert dld("train", folder / training, "-o", "model").code == 0
    run = dld("register", "model", folder / "scans" / scan, "-o", "fit.ply", "--strict")
    assert (run.code, run.err) == (0, "")
    assert "fit.ply: good" in run.out
    (score,) = dld("eval", "fit.ply", folder / "truth" / truth, "--json").records
    assert score["success"]
    true = read_shape(folder / "truth" / truth)
    assert score["mean_distance"] < evaluate(load_model("model").mean, true, align="similarity").mean_distance
    assert_array_equal(read_shape("fit.ply").faces, true.faces)


@pytest.mark.parametrize("method", ["auto", "dld"])
def test_the_record_rebuilds_the_output(dld, samples, hand_model, method):
    scan = samples / "hands/scans/hand_22.csv"
    options = ["--method", method, "--modes", 6, "--omega", 0.05, "--seed", 7]
    (record,) = dld("register", hand_model, scan, "-o", "fit.csv", "--json", *options).records
    with np.load(hand_model) as model:
        weights = record["coefficients"] * np.sqrt(model["variances"][: len(record["coefficients"])])
        shape = model["mean"] + np.tensordot(weights, model["modes"][: len(weights)], 1)
    rebuilt = record["scale"] * shape @ np.transpose(record["rotation"]) + record["translation"]
    assert_allclose(np.loadtxt("fit.csv", delimiter=",", skiprows=1), rebuilt, atol=1e-9)
    assert (record["target"], record["output"]) == (str(scan), "fit.csv")
    assert [record["settings"][key] for key in ("method", "modes", "omega", "seed")] == [method, 6, 0.05, 7]


def test_only_strict_turns_a_poor_fit_into_an_exit_code(dld, hand_model, tmp_path):
    np.savetxt("noise.txt", np.random.default_rng(0).uniform(0, 200, (400, 2)))
    assert dld("register", hand_model, "noise.txt", "-o", "lax.ply").code == 0
    assert dld("register", hand_model, "noise.txt", "-o", "strict.ply", "--strict").code == 3
    assert (tmp_path / "strict.ply").read_bytes() == (tmp_path / "lax.ply").read_bytes()


def test_the_variance_table(dld):
    shapes = np.tile([[0.0, 0], [9, 0], [0, 9]], (4, 1, 1))
    shapes[:, 0, 0] += [3, -3, 0, 0]
    shapes[:, 1, 1] += [0, 0, 1, -1]
    np.save("stack.npy", shapes)
    table = dld("train", "stack.npy", "-o", "model.npz", "--align", "none").out
    rows = [line.split() for line in table.splitlines()[2:]]
    assert rows == [["1", "2.449", "90.00%", "90.00%"], ["2", "0.8165", "10.00%", "100.00%"]]
    assert dld("info", "model.npz").out.startswith(table + "modes  generalisation")
    (record,) = dld("info", "model.npz", "--json").records
    assert (record["kind"], record["shapes"], record["variances"]) == ("model", 4, pytest.approx([6, 2 / 3]))


def test_a_warning_is_one_line_beside_the_result(dld, samples):
    run = dld("train", samples / "hands/train", "-o", "model.npz", "--modes", 99, "--json")
    assert (run.code, len(run.records), run.err.count("\n")) == (0, 1, 1)
    assert run.err.startswith("warning: 99 modes")


def test_eval_passes_its_options_on_and_prints_null_for_what_it_cannot_pair(dld):
    square = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
    for name, points in {"a": square, "b": square + [3, 4], "c": square[:3]}.items():
        np.savetxt(f"{name}.txt", points)
    assert "max distance   5\n" in dld("eval", "a.txt", "b.txt").out
    assert dld("eval", "a.txt", "b.txt", "--threshold", 6, "--json").records[0]["success"] is True
    assert dld("eval", "a.txt", "b.txt", "--align", "rigid", "--json").records[0]["max_distance"] < 1e-12
    (record,) = dld("eval", "c.txt", "a.txt", "--json").records
    assert (record["mean_distance"], record["hausdorff"]) == (None, 1)


def test_info_measures_a_shape_around_its_missing_points(dld, tmp_path):
    (tmp_path / "[red]a.csv").write_text("x,y\n1,5\nnan,nan\n3,-2\n")
    (record,) = dld("info", "[red]a.csv", "--json").records
    assert [record[key] for key in ("kind", "points", "missing", "min", "max")] == ["shape", 3, 1, [1, -2], [3, 5]]
    assert "[red]a.csv" in dld("info", "[red]a.csv").out


def test_a_chain_of_conversions_keeps_points_and_faces(dld, samples, tmp_path):
    original = samples / "bones/truth/bone_21.ply"
    assert dld("convert", original, "a.obj").code == 0
    assert dld("convert", "a.obj", "b.ply", "--ascii").code == 0
    assert dld("convert", "b.ply", "c.npz").code == 0
    assert b"format ascii" in (tmp_path / "b.ply").read_bytes()
    with np.load("c.npz") as stack:
        assert_array_equal(stack["shapes"], [read_shape(original).points])
        assert_array_equal(stack["faces"], read_shape(original).faces)


def test_a_folder_converts_to_a_stack_and_not_to_one_mesh(dld, samples):
    assert dld("convert", samples / "hands/train", "all.npz", "--json").records[0]["shapes"] == 20
    (record,) = dld("info", "all.npz", "--json").records
    assert (record["kind"], record["shapes"], record["dimension"]) == ("stack", 20, 2)
    assert dld("convert", "all.npz", "one.ply").code == 1


def test_version(dld):
    assert dld("--version").out == f"dld {__version__}\n"


def test_json_has_null_for_what_is_not_finite(capsys):
    show_json({"a": [np.nan, 1.0], "b": {"c": np.inf}})
    assert json.loads(capsys.readouterr().out) == {"a": [None, 1], "b": {"c": None}}
