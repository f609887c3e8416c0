"""A build that is told sides and landmarks gives the same bytes however it is run."""

from pathlib import Path

import pytest

from dld_cli import DldError
from dld_cli.batch.build import command
from dld_cli.batch.build.stages import Stages
from tests.scans import FLIP, write_marks, write_scans, write_sides

BUILD = ("build", "in", "-o", "model.npz", "--fits", "fits", "--points", 60, "--sides", "sides.csv")
BUILD += ("--landmarks", "marks")


@pytest.fixture
def outputs(dld, contents, raw_hands):
    """Run the build, and give its files and its messages."""
    scans, places = raw_hands
    write_scans([scans[0], scans[1] * FLIP, *scans[2:4]])
    write_sides("RLRR")
    for row in (0, 2):
        write_marks(f"marks/s{row}.csv", dict(zip("abcde", places[row][5::10], strict=True)))

    def run(*flags):
        done = dld(*BUILD, *flags)
        assert done.code == 0, done.err
        return contents("fits") | {"model": Path("model.npz").read_bytes(), "out": done.out}

    return run


@pytest.fixture
def stop(dld, monkeypatch):
    """Run the build until it is to begin a stage."""

    def run(at):
        call = Stages.__call__

        def stopping(stages, stage, *arguments):
            if at in stage:
                raise DldError("stopped")
            return call(stages, stage, *arguments)

        with monkeypatch.context() as patch:
            patch.setattr(Stages, "__call__", stopping)
            assert "stopped" in dld(*BUILD).err

    return run


def test_threads_jobs_and_a_cluster_change_no_byte(outputs, cluster):
    assert outputs("--threads", 1) == outputs("--jobs", 2) == outputs("--scheduler", cluster[0])


@pytest.mark.parametrize("at", ["trying plans", "mending", "checking", "finishing"])
def test_nor_does_resuming(outputs, stop, at):
    expected = outputs()
    stop(at)
    assert outputs("--resume") == expected


@pytest.mark.parametrize("change", ["sides", "landmarks", "pose"])
def test_resuming_follows_what_is_told_anew_and_reads_no_scan_again(outputs, stop, raw_hands, monkeypatch, change):
    before = outputs()
    stop("finishing")
    flags = ("--include", "s0,s1,s2,s3", "--pose", "keep") * (change == "pose")
    if change == "sides":
        write_sides("RLRL")
    elif change == "landmarks":
        write_marks("marks/s2.csv", dict(zip("abcde", raw_hands[1][2][6::10], strict=True)))
    with monkeypatch.context() as patch:
        patch.setattr(command._Source, "__call__", lambda _: pytest.fail("it was read"))
        resumed = outputs("--resume", *flags)
    assert resumed == outputs(*flags) != before
