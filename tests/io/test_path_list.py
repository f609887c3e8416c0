import pytest

from dld_cli import DldError
from dld_cli.io.shapes.path_list import expand_lists

NAMES = ["a.ply", "sub/visit 1 2 – b.ply", "sub/c #3.csv", "sub/é.obj", "sub"]


@pytest.mark.parametrize("name", ["list.txt", "list.csv", "list"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_paths_are_relative_to_the_list_however_it_was_saved(tmp_path, name, encoding):
    (tmp_path / "sub").mkdir()
    for file in NAMES[:-1]:
        (tmp_path / file).touch()
    lines = ["# 1 2 3", "", " a.ply  # first", f'"{NAMES[1]}"', NAMES[2], "sub\\é.obj", f"'{tmp_path}/sub'"]
    (tmp_path / name).write_bytes("\r\n".join(lines).encode(encoding))
    assert expand_lists([tmp_path / name]) == [tmp_path / file for file in NAMES]


@pytest.mark.parametrize("text", ["1 2 3\n4 5 6", "a.ply\n1,5;2,5\n3,5;4,5", "1 2 a.ply\n3 4 a.ply", "x,y\n", "words"])
def test_a_table_is_never_a_list(tmp_path, text):
    (tmp_path / "a.ply").touch()
    (tmp_path / "t.txt").write_text(text)
    assert expand_lists([tmp_path / "t.txt"]) == [tmp_path / "t.txt"]


def test_a_missing_file_is_reported_with_its_line(tmp_path):
    (tmp_path / "list.txt").write_text("# none is there\ngone.ply\nlost.ply\n")
    with pytest.raises(DldError, match="list.txt: line 2 names .*gone.ply, which does not exist"):
        expand_lists([tmp_path / "list.txt"])
