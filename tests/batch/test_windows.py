"""What a batch does on Windows, against stand-ins for its calls."""

import errno
import os
import sys
from types import SimpleNamespace

import pytest

from dld_cli import DldError, DldWarning
from dld_cli.batch.engine import lock, processes
from dld_cli.batch.engine.items import Call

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
