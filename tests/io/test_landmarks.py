import pytest

from dld_cli import DldError, DldWarning
from dld_cli.io.shapes.landmarks import read_landmarks


@pytest.fixture
def read(tmp_path):
    def from_text(text, dimension):
        (tmp_path / "marks.csv").write_text(text)
        landmarks = read_landmarks(tmp_path / "marks.csv", 10, dimension)
        return {index: position.tolist() for index, position in landmarks.items()}

    return from_text


def test_columns_are_found_by_name(read):
    assert read("name;Z;Y;X;Index\ntip;3,5;2;1;9\nbase;6;5;4;0\n", 3) == {9: [1, 2, 3.5], 0: [4, 5, 6]}


@pytest.mark.parametrize("text", ["index,x,y\n4.0,1,2\n", "index,x,y,z\n4,1,2,0\n", "index,x,y,z\n4,1,2,\n"])
def test_a_2d_table_may_have_an_idle_z(read, text):
    assert read(text, 2) == {4: [1, 2]}


def test_rows_without_a_position_are_dropped(read):
    with pytest.warns(DldWarning, match="marks.csv: dropped landmarks 1, 3,"):
        assert read("index,x,y,z\n1,,,\n2,4,5,6\n3,7,NA,9\n", 3) == {2: [4, 5, 6]}


@pytest.mark.parametrize(
    ("text", "dimension", "cause"),
    [
        ("index,x,y\n1.5,0,0\n", 2, "1.5, which is not a whole number"),
        ("index,x,y\ninf,0,0\n", 2, "not a whole number"),
        ("index,x,y\ntip,0,0\n", 2, "not a number"),
        ("index,x,y\n1,0,0\n,2,3\n", 2, "without an index"),
        ("index,x,y\n1,0,0\n1,2,3\n", 2, "1 more than once"),
        ("index,x,y\n10,0,0\n", 2, "index 10, .* 0 to 9"),
        ("index,x,y\n-1,0,0\n", 2, "index -1, .* 0 to 9"),
        ("index,x,y\n1,0,0\n", 3, "model is 3-D"),
        ("index,x,y,z\n1,0,0,2\n", 2, "model is 2-D"),
        ("index,x,y\n1,inf,0\n", 2, "infinite"),
        ("index,x,y\n1,nan,0\n", 2, "no landmark"),
        ("index,x,y\n", 2, "no rows"),
        ("x,y\n1,2\n", 2, "no column named index"),
    ],
)
def test_a_bad_table_is_refused_by_name(read, text, dimension, cause):
    with pytest.raises(DldError, match=f"marks.csv: .*{cause}") as error:
        read(text, dimension)
    assert error.value.remedy
