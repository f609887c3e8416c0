import csv
import io
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dld_cli import load_model, read_shape


@pytest.fixture
def scan(samples, tmp_path):
    def copy(name, number=21):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(samples / f"hands/scans/hand_{number}.csv", tmp_path / name)
        return name

    return copy


def summary():
    with open("out/summary.csv", newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def written():
    return {path.name for path in Path("out").iterdir()} - {".dld-resume.jsonl"}


def test_a_bad_target_costs_only_its_row(dld, hand_model, scan):
    scan("in/h10.csv"), scan("in/h2.csv", 22)
    Path("in/h3.csv").touch()
    np.savetxt("in/h4.txt", np.random.default_rng(0).normal(size=(50, 3)))
    run = dld("register", hand_model, "in", "gone.csv", "-o", "out", "--json", "--strict")
    assert (run.code, run.err.count("error: ")) == (1, 3)
    assert ["error" in record for record in run.records] == [False, True, True, False, True]
    assert [row["name"] for row in summary()] == ["h2", "h3", "h4", "h10", "gone"]
    assert [row["error"] for row in summary()] == [record.get("error", "") for record in run.records]
    assert float(summary()[3]["sigma"]) == run.records[3]["sigma"]
    assert written() == {"h2.ply", "h10.ply", "summary.csv"}
    dld("register", hand_model, "in/h10.csv", "-o", "alone.ply")
    assert Path("alone.ply").read_bytes() == Path("out/h10.ply").read_bytes()


def test_no_fit_replaces_another_or_the_summary(dld, hand_model, scan):
    targets = [scan("a/hand.csv"), scan("b/Hand.csv", 22), scan("hand-2.csv"), scan("summary.csv")]
    run = dld("register", hand_model, *targets, "-o", "out", "--format", "csv")
    assert (run.code, run.err.count("warning: ")) == (0, 3)
    assert written() == {"hand.csv", "Hand-2.csv", "hand-2-2.csv", "summary-2.csv", "summary.csv"}
    assert [row["target"] for row in summary()] == targets


def test_names_stay_text_in_a_spreadsheet(dld, hand_model, scan):
    dld("register", hand_model, scan("=1+1.csv"), scan('é, "b".csv'), "-o", "out")
    assert [(row["name"], row["target"]) for row in summary()] == [("'=1+1", "'=1+1.csv"), ('é, "b"', 'é, "b".csv')]
    assert "=1+1.ply" in written()


def test_each_shape_of_a_stack_is_fitted_under_its_name(dld, hand_model, scan):
    points = read_shape(scan("hand.csv")).points
    np.savez("stack.npz", shapes=[points, points + 1000], names=["near", "far"])
    assert dld("register", hand_model, "stack.npz", "-o", "out").code == 0
    assert_allclose(read_shape("out/far.ply").points - 1000, read_shape("out/near.ply").points, atol=0.01)


@pytest.mark.parametrize(("target", "output"), [("in", "out"), ("in/hand.csv", "out/")])
def test_a_batch_of_one_is_still_a_batch(dld, hand_model, scan, target, output):
    scan("in/hand.csv")
    assert dld("register", hand_model, target, "-o", output).code == 0
    assert written() == {"hand.ply", "summary.csv"}


def test_the_input_folder_is_refused_as_the_output(dld, hand_model, scan):
    scan("out/a.csv"), scan("out/b.csv")
    assert dld("register", hand_model, "out", "-o", "out").code == 1
    assert written() == {"a.csv", "b.csv"}


def test_a_link_in_the_output_folder_does_not_lead_a_fit_over_an_input(dld, hand_model, scan):
    before = Path(scan("a.csv")).read_bytes()
    Path("out").mkdir()
    Path("out/b.ply").symlink_to("../a.csv")
    assert dld("register", hand_model, "a.csv", scan("b.csv"), "-o", "out").code == 1
    assert Path("a.csv").read_bytes() == before


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", "<img src=x>"])
def test_no_cell_of_any_row_is_a_formula(dld, hand_model, scan, name):
    Path(f"{name}.ply").touch()
    dld("register", hand_model, "-o", "out", "--", scan(f"{name}.csv"), f"{name}.ply")
    text = name if name.startswith("<") else f"'{name}"
    fitted, failed = summary()
    assert (fitted["name"], fitted["target"], fitted["output"]) == (text, f"{text}.csv", f"{text}.ply")
    assert failed["error"].startswith(f"{text}.ply: is empty")


def test_a_row_of_the_summary_rebuilds_its_fit(dld, hand_model, scan):
    dld("register", hand_model, scan("a.csv"), "-o", "out/", "--modes", 4)
    (row,) = summary()
    rotation, translation, coefficients = (
        np.array([float(value) for column, value in row.items() if column.startswith(kind)])
        for kind in ("rotation", "translation", "coefficient")
    )
    shape = load_model(hand_model).instance(coefficients)
    rebuilt = float(row["scale"]) * shape @ rotation.reshape(2, 2).T + translation
    assert_allclose(rebuilt, read_shape("out/a.ply").points, atol=1e-3)


def test_no_fit_replaces_the_matches_of_another(dld, hand_model, scan):
    dld("register", hand_model, scan("a.csv"), scan("a.matches.csv"), "-o", "out", "--format", "csv", "--matches")
    assert written() == {"a.csv", "a.matches.csv", "a.matches-2.csv", "a.matches-2.matches.csv", "summary.csv"}


def test_the_error_bound_is_the_same_in_the_record_the_summary_and_the_line(dld, hand_model, scan):
    (record,) = dld("register", hand_model, scan("a.csv"), "-o", "out/", "--json").records
    line = dld("register", hand_model, "a.csv", "-o", "out/", "--resume").out
    assert float(summary()[0]["error_bound"]) == record["error_bound"]
    assert f"error bound {record['error_bound']:.3g}," in line


def test_a_name_that_the_terminal_cannot_encode_is_spelled_out(dld, hand_model, scan, monkeypatch):
    monkeypatch.setattr("sys.stdout", screen := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert dld("register", hand_model, scan("é股骨.csv"), scan("z.csv"), "-o", "out").code == 0
    assert screen.buffer.getvalue().decode("cp1252").startswith("é\\u80a1\\u9aa8.csv -> ")
    assert [row["name"] for row in summary()] == ["é股骨", "z"]


def test_a_table_of_specimens_is_a_batch(dld, hand_model, scan):
    points = read_shape(scan("a.csv")).points
    rows = [f"{name},{x},{y}" for name in ("ant", "bee") for x, y in points]
    Path("long.csv").write_text("\n".join(["specimen,x,y", *rows]))
    assert dld("register", hand_model, "long.csv", "-o", "out").code == 0
    assert written() == {"ant.ply", "bee.ply", "summary.csv"}
