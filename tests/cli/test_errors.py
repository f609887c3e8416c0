import shutil

import numpy as np
import pytest

from dld_cli import save_model, train


@pytest.fixture
def files(samples, hand_model, tmp_path):
    """Good and bad inputs in the working folder. Returns a function that reads back all that is in it."""
    rng = np.random.default_rng(0)
    shutil.copy(hand_model, tmp_path / "hands.npz")
    shutil.copy(samples / "hands/scans/hand_21.csv", tmp_path / "scan.csv")
    save_model(train(rng.normal(size=(10, 3)) + 0.05 * rng.normal(size=(3, 10, 3))), tmp_path / "solid.npz")
    for name, count in {"a": 100, "b": 100, "short": 99}.items():
        np.savetxt(tmp_path / f"{name}.txt", rng.normal(size=(count, 3)))
    (tmp_path / "empty.csv").touch()
    (tmp_path / "marks").mkdir()
    (tmp_path / "bare").mkdir()
    (tmp_path / "marks/scan.csv").write_text("index,x,y\n0,1,2\n")
    (tmp_path / "broken.ply").write_bytes((samples / "bones/truth/bone_21.ply").read_bytes()[:5000])
    (tmp_path / "cut.npz").write_bytes(hand_model.read_bytes()[:3000])
    (tmp_path / "old.ply").write_text("an earlier result")
    return lambda: {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}


def assert_refused(dld, files, line, code, *words):
    before = files()
    run = dld(*line.split(" "))
    assert (run.code, run.out, run.err.count("\n")) == (code, "", 1)
    assert run.err.startswith("error: ")
    assert [word for word in words if word not in run.err] == []
    assert files() == before


