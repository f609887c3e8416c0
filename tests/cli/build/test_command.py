import csv
import os
from pathlib import Path

import numpy as np
import pytest

from dld_cli import load_model, read_shape, write_shape
from dld_cli.batch.build.clock import Clock
from dld_cli.batch.build.stages import Stages
from dld_cli.batch.engine.checkpoints import Checkpoints
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.shapes import write_labelled

BUILD = ("build", "in", "-o", "model.npz", "--fits", "fits", "--points", 200)


@pytest.fixture
def scans(raw_hands, tmp_path):
    (tmp_path / "in").mkdir()
    for number, points in enumerate(raw_hands[0]):
        write_shape(tmp_path / f"in/h{number}.csv", points)


def test_records_summary_and_exit_code_name_a_broken_file(dld, scans, one_template):
    Path("in/=broken.ply").write_text("ply\nformat")
    run = dld(*BUILD, "--json", "--format", "csv")
    broken, *fits, model = run.records
    assert (run.code, run.err.count("\n"), broken["output"]) == (1, 1, None)
    assert broken["error"].startswith("in/=broken.ply: ")
    keys = ["target", "output", "verdict", "reasons", "mirrored", "gap", "used", "coverage", "cut_away"]
    assert [list(fit) for fit in fits] == [[*keys, "source", "resolution", "findings", "stability"]] * 8
    assert (model["shapes"], model["points"], load_model("model.npz").mean.shape) == (8, 200, (200, 2))
    rows = list(csv.DictReader(Path("fits/summary.csv").read_text().splitlines()))
    assert [(row["name"], row["used"]) for row in rows[:2]] == [("'=broken", "False"), ("h0", "True")]
    assert sorted(os.listdir()) == ["fits", "in", "model.npz"]
    assert dld("train", "fits", "-o", "again.npz").code == 0
    np.testing.assert_allclose(load_model("again.npz").variances, load_model("model.npz").variances, rtol=1e-4)


def test_a_scan_left_out_is_a_warning_or_under_strict_exit_3(dld, scans, raw_hands, one_template):
    write_shape("in/left.csv", raw_hands[0][0] * (-1, 1))
    run = dld(*BUILD)
    assert (run.code, run.err.startswith("warning: in/left.csv: is left out"), "--mirror" in run.err) == (0, True, True)
    assert dld(*BUILD, "--strict").code == 3
    assert dld(*BUILD, "--strict", "--mirror").code == 0


@pytest.fixture
def stages(tmp_path):
    with Checkpoints.open(tmp_path, resume=True) as checkpoints:
        yield lambda executor: Stages(executor, checkpoints, [], lambda *_: None)


@pytest.mark.parametrize("suffix", [".csv", ".mrk.json"])
def test_landmarks_of_a_few_reach_all_by_their_labels(dld, scans, raw_hands, suffix, one_template):
    Path("marks").mkdir()
    labels = [f"tip {chr(97 + row % 26)}{chr(97 + row // 26)}" for row in range(len(raw_hands[1][0]))]
    for number, step in ((0, 1), (1, -1), (2, 1)):
        write_labelled(f"marks/h{number}{suffix}", Shape(raw_hands[1][number][::step]), labels[::step])
    landmarks = dld(*BUILD, "--transfer", "marks", "--json").records[-1]["landmarks"]
    assert [(one["label"], one["given"]) for one in landmarks] == [(label, 3) for label in labels]
    assert 0 < np.mean([one["expected_error"] for one in landmarks]) < 0.02 * load_model("model.npz").size
    stored = load_model("model.npz").anatomy.landmarks
    assert list(stored) == list(labels)
    assert np.allclose(list(stored.values()), read_shape(f"model.landmarks{suffix}").points[:, :2])
    assert dld("register", "model.npz", "in/h7.csv", "-o", "h7.csv", "--transfer", f"model.landmarks{suffix}").code == 0
    for file, limit in ((f"fits/h7.landmarks{suffix}", 0.015), (f"h7.landmarks{suffix}", 0.03)):
        misses = np.linalg.norm(read_shape(file).points[:, :2] - raw_hands[1][7], axis=1)
        assert misses.mean() < limit * load_model("model.npz").size
        assert "tip a" in Path(file).read_text()


@pytest.mark.parametrize(("name", "scale", "words"), [("nobody", 1, "named as a scan"), ("h0", 1e3, "away from its")])
def test_landmarks_of_no_scan_or_in_other_units_are_refused(dld, scans, raw_hands, name, scale, words, one_template):
    Path("marks").mkdir()
    write_shape(f"marks/{name}.csv", raw_hands[1][0] * scale)
    run = dld(*BUILD, "--transfer", "marks")
    assert (run.code, words in run.err, Path("model.npz").exists()) == (1, True, False)


@pytest.mark.parametrize(
    "flags", [("--fits", "in"), ("-o", "in/h0.csv"), ("-o", "no/model.npz"), ("--report", "r.txt"), ("--jobs", 0)]
)
def test_a_bad_output_is_refused_before_any_work(dld, scans, monkeypatch, flags):
    monkeypatch.setattr(Stages, "__call__", lambda *_: pytest.fail("it began"))
    run = dld(*BUILD, *flags)
    assert (run.code in (1, 2), run.err.count("\n")) == (True, 1)


def test_progress_counts_tasks_and_never_goes_back():
    shares = []
    clock = Clock(lambda line, share: shares.append(share))
    stages = {"reading": 100, "trying plans, 1": 3, "round 1 of 3": 100, "round 1 of 3, mending": 0}
    stages |= {"round 2 of 3": 100, "round 3 of 3": 100, "checking": 100, "checking again": 2, "finishing": 100}
    for stage, count in stages.items():
        for done in range(count + 1):
            clock(stage, done, count, True)
    assert shares == sorted(shares)
    assert shares == pytest.approx(np.linspace(0, 1, len(shares)), abs=0.02)
