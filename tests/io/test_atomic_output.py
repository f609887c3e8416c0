import errno
import os

import pytest

from dld_cli.core.errors import DldError
from dld_cli.io.atomic import atomic_write, check_output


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
