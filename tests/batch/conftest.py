import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

UNWATCHED = {"DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False", "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s"}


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


@pytest.fixture
def cluster(tmp_path_factory, until):
    """A real scheduler and two workers, on loopback, whose working folder is not the command's."""
    distributed = pytest.importorskip("distributed")
    home, processes = tmp_path_factory.mktemp("cluster"), []

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", "scheduler.json"]
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        processes.append(subprocess.Popen(command, cwd=home, env=os.environ | UNWATCHED, **pipes))

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", str(home))
        file = home / "scheduler.json"
        until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()
