import csv
import os
import signal
from pathlib import Path

import numpy as np
import psutil
import pytest

from dld_cli import Fitter, read_shape

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and process groups")


def workers_of(process):
    return [child for child in psutil.Process(process.pid).children() if "spawn_main" in " ".join(child.cmdline())]


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_jobs_change_neither_the_files_nor_the_messages(dld, hand_model, scans, contents):
    scans(4)
    for file in Path("in").iterdir():  # only --columns makes these readable
        points = read_shape(file).points
        points[0] = np.nan
        np.savetxt(file, np.column_stack([points[:, ::-1], points, points]), delimiter=",")
    Path("in/h1.csv").write_text("")
    flags = ["--columns", "3,4", "--modes", 99, "--matches", "--properties", "--json"]
    one, two = (dld("register", hand_model, "in", "-o", f"out{jobs}", "--jobs", jobs, *flags) for jobs in (1, 2))
    assert contents("out1") == contents("out2")
    assert (one.code, one.err) == (two.code, two.err)
    assert (two.err.count("99 modes were asked for"), two.err.count("error: ")) == (1, 1)
    assert [record["target"] for record in two.records] == [str(Path(f"in/h{number}.csv")) for number in range(4)]


@pytest.mark.parametrize("fault", [ZeroDivisionError, MemoryError])
def test_any_exception_in_a_fit_costs_one_row(dld, hand_model, scans, monkeypatch, fault):
    fit = Fitter.fit

    def fragile(fitter, target, **options):
        if target.name == "h1":
            raise fault
        return fit(fitter, target, **options)

    monkeypatch.setattr("dld_cli.Fitter.fit", fragile)
    run = dld("register", hand_model, scans(3), "-o", "out", "--json")
    assert (run.code, ["error" in record for record in run.records]) == (1, [False, True, False])


@posix
def test_a_killed_worker_costs_at_most_its_row(dld, scans, started):
    scans(10)
    batch = started("-o", "out", "--jobs", 2)
    workers = workers_of(batch)
    for worker in workers:
        worker.kill()
    _, messages = batch.communicate()
    with open("out/summary.csv", newline="") as file:
        errors = [row["error"] for row in csv.DictReader(file)]
    lost = [error for error in errors if error]
    assert (len(workers), len(errors), batch.returncode) == (2, 10, 1)
    assert 1 <= len(lost) <= 2
    assert messages.count("its worker was killed") == len(lost)
    assert not list(Path("out").glob("*.tmp"))


@posix
def test_ctrl_c_leaves_no_process_and_no_stray_file(dld, scans, started, until):
    scans(200)
    batch = started("-o", "out", "--jobs", 2)
    children = psutil.Process(batch.pid).children()
    os.killpg(batch.pid, signal.SIGINT)
    _, messages = batch.communicate()
    assert (batch.returncode, messages.strip()) == (130, "")
    until(lambda: all(map(is_gone, children)))
    assert {path.suffix for path in Path("out").iterdir()} == {".ply", ".jsonl"}


@posix
def test_a_killed_batch_resumes_to_the_same_files(dld, hand_model, scans, started, contents, until):
    scans(10)
    batch = started("-o", "out", "--jobs", 2)
    children = psutil.Process(batch.pid).children()
    batch.kill()
    batch.wait()
    until(lambda: all(map(is_gone, children)))
    assert not Path("out/summary.csv").exists()
    Path("out/.dld-0123456789abcdef.tmp").write_text("half a fit")
    with open("out/.dld-resume.jsonl", "a") as journal:
        journal.write('{"output": "h9.p')
    assert dld("register", hand_model, "in", "-o", "out", "--resume", "--json").records[0]["skipped"]
    dld("register", hand_model, "in", "-o", "unbroken")
    assert contents("out") == contents("unbroken")


@posix
def test_two_batches_do_not_share_a_folder(dld, hand_model, scans, started):
    scans(200)
    started("-o", "out").send_signal(signal.SIGSTOP)
    run = dld("register", hand_model, "in", "-o", "out")
    assert (run.code, run.out, "another batch" in run.err) == (1, "", True)
