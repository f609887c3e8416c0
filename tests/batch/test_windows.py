"""What a batch does on Windows, against stand-ins for its calls."""

import errno
import os
import sys
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from dld_cli import DldError, DldWarning
from dld_cli.batch.engine import lock, processes
from dld_cli.batch.engine.items import Call
from dld_cli.io.files import atomic

WINDOWS = SimpleNamespace(platform="win32")


def test_no_more_jobs_start_than_can_be_waited_for(monkeypatch):
    started = []
    monkeypatch.setattr(processes, "sys", WINDOWS)
    monkeypatch.setattr(processes._Worker, "start", lambda worker: started.append(worker))
    monkeypatch.setattr(processes._Worker, "stop", lambda worker: None)
    monkeypatch.setattr(processes._Worker, "give", lambda worker, call: None)
    with pytest.warns(DldWarning, match="only 61"), processes.on_processes(100) as executor:
        executor(abs, (Call(place, 0) for place in range(100)), print)
    assert len(started) == 61


def test_a_folder_takes_one_batch_at_a_time(monkeypatch, tmp_path):
    locked = set()

    def locking(handle, mode, length):
        if mode == "unlock":
            locked.remove(os.fstat(handle).st_ino)
        elif os.fstat(handle).st_ino in locked:
            raise OSError(errno.EACCES, "Permission denied")
        else:
            locked.add(os.fstat(handle).st_ino)

    monkeypatch.setattr(lock, "sys", WINDOWS)
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK="lock", LK_UNLCK="unlock"))
    for _ in range(2):
        with lock.locked(tmp_path), pytest.raises(DldError, match="another batch"), lock.locked(tmp_path):
            pass


@pytest.mark.parametrize("refusals", [2, 100])
def test_a_file_that_is_open_elsewhere_is_waited_for_a_moment(monkeypatch, tmp_path, refusals):
    path, replace, tries = tmp_path / "summary.csv", os.replace, []

    def refusing(*paths):
        tries.append(paths)
        if len(tries) <= refusals:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(*paths)

    path.write_text("old")
    monkeypatch.setattr(atomic, "sys", WINDOWS)
    monkeypatch.setattr(atomic, "time", SimpleNamespace(sleep=lambda _: None))
    monkeypatch.setattr(os, "replace", refusing)
    expected = nullcontext() if refusals == 2 else pytest.raises(DldError, match=r"summary\.csv.*has it open")
    with expected, atomic.atomic_write(path) as file:
        file.write(b"new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["new" if refusals == 2 else "old"]
