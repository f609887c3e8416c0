"""Commands that are killed at seeded moments, or whose disk fills up, and are then resumed."""

import json
import os
import random
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from dld_cli.batch.engine.checkpoints import Checkpoints

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and limits on file size")

# Runs dld. As it comes to save its nth result, it is killed within 10 ms, or can write only a little more.
BREAKING = """
import os, random, resource, signal, sys, threading
from dld_cli.batch.engine.checkpoints import Checkpoints
from dld_cli.cli.main import run

fault, nth, seed, *words = sys.argv[1:]
chance, save, saves = random.Random(seed), Checkpoints.save, []

def breaking(checkpoints, item, result):
    saves.append(item.name)
    if len(saves) == int(nth) and fault == "kill":
        threading.Timer(chance.uniform(0, 0.01), os.kill, (os.getpid(), signal.SIGKILL)).start()
    if len(saves) == int(nth) and fault == "full":
        room = os.path.getsize(checkpoints._index.name) + chance.randrange(1, 100)
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    save(checkpoints, item, result)

Checkpoints.save = breaking
sys.exit(run(words))
"""


def finished(folder):
    """The names in the whole lines of the index. An item that was done twice has two."""
    lines = (folder / ".dld-resume.jsonl").read_text().split("\n")[1:-1]
    return [name for line in lines if (name := json.loads(line)["output"]) != "build"]


@pytest.mark.parametrize(("command", "last_fault"), [("register", "full"), ("build", "kill")])
def test_no_finished_work_is_lost_and_no_byte_changes(
    dld, hand_model, scans, contents, cluster, monkeypatch, command, last_fault
):
    """One piece of work breaks down twice here and once on a cluster, and is finished there."""

    def words(out):
        if command == "register":
            return ["register", str(hand_model), "in", "-o", f"{out}/", "--matches"]
        return ["build", "in", "-o", f"{out}.npz", "--fits", out, "--points", "60"]

    count, most, work = (10, 2, Path("out")) if command == "register" else (3, 6, Path(".out.npz.build"))
    scans(count)
    saves, save = [], Checkpoints.save
    monkeypatch.setattr(Checkpoints, "save", lambda *given: (saves.append(given[1].name), save(*given)))
    assert dld(*words("unbroken")).code == 0
    every, done, chance = set(saves) - {"build"}, [], random.Random(1)

    here, far = ("--threads", "2"), ("--scheduler", cluster[0])
    for fault, flags in (("full", here), ("kill", here), (last_fault, far)):
        moment = [fault, str(chance.randint(2, most)), str(chance.random())]
        line = [sys.executable, "-c", BREAKING, *moment, *words("out"), "--resume", *flags]
        broken = subprocess.run(line, capture_output=True, text=True, timeout=120)
        if fault == "kill":
            assert (broken.returncode, (work / ".dld-lock").exists()) == (-signal.SIGKILL, True), broken.stderr
        else:
            assert (broken.returncode, "cannot be written" in broken.stderr) == (1, True), broken.stderr
        before, done = done, finished(work)
        assert (done[: len(before)], len(set(done))) == (before, len(done))

    saves.clear()
    assert dld(*words("out"), "--resume", *far).code == 0
    assert done and sorted(name for name in saves if name != "build") == sorted(every - set(done))
    assert contents("out") == contents("unbroken")
    if command == "build":
        assert (Path("out.npz").read_bytes(), work.exists()) == (Path("unbroken.npz").read_bytes(), False)
