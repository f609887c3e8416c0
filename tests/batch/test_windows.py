"""What a batch does on Windows, against stand-ins for its calls."""

import errno
import os
import sys
from types import SimpleNamespace

import pytest

from dld_cli import DldError, DldWarning
from dld_cli.batch import folder, pool
from dld_cli.batch.outputs import Extras

WINDOWS = SimpleNamespace(platform="win32")


def test_no_more_jobs_start_than_can_be_waited_for(monkeypatch):
    started = []
    monkeypatch.setattr(pool, "sys", WINDOWS)
    monkeypatch.setattr(pool._Worker, "start", lambda worker: started.append(worker))
    monkeypatch.setattr(pool._Worker, "stop", lambda worker: None)
    with pytest.warns(DldWarning, match="only 61"):
        list(pool.on_processes(None, iter(()), 100))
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

    monkeypatch.setattr(folder, "sys", WINDOWS)
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK="lock", LK_UNLCK="unlock"))
    out = folder.Folder(tmp_path, ".ply", Extras())
    for _ in range(2):
        with out.held(), pytest.raises(DldError, match="another batch"), out.held():
            pass
