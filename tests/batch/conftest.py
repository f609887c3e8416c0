import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest


@pytest.fixture
def scans(samples, tmp_path):
    """Fill the folder `in` with this many hands, h0.csv onwards."""

    def make(count):
        (tmp_path / "in").mkdir(exist_ok=True)
        hands = sorted((samples / "hands/scans").iterdir())
        for number in range(count):
            shutil.copy(hands[number % len(hands)], tmp_path / f"in/h{number}.csv")
        return "in"

    return make


@pytest.fixture
def contents():
    """Every file of a folder, hidden ones too."""
    return lambda folder: {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.fixture
def until():
    def wait(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.005)

    return wait


@pytest.fixture
def started(hand_model, tmp_path):
    """Start a batch of the folder `in` as a process group of its own, and return when its first record is out."""
    processes = []

    def start(*flags):
        command = [sys.executable, "-m", "dld_cli", "register", hand_model, "in", "--json", *map(str, flags)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        processes.append(subprocess.Popen(command, cwd=tmp_path, text=True, start_new_session=True, **pipes))
        assert processes[-1].stdout.readline(), processes[-1].stderr.read()
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()


@pytest.fixture(scope="session")
def node_parent(tmp_path_factory):
    from tests.batch.local_cluster import Nodes

    if not hasattr(os, "fork"):
        pytest.skip("the cluster's nodes are forked")
    nodes = Nodes(tmp_path_factory.mktemp("cluster"))
    with nodes.parent:
        yield nodes


@pytest.fixture
def nodes(node_parent):
    """Starts the processes of a real cluster, which end with the test."""
    yield node_parent
    node_parent.stop()


@pytest.fixture
def cluster(nodes):
    """The address of a scheduler, and the process numbers of its two workers."""
    _, address = nodes.start()
    return address, [nodes.start(address)[0] for _ in range(2)]
