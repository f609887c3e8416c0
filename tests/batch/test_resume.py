import csv
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import dld_cli
from dld_cli import load_model, read_shape, save_model, write_shape
from dld_cli.batch.engine import digests
from dld_cli.core.geometry.parts import Parts

ALL = ["h0", "h1"]


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    """Where the first test leaves its output folder for the others."""
    return tmp_path_factory.mktemp("first") / "out"


@pytest.fixture
def redone(dld, hand_model, scans, first_run):
    """After a first run with side inputs and outputs: resume, and name the targets that were fitted."""
    shutil.copy(hand_model, "model.npz")
    write_shape("tips.csv", load_model(hand_model).mean[:3])
    scans(2)
    Path("marks").mkdir()
    for name in ALL:
        mark(name, 0)

    def run(*flags):
        side = ["--transfer", "tips.csv", "--landmarks", "marks", "--matches", "--pose", "keep", "--modes", 2]
        records = dld("register", "model.npz", "in", "-o", "out", "--resume", "--json", *side, *flags).records
        return [Path(record["output"]).stem for record in records if not record.get("skipped")]

    if not first_run.exists():
        assert run() == ALL
        shutil.copytree("out", first_run)
    shutil.copytree(first_run, "out", dirs_exist_ok=True)
    return run


def mark(name, index):
    x, y = read_shape(f"in/{name}.csv").points[0]
    Path(f"marks/{name}.csv").write_text(f"index,x,y\n{index},{x},{y}\n")


def change_model():
    model = load_model("model.npz")
    save_model(replace(model, variances=model.variances * 2), "model.npz")


@pytest.mark.parametrize(
    ("change", "names"),
    [
        (lambda: Path("in/h0.csv").touch(), []),
        (lambda: Path("out/summary.csv").unlink(), []),
        (lambda: shutil.copy("in/h0.csv", "in/h1.csv"), ["h1"]),
        (lambda: mark("h0", 1), ["h0"]),
        (lambda: Path("out/h0.ply").unlink(), ["h0"]),
        (lambda: Path("out/h1.matches.csv").write_text("altered"), ["h1"]),
        (lambda: Path("out/h1.landmarks.csv").unlink(), ["h1"]),
        (lambda: write_shape("tips.csv", load_model("model.npz").mean[3:6]), ALL),
        (change_model, ALL),
        (lambda: Path("out/.dld-resume.jsonl").write_text('{"format_version": 2}\n'), ALL),
    ],
)
def test_only_what_changed_is_redone(redone, change, names):
    change()
    assert redone() == names
    assert Path("out/summary.csv").exists()


@pytest.mark.parametrize(
    ("flags", "names"),
    [(["--seed", 1], ALL), (["--properties"], ALL), (["--columns", "1,2"], ALL), (["--threads", 1, "--strict"], [])],
)
def test_a_flag_redoes_the_fits_if_it_can_change_them(redone, flags, names):
    assert redone(*flags) == names


def test_without_the_flag_nothing_is_kept_and_nothing_forgotten(dld, hand_model, scans):
    dld("register", hand_model, scans(2), "-o", "out")
    assert "kept" not in dld("register", hand_model, "in/h0.csv", "-o", "out").out
    assert dld("register", hand_model, "in", "-o", "out", "--resume").out.count("kept from an earlier run") == 2


def test_one_changed_shape_of_a_stack_is_redone_alone(dld, hand_model, scans):
    points = read_shape(f"{scans(1)}/h0.csv").points
    for shift in (1, 2):
        np.save("stack.npy", [points, points + shift, points])
        records = dld("register", hand_model, "stack.npy", "-o", "out", "--resume", "--json").records
    assert ["skipped" in record for record in records] == [True, False, True]


def test_a_folder_of_the_first_release_is_fitted_anew_and_once(dld, tmp_path):
    """The fixture was written by that release, whose records have no error bound. It is never written again."""
    fixtures = Path(__file__).parents[1] / "fixtures"
    shutil.copytree(fixtures / "batch_v1", tmp_path, dirs_exist_ok=True)
    flags = ["--format", "npy", "--landmarks", "marks.csv", "--modes", 3, "--report", "batch.html", "--resume"]
    first, second = (dld("register", fixtures / "model_v1.npz", "scan.csv", "-o", "fits/", *flags) for _ in range(2))
    assert (first.code, "another version of dld" in first.err, "kept from an" in first.out) == (0, True, False)
    assert (second.code, second.err, "kept from an earlier run" in second.out) == (0, "", True)
    with open("fits/summary.csv", newline="") as file:
        (row,) = csv.DictReader(file)
    assert float(row["error_bound"]) > 0


def test_changed_code_is_another_version_though_its_number_is_the_same(tmp_path, monkeypatch):
    shutil.copytree(Path(dld_cli.__file__).parent, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    installed = digests.exact_version()
    monkeypatch.setattr(digests, "__file__", str(tmp_path / "copy/batch/engine/digests.py"))
    assert digests.exact_version.__wrapped__() == installed
    with open(tmp_path / "copy/core/tuning.py", "a") as source:
        source.write("ROUNDS = 2\n")
    assert digests.exact_version.__wrapped__() != installed


def test_every_value_of_a_model_counts(hand_model):
    """The `repr` of a long array leaves out its middle."""
    model = load_model(hand_model)
    assert len({digests.digest(replace(model, parts=Parts.in_turn("ab", [a, 2000 - a]))) for a in (900, 901)}) == 2
