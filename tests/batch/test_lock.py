"""The lock on a folder, against stand-ins for network file systems."""

import errno
import os
import stat
import sys

import pytest

from dld_cli import DldError
from dld_cli.batch.engine.lock import locked

if sys.platform == "win32":
    pytest.skip("Windows has another lock", allow_module_level=True)

import fcntl

FLOCK = fcntl.flock


def is_refused(folder):
    try:
        with locked(folder):
            return False
    except DldError as error:
        return "another batch" in str(error)


def test_two_machines_keep_each_other_out_over_nfs(tmp_path, monkeypatch):
    def nfs(handle, operation):
        """The other machine never sees a lock on a folder, and a file must be open for writing."""
        if stat.S_ISDIR(os.fstat(handle).st_mode):
            return
        if fcntl.fcntl(handle, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            raise OSError(errno.EBADF, "Bad file descriptor")
        FLOCK(handle, operation)

    monkeypatch.setattr(fcntl, "flock", nfs)
    with locked(tmp_path):
        assert is_refused(tmp_path) and is_refused(tmp_path)  # the first to be refused leaves the lock as it is
    assert (is_refused(tmp_path), list(tmp_path.iterdir())) == (False, [])


def test_a_lock_on_the_file_of_a_batch_that_has_just_ended_does_not_count(tmp_path, monkeypatch):
    def late(handle, operation):
        monkeypatch.undo()
        (tmp_path / ".dld-lock").unlink()
        FLOCK(handle, operation)

    monkeypatch.setattr(fcntl, "flock", late)
    with locked(tmp_path):
        assert is_refused(tmp_path)


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.EACCES])
def test_only_a_lock_that_is_held_keeps_a_batch_out(tmp_path, monkeypatch, number):
    def failing(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", failing)
    is_held = number == errno.EACCES
    assert (is_refused(tmp_path), any(tmp_path.iterdir())) == (is_held, is_held)
