"""The table of `--sides`."""

import pytest

from dld_cli import DldError, DldWarning
from dld_cli.io.specimens.sides import read_sides

NAMES = ["a", "b", "007"]


@pytest.fixture
def sides(tmp_path):
    def read(text):
        (tmp_path / "sides.csv").write_text(text, "utf-8")
        return read_sides(tmp_path / "sides.csv", NAMES)

    return read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        "name,side\na,L\nb,r\n007,Left\n",
        "\ufeffSide;Name;age\r\nRIGHT;b;3\r\n l ;007;4\r\nleft;a;5\r\n",
        "name\tside\nscans/a.ply\tL\nb.nii.gz\tR\n007.stl\tL\nnobody\tR\n",
    ],
)
def test_spellings(sides, text):
    assert sides(text) == [True, False, True]


@pytest.mark.parametrize("row", ["", "b,\n", "b,NA\n"])
def test_a_scan_with_no_side_is_named(sides, row):
    with pytest.warns(DldWarning, match="sides.csv: has no side for b,"):
        assert sides(f"name,side\na,L\n{row}007,R\n") == [True, None, False]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,side\na,L\nb,dexter\n", "line 3.*'dexter'.*L, R, left or right"),
        ("name,hand\na,L\n", "side"),
        ("name,side\nx,L\n", "names none of the scans.*'x'.*'a'"),
        ("name,side\na,L\na,R\n", "a"),
        ("name,side\n", ""),
        ("", ""),
    ],
)
def test_refusals(sides, text, words):
    pytest.raises(DldError, sides, text).match(f"sides.csv.*{words}")
