"""What `register` writes besides the fit."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from dld_cli import load_model, read_shape, write_shape


@pytest.fixture
def register(dld, hand_model, samples):
    shutil.copy(samples / "hands/scans/hand_21.csv", "a.csv")
    shutil.copy(samples / "hands/scans/hand_22.csv", "b.csv")
    write_shape("fit.landmarks.csv", load_model(hand_model).mean[[3, 30]])
    return lambda line: dld("register", hand_model, *line.split())


def test_one_fit_gets_its_companions(register):
    run = register("a.csv -o x.ply --transfer fit.landmarks.csv --matches --properties --report x.html --plot x.png")
    assert run.code == 0
    assert_allclose(read_shape("x.landmarks.csv").points, read_shape("x.ply").points[[3, 30]], atol=1e-3)
    assert b"uncertainty" in Path("x.ply").read_bytes()
    assert Path("x.png").read_bytes().startswith(b"\x89PNG")
    assert Path("x.matches.csv").stat().st_size and Path("x.html").stat().st_size


def test_a_report_does_not_change_the_fit(register):
    register("a.csv -o plain.ply"), register("a.csv -o shown.ply --report x.html")
    assert Path("plain.ply").read_bytes() == Path("shown.ply").read_bytes()


def test_a_resumed_report_has_the_thumbnails_of_kept_fits(register):
    Path("c.csv").touch()
    register("a.csv b.csv c.csv -o out")
    assert "kept" not in register("a.csv b.csv c.csv -o out --resume --report out/x.html").out
    page = Path("out/x.html").read_bytes()
    Path("out/x.html").unlink()
    assert register("a.csv b.csv c.csv -o out --resume --report out/x.html").out.count("kept") == 2
    assert Path("out/x.html").read_bytes() == page


def test_a_report_may_go_into_the_folder_that_the_batch_makes(register):
    assert register("a.csv b.csv -o new --report new/x.html").code == 0
    assert Path("new/x.html").exists()


@pytest.mark.parametrize(
    ("line", "code", "word"),
    [
        ("a.csv -o x.obj --properties", 2, "--properties"),
        ("a.csv b.csv -o out --format csv --properties", 2, "--properties"),
        ("a.csv b.csv -o out --plot x.png", 2, "several targets"),
        ("a.csv -o x.ply --plot x.jpg", 2, ".png"),
        ("a.csv -o x.ply --report b.csv", 2, ".html"),
        ("a.csv -o x.ply --resume", 2, "folder"),
        ("a.csv b.csv -o out --jobs 0", 2, "--jobs"),
        ("a.csv b.csv -o out --jobs 2 --scheduler unused", 2, "--scheduler"),
        ("a.csv -o x.ply --report nowhere/x.html", 1, "no folder"),
        ("a.csv b.csv -o out --report nowhere/x.html", 1, "no folder"),
        ("a.csv b.csv -o out --transfer missing.csv", 1, "does not exist"),
        ("a.csv -o fit.ply --transfer fit.landmarks.csv", 1, "also the input"),
    ],
)
def test_outputs_are_checked_before_any_fit(register, monkeypatch, line, code, word):
    monkeypatch.setattr("dld_cli.Fitter.fit", pytest.fail)
    before = set(Path().iterdir())
    run = register(line)
    assert (run.code, run.err.count("\n"), word in run.err) == (code, 1, True)
    assert set(Path().iterdir()) == before


def test_one_target_loads_nothing_that_only_a_batch_needs(register, hand_model):
    write_shape("a.ply", read_shape("a.csv"))
    script = "import sys; from dld_cli.cli.main import run; assert run() == 0; print(*sys.modules)"
    command = [sys.executable, "-c", script, "register", hand_model, "a.ply", "-o", "x.ply"]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    ours = {
        f"dld_cli.{name}"
        for name in ("batch.register.into_folder", "batch.engine.processes", "report", "io.table", "io.fit_files")
    }
    assert loaded & (ours | {"dask", "rich", "multiprocessing.pool"}) == set()
