import errno
import os
import signal
import subprocess
import sys

import pytest

from dld_cli.core.errors import DldError
from dld_cli.io.files.atomic import atomic_write, check_output
from dld_cli.io.formats import WRITABLE


@pytest.fixture
def old(tmp_path):
    (tmp_path / "out").write_bytes(b"old")
    return tmp_path / "out"


def test_file_is_replaced_only_at_the_end_with_the_usual_permissions(old):
    usual = old.stat().st_mode
    with atomic_write(old) as file:
        file.write(b"new")
        file.flush()
        assert old.read_bytes() == b"old"
    assert (old.read_bytes(), old.stat().st_mode, os.listdir(old.parent)) == (b"new", usual, ["out"])


@pytest.mark.parametrize(
    ("raised", "seen"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space"), DldError)]
)
def test_failure_leaves_the_old_file_and_nothing_else(old, raised, seen):
    with pytest.raises(seen), atomic_write(old) as file:
        file.write(b"half")
        raise raised
    assert (old.read_bytes(), os.listdir(old.parent)) == (b"old", ["out"])


def test_link_is_written_through(old):
    link = old.with_name("link")
    link.symlink_to(old)
    with atomic_write(link) as file:
        file.write(b"new")
    assert link.is_symlink() and old.read_bytes() == b"new"


@pytest.mark.parametrize("make_link", [os.link, os.symlink])
def test_output_that_is_an_input_is_refused(old, make_link):
    make_link(old, old.with_name("link"))
    for output in (old, old.with_name("link")):
        with pytest.raises(DldError, match="also the input"):
            check_output(output, [old.with_name("absent"), old])


@pytest.mark.parametrize(
    ("name", "cause"), [(".", "is a folder"), ("absent/a", "no folder"), ("out/a", "no folder"), ("a" * 300, "cannot")]
)
def test_unwritable_place_is_found_early(old, name, cause):
    with pytest.raises(DldError, match=cause):
        check_output(old.parent / name)


def test_check_leaves_nothing_behind(tmp_path):
    check_output(tmp_path / "new")
    assert os.listdir(tmp_path) == []


def run_python(code, *arguments):
    return subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True, timeout=60)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_signal_ends_the_process_and_leaves_the_old_file_alone(old, name):
    code = f"""if True:
        import signal, sys
        from dld_cli.io.files.atomic import atomic_write
        signal.signal(signal.{name}, signal.{"default_int_handler" if name == "SIGINT" else "SIG_DFL"})
        with atomic_write(sys.argv[1]) as outer, atomic_write(sys.argv[1] + "2"):
            outer.write(b"half")
            signal.raise_signal(signal.{name})"""
    assert run_python(code, old).returncode == -getattr(signal, name)
    assert (old.read_bytes(), os.listdir(old.parent)) == (b"old", ["out"])


def test_signal_handler_is_put_back(old):
    before = signal.getsignal(signal.SIGTERM)
    with atomic_write(old):
        pass
    assert signal.getsignal(signal.SIGTERM) == before


def test_write_that_the_system_cuts_off_leaves_the_old_file(tmp_path):
    """A limit on file size fails a write half way, as a full disk does."""
    code = """if True:
        import resource, sys, numpy
        from dld_cli import DldError, write_shape
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))
        for name in sys.argv[1:]:
            try:
                write_shape(name, numpy.arange(900.0).reshape(-1, 3), numpy.arange(300).reshape(-1, 3))
            except DldError as error:
                print(error)"""
    paths = [tmp_path / f"a{suffix}" for suffix in WRITABLE]
    for path in paths:
        path.write_bytes(b"old")
    assert run_python(code, *paths).stdout.count("cannot be written") == len(paths)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"] * len(paths)


def test_folder_without_permission_is_found_early_and_left_as_it_was():
    code = """if True:
        import os, sys, tempfile
        from dld_cli.io.files.atomic import DldError, check_output
        with tempfile.TemporaryDirectory() as folder:
            os.chmod(folder, 0o555)
            user = os.geteuid()
            os.seteuid(user or 65534)  # permissions do not bind root
            try:
                check_output(folder + "/a.ply")
            except DldError as error:
                print(error.cause, os.listdir(folder))
            os.seteuid(user)"""
    assert run_python(code).stdout == "cannot be written (Permission denied) []\n"
