"""The stages of a build give the same bytes on threads, in processes and when resumed."""

import os
from pathlib import Path

import numpy as np
import pytest

from dld_cli import DldError, read_shape, write_shape
from dld_cli.batch.build.stages import Stages
from dld_cli.batch.engine.checkpoints import Checkpoints
from dld_cli.batch.engine.here import on_threads, outcome_of
from dld_cli.batch.engine.items import Outcome

BUILD = ("build", "in", "-o", "model.npz", "--fits", "fits", "--points", 200)


@pytest.fixture
def scans(raw_hands, tmp_path):
    (tmp_path / "in").mkdir()
    for number, points in enumerate(raw_hands[0]):
        write_shape(tmp_path / f"in/h{number}.csv", points)


def outputs():
    return {str(path): path.read_bytes() for path in [Path("model.npz"), *Path("fits").iterdir()]}


def test_threads_and_jobs_change_no_byte(dld, raw):
    Path("in").mkdir()
    for scan in raw[0][:3]:
        write_shape(f"in/{scan.name}.ply", scan)
    results = []
    for flags in (("--threads", 1), ("--threads", 3), ("--jobs", 2)):
        assert dld(*BUILD, *flags).code == 0
        results.append(outputs())
    assert results[0] == results[1] == results[2]


def test_a_stopped_build_resumes_to_the_same_bytes(dld, scans, saves):
    done, allowed = saves
    dld(*BUILD)
    expected, tasks = outputs(), len(done)
    Path("model.npz").unlink()
    allowed[0] = tasks + tasks // 2
    assert (dld(*BUILD, "--threads", 1).code, Path("model.npz").exists()) == (130, False)
    allowed[0] = 1000
    assert (dld(*BUILD, "--resume").code, len(done), outputs()) == (0, 2 * tasks, expected)

    allowed[0] = len(done) + 10
    dld(*BUILD, "--threads", 1)
    write_shape("in/h0.csv", read_shape("in/h0.csv").points * 2)
    allowed[0] = 1000
    assert "starts anew" in dld(*BUILD, "--resume").err
    assert np.ptp(read_shape("fits/h0.ply").points[:, 0]) == pytest.approx(
        np.ptp(read_shape("in/h0.csv").points[:, 0]), rel=0.02
    )


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_work_that_others_could_have_written_is_not_resumed(dld, scans):
    Path(".model.npz.build").mkdir()
    Path(".model.npz.build").chmod(0o777)
    assert "not trusted" in dld(*BUILD, "--resume").err


@pytest.fixture
def stages(tmp_path):
    with Checkpoints.open(tmp_path, resume=True) as checkpoints:
        yield lambda executor: Stages(executor, checkpoints, [], lambda *_: None)


@pytest.mark.parametrize("deaths", [1, 2])
def test_a_scan_whose_worker_is_killed_is_tried_once_more(stages, deaths):
    left = [deaths]

    def executor(function, calls, receive):
        for call in calls:
            dies = call.place == 1 and left[0] > 0
            left[0] -= dies
            receive(Outcome(call.place, lost=True) if dies else outcome_of(function, call))

    def run():
        return list(stages(executor)("stage", abs, [lambda: -1, lambda: -2, lambda: -3], 3))

    if deaths == 1:
        assert run() == [1, 2, 3]
    else:
        pytest.raises(DldError, run).match("killed twice")


def test_a_finished_item_does_not_load_its_input_again(stages):
    stages(on_threads)("stage", abs, [lambda: -1], 1)
    assert list(stages(on_threads)("stage", abs, [lambda: pytest.fail("it was loaded"), lambda: -2], 2)) == [1, 2]
