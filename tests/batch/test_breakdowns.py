"""Commands that are killed at seeded moments, or whose disk fills up, and are then resumed."""

import json
import os
import random
import shutil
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


@pytest.fixture
def survives(dld, hand_model, scans, contents, monkeypatch):
    def check(command, faults, *flags, seed):
        def words(out):
            if command == "register":
                return ["register", str(hand_model), "in", "-o", f"{out}/", "--matches"]
            return ["build", "in", "-o", f"{out}.npz", "--fits", out, "--points", "100"]

        count, most, work = (9, 3, Path("out")) if command == "register" else (4, 6, Path(".out.npz.build"))
        scans(count)
        saves, save = [], Checkpoints.save
        monkeypatch.setattr(Checkpoints, "save", lambda *given: (saves.append(given[1].name), save(*given)))
        assert dld(*words("unbroken")).code == 0
        every, done, chance = set(saves) - {"build"}, [], random.Random(seed)

        for fault in faults:
            moment = [fault, str(chance.randint(2, most)), str(chance.random())]
            line = [sys.executable, "-c", BREAKING, *moment, *words("out"), "--resume", *flags]
            broken = subprocess.run(line, capture_output=True, text=True, timeout=120)
            if fault == "kill":
                assert broken.returncode == -signal.SIGKILL, broken.stderr
            else:
                assert (broken.returncode, "cannot be written" in broken.stderr) == (1, True), broken.stderr
            before, done = done, finished(work)
            assert (done[: len(before)], len(set(done))) == (before, len(done))

        saves.clear()
        assert dld(*words("out"), "--resume", *flags).code == 0
        assert done and sorted(name for name in saves if name != "build") == sorted(every - set(done))
        assert contents("out") == contents("unbroken")
        if command == "build":
            assert (Path("out.npz").read_bytes(), work.exists()) == (Path("unbroken.npz").read_bytes(), False)

    return check


@pytest.mark.parametrize(("command", "flags"), [("register", ()), ("build", ("--threads", "2"))])
def test_no_finished_work_is_lost_and_no_byte_changes(survives, command, flags):
    survives(command, ["full", "kill"], *flags, seed=1)


def test_nor_on_a_cluster(survives, cluster):
    survives("build", ["kill"], "--scheduler", cluster[0], seed=2)
    for folder in ("out", "unbroken"):
        shutil.rmtree(folder)
    survives("register", ["full"], "--scheduler", cluster[0], seed=3)
