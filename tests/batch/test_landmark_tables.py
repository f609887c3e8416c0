import shutil
from pathlib import Path

import pytest

from dld_cli import Fitter


@pytest.fixture
def passed(samples, tmp_path, monkeypatch):
    """Scans in the working folder, and the landmark indices with which each reaches the fit."""
    for name in ("in/a.csv", "in/b.csv", "in/c.csv", "other/a.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(samples / "hands/scans/hand_21.csv", tmp_path / name)
    (tmp_path / "marks").mkdir()
    indices, fit = {}, Fitter.fit

    def watched(fitter, target, *, landmarks, **options):
        indices[target.source] = list(landmarks)
        return fit(fitter, target, **options)

    monkeypatch.setattr("dld_cli.Fitter.fit", watched)
    return indices


def write_tables(tables):
    for name, index in tables.items():
        Path("marks", name).write_text(f"index,x,y\n{index},0,0\n")


def test_each_target_gets_the_table_with_the_name_of_its_fit(dld, hand_model, passed):
    write_tables({"a.csv": 1, "b.TXT": 2, "c.csv": 3, "a-2.csv": 4, "0.csv": 5})
    assert dld("register", hand_model, "in", "other", "-o", "out", "--landmarks", "marks").code == 0
    assert passed == {"in/a.csv": [1], "in/b.csv": [2], "in/c.csv": [3], "other/a.csv": [4]}


def test_one_target_finds_its_table_in_a_folder(dld, hand_model, passed):
    write_tables({"a.csv": 1, "b.csv": 2})
    assert dld("register", hand_model, "in/b.csv", "-o", "a.ply", "--landmarks", "marks").code == 0
    assert passed == {"in/b.csv": [2]}


@pytest.mark.parametrize(
    ("tables", "error"),
    [
        ({}, "marks: has no landmark table for b"),
        ({"b.csv": 999}, "marks/b.csv: has the index 999"),
        ({"b.csv": 1, "b.txt": 2}, "marks: has both b.csv and b.txt"),
    ],
)
def test_a_missing_or_bad_table_costs_only_its_target(dld, hand_model, passed, tables, error):
    write_tables({"a.csv": 1, "c.csv": 3, **tables})
    run = dld("register", hand_model, "in", "-o", "out", "--landmarks", "marks")
    assert (run.code, run.err.count("\n"), error in run.err) == (1, 1, True)
    assert {path.name for path in Path("out").glob("[!.]*")} == {"a.ply", "c.ply", "summary.csv"}
