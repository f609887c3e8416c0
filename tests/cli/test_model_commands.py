import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from dld_cli import load_model, read_shape, write_shape
from dld_cli.core.geometry.similarity import procrustes


def test_a_statismo_file_serves_every_command(dld, samples):
    assert dld("train", samples / "hands/train", "-o", "a.h5", "--json").records[0]["warnings"] == []
    assert dld("convert", "a.h5", "b.npz", "--json").records[0]["kind"] == "model"
    assert dld("convert", "b.npz", "c.hdf5").code == 0
    assert [Path(name).read_bytes()[1:4] for name in ("a.h5", "b.npz", "c.hdf5")] == [b"HDF", b"K\3\4", b"HDF"]
    (record,) = dld("info", "c.hdf5", "--json").records
    assert [record[key] for key in ("kind", "shapes", "modes", "dimension")] == ["model", 20, 19, 2]
    (fit,) = dld("register", "c.hdf5", samples / "hands/scans/hand_21.csv", "-o", "fit.csv", "--json").records
    assert fit["verdict"] == "good"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("convert m.npz out.ply", "out.ply: cannot hold the model"),
        ("convert m.npz m.npz", "m.npz: is also the input"),
        ("convert a.csv out.h5", "a.csv: is not a model"),
        ("convert gone.h5 out.npz", "gone.h5: does not exist"),
        ("train list.txt -o list.txt", "list.txt: is also the input"),
        ("train list.txt -o a.csv", "a.csv: is also the input"),
    ],
)
def test_a_refusal_changes_no_file(dld, samples, hand_model, tmp_path, line, message):
    shutil.copy(hand_model, "m.npz")
    shutil.copy(samples / "hands/train/hand_01.csv", "a.csv")
    Path("list.txt").write_text(f"a.csv\n{samples}/hands/train/hand_02.csv\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    run = dld(*line.split())
    assert run.code == 1 and run.err.startswith(f"error: {message}")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_listed_odd_file_is_named_on_stderr_and_in_the_record(dld, samples):
    Path("set").mkdir()
    write_shape("set/odd.csv", read_shape(samples / "hands/truth/hand_21.csv").points[::-1])
    Path("set/list.txt").write_text(f"odd.csv\n{samples}/hands/train\n")
    run = dld("train", "set/list.txt", "-o", "m.npz", "--json")
    (warning,) = run.records[0]["warnings"]
    assert warning.startswith("set/odd.csv: has its points in reverse") and run.err == f"warning: {warning}\n"
    assert len(load_model("m.npz").scores) == 21


@pytest.mark.parametrize("align", ["similarity", "none"])
def test_meshes_of_both_sides_train_only_with_mirror(dld, samples, align):
    stack = np.load(samples / "bones/train.npz")
    for index, points in enumerate(stack["shapes"][:6]):  # as `register --mirror` writes them
        side = -1 if index in (0, 3) else 1
        write_shape(f"{index}.ply", points * [side, 1, 1], stack["faces"][:, ::side])
    refused = dld("train", ".", "-o", "m.h5")
    assert (refused.code, refused.err.count("\n"), "--mirror" in refused.err) == (1, 1, True)
    run = dld("train", ".", "-o", "m.h5", "--mirror", "--align", align, "--modes", 2, "--report", "m.html")
    assert (run.code, run.err) == (0, "")
    model, plain = load_model("m.h5"), stack["shapes"][:6].mean(axis=0)
    assert np.array_equal(model.faces, stack["faces"])
    assert np.abs(procrustes(model.mean, plain)(model.mean) - plain).max() < 0.01 * model.size


@pytest.mark.filterwarnings("ignore:STL keeps")
def test_stl_files_get_one_warning(dld, samples):
    stack = np.load(samples / "bones/train.npz")
    for index in range(3):
        write_shape(f"{index}.stl", stack["shapes"][index], stack["faces"])
    run = dld("train", ".", "-o", "m.npz", "--json")
    assert sum("STL carries no point order" in warning for warning in run.records[0]["warnings"]) == 1


def test_h5py_is_imported_only_for_its_own_files(hand_model):
    code = "import sys; from dld_cli.cli.main import run; sys.exit(run(sys.argv[1:]) or 'h5py' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code, "info", hand_model], capture_output=True).returncode == 0