@pytest.mark.parametrize("bad", ["missing.csv", "empty.csv", "broken.ply", "cut.npz"])
@pytest.mark.parametrize(
    "line",
    [
        "train a.txt b.txt {} -o new.npz",
        "register hands.npz {} -o old.ply",
        "register hands.npz {} -o folder/",
        "register {} scan.csv -o new.ply",
        "eval a.txt {}",
        "info {}",
        "convert {} old.ply",
        "perturb {} -o old.ply --truth new.ply",
    ],
)
def test_a_bad_file_gets_one_error_and_nothing_is_written(dld, files, line, bad):
    assert_refused(dld, files, line.format(bad), 1, f"error: {bad}: ")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("train a.txt short.txt b.txt -o new.npz", ["short.txt: ", "99", "100"]),
        ("register solid.npz scan.csv -o new.ply", ["scan.csv: ", "2-D", "3-D"]),
        ("register scan.csv hands.npz -o new.ply", ["scan.csv: ", "not a model"]),
        ("register hands.npz scan.csv -o ./scan.csv", ["also the input"]),
        ("register hands.npz scan.csv -o hands.npz", ["also the input"]),
        ("register hands.npz scan.csv -o new.doc", ["new.doc: ", ".ply"]),
        ("register hands.npz scan.csv -o nowhere/new.ply", ["no folder"]),
        ("register hands.npz scan.csv a.txt -o . --format csv", ["holds the input scan.csv"]),
        ("train a.txt b.txt -o a.txt", ["also the input"]),
        ("register hands.npz scan.csv -o marks/scan.csv --landmarks marks/scan.csv", ["also the input"]),
        ("register hands.npz scan.csv -o marks/scan.csv --landmarks marks", ["also the input"]),
        ("register hands.npz scan.csv -o marks --landmarks marks", ["marks: ", "also an input"]),
        ("register hands.npz scan.csv -o folder/ --landmarks missing.csv", ["missing.csv: ", "does not exist"]),
        ("register hands.npz scan.csv -o folder/ --landmarks bare", ["bare: ", "no landmark tables"]),
        ("register solid.npz a.txt -o old.ply --landmarks marks/scan.csv", ["marks/scan.csv: ", "3-D"]),
        ("perturb a.txt -o a.txt", ["also the input"]),
        ("perturb a.txt -o old.ply --truth a.txt", ["also the input"]),
        ("perturb a.txt -o old.ply --truth new.doc", ["new.doc: ", ".ply"]),
        ("perturb a.txt -o old.ply --truth nowhere/new.ply", ["no folder"]),
        ("perturb a.txt -o old.ply --resample 50", ["a.txt: ", "no surface"]),
        ("perturb a.txt -o old.ply --delete 0.999", ["a.txt: ", "all its 100 points"]),
        ("perturb a.txt -o old.ply --outliers 0.99999999", ["a.txt: ", "--outliers"]),
        ("perturb scan.csv -o old.ply --scale 1e308", ["scan.csv: ", "infinite"]),
        ("convert a.txt a.txt", ["also the input"]),
        ("eval scan.csv a.txt", ["scan.csv: ", "2-D", "a.txt"]),
        ("info two\nlines\x1b[31m.csv", [r"two\nlines\x1b[31m.csv"]),
    ],
)
def test_inputs_that_do_not_go_together(dld, files, line, words):
    assert_refused(dld, files, line, 1, *words)


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ("register hands.npz scan.csv -o new.ply --omega 1", "--omega"),
        ("register hands.npz scan.csv -o new.ply --method best", "--method"),
        ("register hands.npz scan.csv -o new.ply --threads 0", "--threads"),
        ("register hands.npz scan.csv -o new.ply --format obj", "--format"),
        ("register hands.npz scan.csv -o folder --format doc", "--format"),
        ("register hands.npz scan.csv a.txt -o new.ply", "several targets"),
        ("register hands.npz scan.csv -o new.ply --scale 2:1", "--scale"),
        ("register hands.npz scan.csv -o new.ply --pose any", "--pose"),
        ("register hands.npz scan.csv a.txt -o folder --landmarks marks/scan.csv", "several targets"),
        ("perturb a.txt -o new.ply --truth ./new.ply", "--truth"),
        ("perturb a.txt -o new.ply --cut hole", "--cut"),
        ("perturb a.txt -o new.ply --cut view:0.5", "--cut"),
        ("perturb a.txt -o new.ply --cut end:30", "--cut"),
        ("perturb a.txt -o new.ply --rotate left", "--rotate"),
        ("perturb a.txt -o new.ply --rotate nan", "--rotate"),
        ("perturb a.txt -o new.ply --noise -1", "--noise"),
        ("perturb a.txt -o new.ply --outliers 1", "--outliers"),
        ("perturb a.txt -o new.ply --keep 0", "--keep"),
        ("perturb a.txt -o new.ply --scale 0", "--scale"),
        ("perturb a.txt -o new.ply --seed -1", "--seed"),
        ("train a.txt b.txt -o new.npz --modes 1 --variance 0.5", "--variance"),
        ("eval a.txt b.txt --threshold 0", "--threshold"),
    ],
)
def test_wrong_options_exit_with_2(dld, files, line, word):
    assert_refused(dld, files, line, 2, word)


def test_a_missing_option_exits_with_2(dld):
    run = dld("train", "a.txt")
    assert (run.code, run.out, "--output" in run.err) == (2, "", True)


@pytest.mark.parametrize(("fault", "code", "lines"), [(KeyboardInterrupt, 130, 0), (ZeroDivisionError, 1, 1)])
def test_a_fit_that_is_cut_short_leaves_no_trace(dld, files, monkeypatch, fault, code, lines):
    def stop(*_, **__):
        raise fault

    monkeypatch.setattr("dld_cli.Fitter.fit", stop)
    monkeypatch.delenv("DLD_DEBUG")
    before = files()
    run = dld("register", "hands.npz", "scan.csv", "-o", "old.ply")
    assert (run.code, len(run.err.strip().splitlines())) == (code, lines)
    assert files() == before
