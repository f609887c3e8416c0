import os
import signal
import socket
import sys
import warnings
from operator import neg
from pathlib import Path

import distributed
import pytest

from dld_cli import DldError, DldWarning
from dld_cli.batch.build.stages import Stages
from dld_cli.batch.engine.cluster import OnCluster, connected
from dld_cli.batch.engine.items import Call
from tests.batch.local_cluster import Faulty


def relays(client):
    kept = client.run_on_scheduler(lambda dask_scheduler: [*dask_scheduler.plugins, *dask_scheduler.handlers])
    return {name for name in kept if name.startswith("dld-")}


@pytest.fixture
def negated(tmp_path, monkeypatch):
    """Map a function over 0 to 5 on a cluster, and check that each comes back negated, once."""
    monkeypatch.setattr("dld_cli.batch.engine.cluster.COUNT_SECONDS", 0.05)

    def run(address, function=neg, on_warning=lambda message: None):
        outcomes, said = [], []
        with connected(address) as client, warnings.catch_warnings(action="always", category=DldWarning):
            warnings.showwarning = lambda message, *_: (said.append(str(message)), on_warning(said[-1]))
            OnCluster(client, tmp_path, 1)(function, (Call(place, place) for place in range(6)), outcomes.append)
        assert sorted((one.place, one.value) for one in outcomes) == [(place, -place) for place in range(6)]
        return said

    return run


def test_a_build_that_loses_a_worker_at_each_stage_has_the_same_bytes(
    dld, scans, contents, nodes, cluster, tmp_path, monkeypatch
):
    build = ("build", scans(3), "--points", 60, "-o", "model.npz", "--fits", "fits")
    near = dld(*build)
    expected = Path("model.npz").read_bytes(), contents("fits")
    Path("model.npz").unlink()
    Path("fits").rename("near")
    call, lost = Stages.__call__, []

    def losing(stages, stage, work, tasks, size):
        """By turns as the function is handed out, and in the middle of a call."""
        if not size:
            return call(stages, stage, work, tasks, size)
        faulty = Faulty(work, tmp_path / "fuse", on_receipt=len(lost) % 2 == 0)
        results = call(stages, stage, faulty, tasks, size)
        assert not faulty.fuse.exists()
        lost.append(stage)
        nodes.start(cluster[0])
        return results

    monkeypatch.setattr(Stages, "__call__", losing)
    far = dld(*build, "--scheduler", cluster[0])
    assert (far.code, far.err) == (near.code, near.err)
    assert (Path("model.npz").read_bytes(), contents("fits")) == expected
    assert {"reading", "round 1 of 3", "checking", "finishing"} < set(lost)


def test_a_lost_client_leaves_nothing_and_a_lost_worker_changes_no_file(
    dld, hand_model, scans, started, contents, cluster, until
):
    address, workers = cluster
    scans(100)
    batch = started("-o", "killed", "--scheduler", address)
    with connected(address) as client:
        assert client.scheduler_comm.recent_message_log.maxlen == 0  # or it holds on to what it has sent
        assert len(relays(client)) == 1
        batch.kill()
        until(lambda: not relays(client))

    Path("in/h5.csv").write_text("")
    register = ("register", hand_model, *(f"in/h{number}.csv" for number in range(6)), "--matches", "-o")
    os.kill(workers[0], signal.SIGKILL)
    far, near = dld(*register, "far", "--scheduler", address), dld(*register, "near")
    assert (far.code, far.err, contents("far")) == (1, near.err, contents("near"))
    assert dld(*register, "far", "--scheduler", address, "--resume").out.count("kept from an earlier run") == 5


def test_the_others_take_the_calls_of_a_frozen_worker(negated, cluster, tmp_path, monkeypatch):
    monkeypatch.setattr("dld_cli.batch.engine.roster.SILENT_SECONDS", 1.0)
    said = negated(cluster[0], Faulty(neg, tmp_path / "fuse", signal_name="SIGSTOP"))
    assert any("has stopped answering" in message for message in said)
    assert any("has stopped answering" in message for message in negated(cluster[0]))  # and frozen from the start


def test_a_batch_says_what_it_waits_for(negated, nodes):
    _, address = nodes.start()

    def set_status(name):
        with connected(address) as client:
            client.run(lambda dask_worker: setattr(dask_worker, "status", distributed.Status[name]))

    (said,) = negated(address, on_warning=lambda _: nodes.start(address))
    assert said.startswith(f"{address}: has no workers")
    with connected(address) as client:
        set_status("paused")
        while client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.running)):
            pass
    (said,) = negated(address, on_warning=lambda _: set_status("running"))
    assert "is paused" in said and "waits for it" in said


@pytest.mark.parametrize(
    ("first", "error"),
    [
        ("sys.modules['dld_cli.batch.engine.relay'].exact_version = lambda: '0.1'", "has dld 0.1, and this is"),
        ("sys.modules['dld_cli.batch.engine.relay'] = None", "cannot run the batch"),
        ("os.path.isdir = lambda path, real=os.path.isdir: 'a_late' not in str(path) and real(path)", "is not seen"),
    ],
    ids=["version", "install", "folder"],
)
def test_a_late_worker_is_checked(negated, nodes, first, error):
    _, address = nodes.start()
    with pytest.raises(DldError, match=error):
        negated(address, on_warning=lambda _: nodes.start(address, first))


def test_a_call_that_kills_every_worker_is_lost_alone(nodes, tmp_path):
    _, address = nodes.start(first="import dask; dask.config.set({'distributed.scheduler.allowed-failures': 0})")
    outcomes = []
    for _ in range(3):
        nodes.start(address)
    with connected(address) as client:
        calls = [Call(0, signal.SIGKILL), *(Call(place, signal.SIGCONT) for place in range(1, 6))]
        OnCluster(client, tmp_path, 1)(signal.raise_signal, iter(calls), outcomes.append)
    assert sorted((one.place, one.lost) for one in outcomes) == [(place, place == 0) for place in range(6)]


def test_a_lost_scheduler_gets_one_error(nodes, negated):
    process, address = nodes.start()
    with pytest.raises(DldError, match="no longer answers"):
        negated(address, on_warning=lambda _: os.kill(process, signal.SIGKILL))


def test_a_scheduler_that_does_not_answer_gets_one_error(dld, hand_model, scans, monkeypatch):
    monkeypatch.setattr("dld_cli.batch.engine.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        run = dld("register", hand_model, scans(2), "-o", "out", "--scheduler", address)
    assert (run.code, run.err.count("\n"), run.err.startswith(f"error: {address}: ")) == (1, 1, True)
    assert not Path("out").exists()


def test_without_dask_the_error_names_the_extra(dld, hand_model, scans, monkeypatch):
    monkeypatch.delitem(sys.modules, "dld_cli.batch.engine.cluster", raising=False)
    monkeypatch.setitem(sys.modules, "distributed", None)
    run = dld("register", hand_model, scans(2), "-o", "out", "--scheduler", "unused")
    assert (run.code, "dld-cli[cluster]" in run.err, Path("out").exists()) == (1, True, False)
