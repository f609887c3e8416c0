import socket
import sys
from pathlib import Path

import pytest

distributed = pytest.importorskip("distributed")


def plugins(client):
    kept = client.run_on_scheduler(lambda dask_scheduler: [*dask_scheduler.plugins, *dask_scheduler.worker_plugins])
    return str([kept, client.run(lambda dask_worker: list(dask_worker.plugins))]).count("dld-")


def test_a_lost_worker_changes_no_file_and_a_lost_client_leaves_nothing(
    dld, hand_model, scans, started, contents, cluster, until
):
    from dld_cli.batch.engine.cluster import connected

    address, workers = cluster
    scans(10)
    Path("in/h5.csv").write_text("")
    batch = started("-o", "far", "--matches", "--scheduler", address)
    workers[0].kill()
    assert not Path("far/summary.csv").exists()
    _, messages = batch.communicate()
    near = dld("register", hand_model, "in", "-o", "near", "--matches")
    assert (batch.returncode, messages) == (1, near.err)
    assert contents("far") == contents("near")

    again = dld("register", hand_model, "in", "-o", "far", "--matches", "--scheduler", address, "--resume")
    assert again.out.count("kept from an earlier run") == 9
    with distributed.Client(address, set_as_default=False) as client:
        until(lambda: not plugins(client))
        with connected(address) as ours:
            assert ours.scheduler_comm.recent_message_log.maxlen == 0  # or it holds on to what it has sent
        scans(200)
        batch = started("-o", "killed", "--scheduler", address)
        assert plugins(client) == 3  # on the worker, kept for those to come, and the scheduler's own
        batch.kill()
        until(lambda: not plugins(client))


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
