"""When saved work holds, and when it is deleted."""

import json
import os
import socket
from pathlib import Path

import numpy as np
import pytest

from dld_cli import DldError, read_shape, write_shape
from dld_cli.batch.build import command
from dld_cli.batch.engine.checkpoints import Checkpoints
from dld_cli.batch.fingerprints import fingerprint
from dld_cli.batch.targets import Target

BUILD = ("build", "in", "-o", "model.npz", "--points", 100)
WORK = Path(".model.npz.build")
posix = pytest.mark.skipif(os.name != "posix", reason="needs links and POSIX permissions")


@pytest.fixture
def stopped(dld, monkeypatch):
    """Run a build that meets a full disk after so many results, and give its messages and the scans that it read."""

    def run(results, *flags):
        read, left, save, source = [], [results], Checkpoints.save, command._Source.__call__

        def filling(checkpoints, item, result):
            left[0] -= result.data is not None
            if left[0] < 0:
                raise DldError("cannot be written")
            save(checkpoints, item, result)

        with monkeypatch.context() as patch:
            patch.setattr(Checkpoints, "save", filling)
            patch.setattr(command._Source, "__call__", lambda one: read.append(one.target.name) or source(one))
            messages = dld(*BUILD, "--threads", 1, *flags).err
        assert "cannot be written" in messages
        return messages, read

    return run


def write_volume(name, radius):
    inside = np.linalg.norm((np.indices((16, 16, 16)).T - 7.5) / (1, 0.8, 0.6), axis=-1) < radius
    Path(f"{name}.raw").write_bytes(inside.astype("u1").tobytes())
    fields = f"NDims = 3\nDimSize = 16 16 16\nElementType = MET_UCHAR\nElementDataFile = {Path(name).name}.raw\n"
    Path(f"{name}.mhd").write_text(fields)


def test_a_build_reads_only_the_scan_whose_detached_data_changed(stopped):
    Path("in").mkdir()
    for number in range(3):
        write_volume(f"in/v{number}", 5 + number)
    assert stopped(3)[1] == ["v0", "v1", "v2"]
    write_volume("in/v1", 6.5)
    Path("in/v2.mhd").touch()
    messages, read = stopped(0, "--resume")
    assert ("starts anew" in messages, read) == (True, ["v1"])


GLTF = json.dumps({"images": [{"uri": "absent.png"}], "buffers": [{"name": "]", "uri": "the%20data"}]})


@pytest.mark.parametrize(
    ("suffix", "header"),
    [
        *((suffix, "NDims = 3\r\nElementDataFile = the data\r\n") for suffix in (".mhd", ".MHA")),
        (".nhdr", "NRRD0004\ndata file: the data\n"),
        (".nrrd", "NRRD0004\ndatafile: ./the data\n"),
        (".gltf", GLTF),
        (".glb", f"glTF\2\0\0\0{GLTF}"),
    ],
)
def test_detached_data_count_without_being_parsed(tmp_path, monkeypatch, suffix, header):
    monkeypatch.setattr("dld_cli.batch.fingerprints.read_target", lambda _: pytest.fail("it was read"))
    file, prints = tmp_path / f"scan{suffix}", []
    file.write_bytes(header.encode())
    for data in (b"1", b"2", b"1"):
        (tmp_path / "the data").write_bytes(data)
        prints.append(fingerprint(Target("scan", str(file), file)))
    assert prints[0] == prints[2] != prints[1]


def test_a_fit_of_a_volume_holds_until_the_data_change(dld):
    write_volume("ball", 6)
    line = ("register", "ball.ply", "ball.mhd", "-o", "out/", "--method", "cpd", "--resume", "--json")
    write_shape("ball.ply", read_shape("ball.mhd"))
    assert dld(*line).code == 0
    assert "skipped" in dld(*line).records[0]
    write_volume("ball", 7)
    assert ["skipped" in dld(*line).records[0] for _ in range(2)] == [False, True]


def test_work_outlasts_a_scheduler_that_is_down_and_a_wrong_option(dld, scans, stopped, contents, monkeypatch):
    scans(3)
    stopped(3)
    saved = contents(WORK)
    monkeypatch.setattr("dld_cli.batch.engine.cluster.CONNECT_SECONDS", 0.1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert dld(*BUILD, "--resume", "--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}").code == 1
    assert contents(WORK) == saved
    stopped(1, "--resume", "--seed", 1)
    assert stopped(0, "--resume")[1] == []
    assert stopped(0)[1] == ["h0"]
    assert not list(WORK.glob("*.dld-checkpoint"))


def test_a_build_that_another_version_began_starts_anew(scans, stopped, monkeypatch):
    scans(3)
    with monkeypatch.context() as patch:
        patch.setattr("dld_cli.batch.engine.checkpoints.exact_version", lambda: "0.1.0")
        stopped(3)
    messages, read = stopped(3, "--resume")
    assert ("another version of dld" in messages, "have changed" in messages, len(read)) == (True, False, 3)


def test_a_damaged_result_is_made_again(scans, stopped):
    scans(3)
    stopped(3)
    next(WORK.glob("*.dld-checkpoint")).write_bytes(b"damaged")
    assert len(stopped(1, "--resume")[1]) == 1


def test_a_scan_that_could_not_be_read_is_tried_again(dld, scans, stopped, monkeypatch):
    def unseen(source):
        raise DldError("does not exist")

    scans(3)
    with monkeypatch.context() as patch:
        patch.setattr(command._Source, "__call__", unseen)
        assert "usable scans" in dld(*BUILD).err
    assert stopped(3, "--resume")[1] == ["h0", "h1", "h2"]


@posix
def test_a_link_for_the_hidden_folder_resumes_and_costs_no_file(dld, scans, stopped):
    scans(3)
    Path("scratch/0123456789abcdef").mkdir(parents=True)
    Path("scratch/0123456789abcdef/thesis.txt").write_text("mine")
    Path("scratch").chmod(0o777)
    before = sorted(Path("scratch").rglob("*"))
    WORK.symlink_to("scratch")
    stopped(3)
    assert stopped(0, "--resume")[1] == []
    assert dld(*BUILD, "--resume").code == 0
    assert (sorted(Path("scratch").rglob("*")), WORK.is_symlink()) == (before, True)


@posix
def test_a_link_that_leads_nowhere_gets_one_error(dld, scans):
    scans(3)
    WORK.symlink_to("gone")
    run = dld(*BUILD)
    assert (run.code, run.err.count("\n"), run.err.startswith(f"error: {WORK}: ")) == (1, 1, True)


@posix
def test_a_disk_without_permissions_builds_and_says_why_it_cannot_resume(dld, scans, stopped, contents, monkeypatch):
    scans(3)
    mkdir = Path.mkdir
    monkeypatch.setattr(Path, "mkdir", lambda path, **options: mkdir(path, **options) or path.chmod(0o777))
    assert "To be able to resume" in stopped(3, "--resume")[0]
    (WORK / "notes.txt").write_text("mine")
    saved = contents(WORK)
    run = dld(*BUILD, "--resume")
    assert (run.code, "without permissions" in run.err, contents(WORK)) == (1, True, saved)
    assert (dld(*BUILD).code, contents(WORK)) == (0, {"notes.txt": b"mine"})
